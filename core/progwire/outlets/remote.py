"""Delivery of files by FTP, SFTP and to S3, through fsspec.

Each attempt makes its own connection and caches nothing: a link or a listing kept from the last
cycle would be stale by the next.
"""

from __future__ import annotations

import io
import logging
import os
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from progwire.outlets.contract import Parcel
from progwire.outlets.known_hosts import KnownKeys
from progwire.runtime.errors import ProgwireError

if TYPE_CHECKING:
    from progwire.outlets.settings import OutletSettings

UNCACHED = {"skip_instance_cache": True, "use_listings_cache": False}
SSH_LOG = "progwire_ssh"


def send_file(settings: OutletSettings, parcel: Parcel) -> None:
    """Upload as NAME.tmp, then rename, as WMO-No. 386, attachment II-15, asks."""
    from ftplib import error_perm

    folder = PurePosixPath(unquote(settings.parts.path))
    final = str(folder / parcel.filename)
    staged = f"{final}.tmp"
    with _server(settings) as files:
        try:
            _upload(settings, files, staged, parcel.data)
        except (error_perm, FileNotFoundError):
            # Not looked for beforehand: a drop box may forbid listings.
            for path in [*reversed(folder.parents), folder][1:]:
                with suppress(error_perm, FileExistsError, PermissionError):
                    files.mkdir(str(path), create_parents=False)
            _upload(settings, files, staged, parcel.data)
        try:
            files.mv(staged, final)
        except TimeoutError:
            raise
        except (error_perm, OSError):
            # Some servers will not rename over a file, or lack SFTP's POSIX rename.
            with suppress(error_perm, FileNotFoundError):
                files.rm_file(final)
            files.ftp.rename(staged, final)


def probe_login(settings: OutletSettings) -> None:
    with _server(settings):
        pass


def send_object(settings: OutletSettings, parcel: Parcel) -> None:
    """An object appears whole or not at all, so it needs no temporary name."""
    key = PurePosixPath(unquote(settings.parts.path).strip("/"), parcel.filename)
    path = f"{settings.parts.netloc}/{key}"
    # The socket's timeouts do not cover the wait for "100 Continue", so the whole call has one.
    _s3(settings).pipe_file(
        path, parcel.data, ContentType=parcel.media_type, timeout=settings.timeout
    )


def probe_bucket(settings: OutletSettings) -> None:
    _s3(settings).call_s3("head_bucket", Bucket=settings.parts.netloc, timeout=settings.timeout)


def _upload(settings: OutletSettings, files: Any, path: str, data: bytes) -> None:
    if settings.scheme == "ftp":
        # fsspec's own resumes the upload at its close, which many servers do not allow.
        files.ftp.storbinary(f"STOR {path}", io.BytesIO(data))
    else:
        files.pipe_file(path, data)


@contextmanager
def _server(settings: OutletSettings) -> Iterator[Any]:
    if settings.scheme == "sftp":
        require_library("sftp")
        with _ssh(settings) as client:
            yield _sftp(client, settings)
        return
    from fsspec.implementations.ftp import FTPFileSystem

    files = FTPFileSystem(
        settings.parts.hostname,
        settings.parts.port or 21,
        username=settings.user,
        password=settings.secret(settings.password_env),
        timeout=settings.timeout,
        **UNCACHED,
    )
    with closing(files.ftp):
        yield files


@contextmanager
def _ssh(settings: OutletSettings) -> Iterator[Any]:
    """A login at a host whose key is known. fsspec's own would read no known_hosts."""
    import paramiko

    host, port = settings.parts.hostname or "", settings.parts.port or 22
    known = KnownKeys(settings.known_hosts or Path("~/.ssh/known_hosts").expanduser(), host, port)
    if settings.key and not settings.key.is_file():
        raise ProgwireError(f"there is no key file {settings.key}; correct the setting key")

    class Check(paramiko.MissingHostKeyPolicy):  # type: ignore[misc]
        def missing_host_key(self, client: Any, hostname: str, key: Any) -> None:
            known.check(key.get_name(), key.get_base64(), key.fingerprint)

    def transport(*arguments: Any, **more: Any) -> Any:
        """Of a host's several keys, ask for one of a type that is known."""
        made = paramiko.Transport(*arguments, **more)
        options = made.get_security_options()
        options.key_types = sorted(options.key_types, key=known.has_type, reverse=True)
        return made

    # paramiko logs a traceback of every failure that it also raises.
    logging.getLogger(SSH_LOG).setLevel(logging.CRITICAL)
    with paramiko.SSHClient() as client:
        client.set_log_channel(SSH_LOG)
        client.set_missing_host_key_policy(Check())
        client.connect(
            host,
            port,
            username=settings.user or None,
            password=settings.secret(settings.password_env) or None,
            key_filename=settings.key and str(settings.key),
            allow_agent=False,
            look_for_keys=not (settings.key or settings.password_env),
            # Longer than the next, which gives the better message for a silent server.
            timeout=settings.timeout + 1,
            banner_timeout=settings.timeout,
            auth_timeout=settings.timeout,
            channel_timeout=settings.timeout,
            transport_factory=transport,
        )
        yield client


def _sftp(client: Any, settings: OutletSettings) -> Any:
    from fsspec.implementations.sftp import SFTPFileSystem

    class LoggedIn(SFTPFileSystem):  # type: ignore[misc]
        def _connect(self) -> None:
            # paramiko waits without limit for the SFTP service to start.
            watchdog = threading.Timer(settings.timeout, client.close)
            watchdog.start()
            try:
                self.ftp = client.open_sftp()
            finally:
                watchdog.cancel()
            self.ftp.get_channel().settimeout(settings.timeout)

    return LoggedIn(settings.parts.hostname, **UNCACHED)


def _s3(settings: OutletSettings) -> Any:
    require_library("s3")
    from s3fs import S3FileSystem

    authority = os.environ.get("AWS_CA_BUNDLE") or os.environ.get("SSL_CERT_FILE") or None
    # Given keys, a region and a defaults mode, botocore has nothing to ask of instance metadata.
    files = S3FileSystem(
        key=settings.secret(settings.access_key_env),
        secret=settings.secret(settings.secret_key_env),
        endpoint_url=settings.endpoint,
        client_kwargs={"region_name": settings.region, "verify": authority},
        config_kwargs={
            "defaults_mode": "legacy",
            "connect_timeout": settings.timeout,
            "read_timeout": settings.timeout,
            "retries": {"total_max_attempts": 1},
            # Many stores other than Amazon's refuse the newer checksums.
            "request_checksum_calculation": "when_required",
        },
        **UNCACHED,
    )
    files.retries = 1  # retrying is the outbox's job
    return files


def require_library(scheme: str) -> None:
    """Say which extra to install, if a scheme lacks its library."""
    library = {"sftp": "paramiko", "s3": "s3fs"}.get(scheme)
    if library and find_spec(library) is None:
        raise ProgwireError(f"{library} is not installed; run: pip install 'progwire[{scheme}]'")
