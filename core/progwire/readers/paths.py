"""From what a user names to files on disk: listed, or downloaded."""

import glob
import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from urllib.parse import urlsplit

from progwire.runtime.errors import ProgwireError, redact_url
from progwire.runtime.scratch import save

MOST_DOWNLOAD_BYTES = 4_000_000_000
QUIET_SECONDS = 30
DOWNLOAD_SECONDS = 3600
_SIDE_SUFFIXES = (".idx", ".index", ".tmp", ".part", ".crdownload", ".md", ".md5", ".sha256")
_SIDE_NAMES = ("readme", "license", "licence", "thumbs.db", "desktop.ini")


def is_url(given: str) -> bool:
    return given.lower().startswith(("http://", "https://"))


def list_files(given: str) -> list[Path]:
    """The files of a path, a directory and those below it, or a glob, in sorted order."""
    pattern = os.path.expanduser(given)  # noqa: PTH111 (Path raises for an unknown user)
    path = Path(pattern)
    if given and path.exists():
        found = _below(path) if path.is_dir() else [path]
    elif any(mark in given for mark in "*?["):
        matches = sorted(map(Path, glob.glob(pattern, recursive=True)))  # noqa: PTH207
        found = [file for match in matches for file in _below(match)]
    else:
        raise ProgwireError(f"{given}: no such file or directory; check the path")
    if not found:
        raise ProgwireError(f"{given}: there are no files to read there; check the path")
    return found


def download(url: str) -> Path:
    """A temporary copy of what a URL serves."""
    import httpx

    name = redact_url(url)
    too_big = f"{name}: is over the limit of 4 GB for a download; fetch it first"
    try:
        with httpx.stream("GET", url, timeout=QUIET_SECONDS, follow_redirects=True) as answer:
            if answer.status_code != 200:
                status = f"{answer.status_code} {answer.reason_phrase}"
                raise ProgwireError(f"{name}: the server answered {status}; check the address")
            if int(answer.headers.get("content-length", 0)) > MOST_DOWNLOAD_BYTES:
                raise ProgwireError(too_big)
            chunks = _in_time(answer.iter_bytes(), name)
            return save(chunks, urlsplit(url).path, MOST_DOWNLOAD_BYTES, too_big)
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        cause = str(error) or type(error).__name__
        raise ProgwireError(f"{name}: could not be fetched ({cause}); check the address") from error


def _below(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path] if is_data(PurePath(path.name)) else []
    files = (file for file in path.rglob("*") if is_data(file.relative_to(path)))
    return sorted(file for file in files if file.is_file())


def is_data(path: PurePath) -> bool:
    """Not hidden, half written, an index or a README."""
    name = path.name.lower()
    hidden = any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in path.parts)
    return not (hidden or name.endswith(_SIDE_SUFFIXES) or name.startswith(_SIDE_NAMES))


def _in_time(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    deadline = time.monotonic() + DOWNLOAD_SECONDS
    for chunk in chunks:
        if time.monotonic() > deadline:
            raise ProgwireError(f"{name}: did not arrive within an hour; fetch it first")
        yield chunk
