"""From what a user names to plain files on disk: listed, downloaded and unpacked.

Nothing is written beside an input. Copies live in a temporary folder until the process ends,
because fields are decoded only when they are asked for.
"""

import atexit
import bz2
import glob
import gzip
import os
import shutil
import tempfile
import time
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from functools import cache, partial
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import urlsplit

from progwire.vocabulary.errors import ProgwireError

MOST_FILE_BYTES = 100_000_000_000
MOST_UNPACKED_BYTES = 2_000_000_000
MOST_DOWNLOAD_BYTES = 4_000_000_000
MOST_MEMBERS = 20_000
QUIET_SECONDS = 30
DOWNLOAD_SECONDS = 3600
_DEEPEST = 3
# Real data never shrinks so far, so a small file that would fill a disk is refused early.
_MOST_GROWTH = 100
_ALWAYS_UNPACKED_BYTES = 500_000_000
_CHUNK = 1 << 20
_SIDE_SUFFIXES = (".idx", ".index", ".tmp", ".part", ".crdownload", ".md", ".md5", ".sha256")
_SIDE_NAMES = ("readme", "license", "licence", "thumbs.db", "desktop.ini")
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile)


def is_url(given: str) -> bool:
    return given.lower().startswith(("http://", "https://"))


def public_name(url: str) -> str:
    """A URL without the password or query that it may carry."""
    scheme, _, rest = url.partition("://")
    host, slash, path = rest.partition("?")[0].partition("/")
    return f"{scheme}://{host.rpartition('@')[2]}{slash}{path}"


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

    name = public_name(url)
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


def unpack(path: Path, name: str) -> list[tuple[Path, str]]:
    """The plain files within a file, each with its name for messages: itself, if not packed."""
    try:
        if not path.is_file():  # A pipe can be read only once.
            too_big = f"{name}: is over the limit of 2 GB for a pipe; save it as a file"
            path = save(_chunks(path.open("rb")), path.name, MOST_UNPACKED_BYTES, too_big)
        if path.stat().st_size > MOST_FILE_BYTES:
            raise ProgwireError(f"{name}: is over the limit of 100 GB for a file; split it")
        path.open("rb").close()
    except OSError as error:
        raise ProgwireError(f"{name}: {error.strerror}; check the path and its rights") from error
    try:
        return _Unpacking(name, path.stat().st_size).files(path, name, 0)
    except _DAMAGE as error:
        cause = f"could not be unpacked ({error}); fetch it again, or unpack it first"
        raise ProgwireError(f"{name}: {cause}") from error


class _Unpacking:
    """One packed file. All that is inside it, however deep, shares one allowance."""

    def __init__(self, name: str, size: int) -> None:
        self.room = min(MOST_UNPACKED_BYTES, max(_ALWAYS_UNPACKED_BYTES, _MOST_GROWTH * size))
        self.members = 0
        self.too_big = (
            f"{name}: unpacks to over the limit of {self.room / 1e6:.0f} MB or {MOST_MEMBERS:,} "
            "files; unpack it first"
        )

    def files(self, path: Path, name: str, depth: int) -> list[tuple[Path, str]]:
        with path.open("rb") as file:
            magic = file.read(10)
        if magic.startswith(b"\x1f\x8b"):
            inner = [(self._copy(gzip.open(path), path.stem), name)]  # noqa: SIM115
        elif magic.startswith(b"BZh") and magic.endswith(b"1AY&SY"):
            inner = [(self._copy(bz2.open(path), path.stem), name)]  # noqa: SIM115
        elif magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            inner = self._members(path, name)
        else:
            inner = []
        if inner and depth == _DEEPEST:
            raise ProgwireError(f"{name}: is packed over {_DEEPEST} times; unpack it first")
        return [file for one in inner for file in self.files(*one, depth + 1)] or [(path, name)]

    def _members(self, path: Path, name: str) -> list[tuple[Path, str]]:
        """None for a workbook, which is a zip only in form."""
        with zipfile.ZipFile(path) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            self.members += len(members)
            if self.members > MOST_MEMBERS or sum(m.file_size for m in members) > self.room:
                raise ProgwireError(self.too_big)
            if "xl/workbook.xml" in archive.namelist():
                return []
            wanted = [m for m in members if not m.is_dir() and _is_data(PurePath(m.filename))]
            if not wanted:
                raise ProgwireError(f"{name}: holds no files to read; fetch it again")
            return [
                (self._copy(archive.open(member), member.filename), f"{name}/{member.filename}")
                for member in wanted
            ]

    def _copy(self, stream: AbstractContextManager[Any], name: str) -> Path:
        copy = save(_chunks(stream), name, self.room, self.too_big)
        self.room -= copy.stat().st_size
        return copy


def _below(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path] if _is_data(PurePath(path.name)) else []
    files = (file for file in path.rglob("*") if _is_data(file.relative_to(path)))
    return sorted(file for file in files if file.is_file())


def _is_data(path: PurePath) -> bool:
    """Not hidden, half written, an index or a README."""
    name = path.name.lower()
    hidden = any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in path.parts)
    return not (hidden or name.endswith(_SIDE_SUFFIXES) or name.startswith(_SIDE_NAMES))


def _chunks(stream: AbstractContextManager[Any]) -> Iterator[bytes]:
    with stream as file:
        yield from iter(partial(file.read, _CHUNK), b"")


def _in_time(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    deadline = time.monotonic() + DOWNLOAD_SECONDS
    for chunk in chunks:
        if time.monotonic() > deadline:
            raise ProgwireError(f"{name}: did not arrive within an hour; fetch it first")
        yield chunk


def save(chunks: Iterable[bytes], name: str, most: int, too_big: str) -> Path:
    """A new temporary file. It keeps the last part of `name`, which may stand for a station."""
    folder = Path(tempfile.mkdtemp(dir=_scratch(os.getpid())))
    path = folder / (PurePath(name).name[-60:].strip(".") or "input")
    try:
        with path.open("wb") as file:
            for chunk in chunks:
                if file.tell() + len(chunk) > most:
                    raise ProgwireError(too_big)
                file.write(chunk)
    except BaseException:
        shutil.rmtree(folder)
        raise
    return path


@cache
def _scratch(process: int) -> str:
    folder = tempfile.mkdtemp(prefix="progwire-")

    @atexit.register
    def remove() -> None:
        if os.getpid() == process:  # A forked child must leave its parent's files.
            shutil.rmtree(folder, ignore_errors=True)

    return folder
