"""Delivery by FTP and SFTP."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from progwire.outlets.contract import Parcel
from progwire.outlets.filesystems import UNCACHED
from progwire.outlets.ssh import sftp_filesystem

if TYPE_CHECKING:
    from progwire.outlets.settings import OutletSettings


def send(settings: OutletSettings, parcel: Parcel) -> None:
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


def probe(settings: OutletSettings) -> None:
    with _server(settings):
        pass


def _upload(settings: OutletSettings, files: Any, path: str, data: bytes) -> None:
    if settings.scheme == "ftp":
        # fsspec's own resumes the upload at its close, which many servers do not allow.
        files.ftp.storbinary(f"STOR {path}", io.BytesIO(data))
    else:
        files.pipe_file(path, data)


@contextmanager
def _server(settings: OutletSettings) -> Iterator[Any]:
    if settings.scheme == "sftp":
        with sftp_filesystem(settings) as files:
            yield files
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
