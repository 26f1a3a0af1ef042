"""What the FTP, SFTP and S3 outlets share. Each delivers through a file system of fsspec."""

from importlib.util import find_spec

from progwire.runtime.errors import ProgwireError

UNCACHED = {"skip_instance_cache": True, "use_listings_cache": False}
"""Each attempt connects afresh: a connection or a listing of the last cycle would be stale."""


def require_library(scheme: str) -> None:
    """Say which extra to install, if a scheme lacks its library."""
    library = {"sftp": "paramiko", "s3": "s3fs"}.get(scheme)
    if library and find_spec(library) is None:
        raise ProgwireError(f"{library} is not installed; run: pip install 'progwire[{scheme}]'")
