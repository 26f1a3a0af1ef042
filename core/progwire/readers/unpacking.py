"""Unpacks gzip, bzip2, xz, zip and tar files, and saves pipes."""

import bz2
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cache, partial
from itertools import islice
from pathlib import Path, PurePath
from typing import Any, TypeVar

from progwire.readers.paths import ZARR_MARKS, ZARR_REFUSAL, is_data, is_zarr
from progwire.runtime.errors import ProgwireError
from progwire.runtime.scratch import save

Member = TypeVar("Member")

MAX_FILE_BYTES = 100_000_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_MEMBERS = 20_000
_MAX_DEPTH = 3
# Real data never shrinks so far, so a small file that would fill a disk is refused early.
_MAX_GROWTH = 100
_ALWAYS_UNPACKED_BYTES = 500_000_000
_CHUNK = 1 << 20
_UNPACK_ERRORS = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    zipfile.BadZipFile,
    lzma.LZMAError,
    tarfile.TarError,
)


def unpack(path: Path, name: str) -> list[tuple[Path, str]]:
    """The plain files within a file, each with its name for messages: itself, if not packed."""
    try:
        if path.is_dir():
            raise ProgwireError(
                f"{name}: {ZARR_REFUSAL if is_zarr(path) else 'is a directory; give a file'}"
            )
        if not path.is_file():
            path = _saved_pipe(path, name)
        if path.stat().st_size > MAX_FILE_BYTES:
            raise ProgwireError(f"{name}: is over the limit of 100 GB for a file; split it")
        path.open("rb").close()
    except OSError as error:
        raise ProgwireError(f"{name}: {error.strerror}; check the path and its rights") from error
    try:
        return _Unpacker(name, path.stat().st_size).files(path, name, 0)
    except _UNPACK_ERRORS as error:
        cause = f"could not be unpacked ({error}); fetch it again, or unpack it first"
        raise ProgwireError(f"{name}: {cause}") from error


@cache
def _saved_pipe(pipe: Path, name: str) -> Path:
    """A pipe can be read only once, but each technique asks for its stations."""
    too_big = f"{name}: is over the limit of 2 GB for a pipe; save it as a file"
    return save(_chunks(pipe.open("rb")), pipe.name, MAX_UNPACKED_BYTES, too_big)


class _Unpacker:
    """One packed file. All that is inside it, however deep, counts towards one size limit."""

    def __init__(self, name: str, size: int) -> None:
        self.room = min(MAX_UNPACKED_BYTES, max(_ALWAYS_UNPACKED_BYTES, _MAX_GROWTH * size))
        self.members = 0
        self.too_big = (
            f"{name}: unpacks to over the limit of {self.room / 1e6:.0f} MB or {MAX_MEMBERS:,} "
            "files; unpack it first"
        )

    def files(self, path: Path, name: str, depth: int) -> list[tuple[Path, str]]:
        with path.open("rb") as file:
            magic = file.read(262)
        if magic.startswith(b"\x1f\x8b"):
            inner = [(self._copy(gzip.open(path), path.stem), name)]  # noqa: SIM115
        elif magic.startswith(b"BZh") and magic[4:10] == b"1AY&SY":
            inner = [(self._copy(bz2.open(path), path.stem), name)]  # noqa: SIM115
        elif magic.startswith(b"\xfd7zXZ\0"):
            inner = [(self._copy(lzma.open(path), path.stem), name)]  # noqa: SIM115
        elif magic[257:] == b"ustar" and b"\0" in magic[:100]:
            inner = self._tar_members(path, name)
        elif magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            inner = self._members(path, name)
        else:
            inner = []
        if inner and depth == _MAX_DEPTH:
            raise ProgwireError(f"{name}: is packed over {_MAX_DEPTH} times; unpack it first")
        return [file for one in inner for file in self.files(*one, depth + 1)] or [(path, name)]

    def _members(self, path: Path, name: str) -> list[tuple[Path, str]]:
        """The files in a zip. An Excel workbook is a zip too, and is left whole."""
        with zipfile.ZipFile(path) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            self.members += len(members)
            if self.members > MAX_MEMBERS or sum(m.file_size for m in members) > self.room:
                raise ProgwireError(self.too_big)
            if "xl/workbook.xml" in archive.namelist():
                return []
            wanted = _data_files({m.filename: m for m in members if not m.is_dir()}, name)
            return [
                (self._copy(archive.open(member), member.filename), f"{name}/{member.filename}")
                for member in wanted
            ]

    def _tar_members(self, path: Path, name: str) -> list[tuple[Path, str]]:
        with tarfile.open(path, "r:") as archive:
            members = list(islice(archive, MAX_MEMBERS + 1))
            self.members += len(members)
            if self.members > MAX_MEMBERS:
                raise ProgwireError(self.too_big)
            wanted = _data_files({m.name: m for m in members if m.isfile()}, name)
            return [
                (self._copy(stream, member.name), f"{name}/{member.name}")
                for member in wanted
                if (stream := archive.extractfile(member))
            ]

    def _copy(self, stream: AbstractContextManager[Any], name: str) -> Path:
        copy = save(_chunks(stream), name, self.room, self.too_big)
        self.room -= copy.stat().st_size
        return copy


def _data_files(members: dict[str, Member], name: str) -> list[Member]:
    """The members of an archive that are to be read, in the order of their names."""
    if any(PurePath(member).name in ZARR_MARKS for member in members):
        raise ProgwireError(f"{name}: {ZARR_REFUSAL}")
    if wanted := [members[each] for each in sorted(members) if is_data(PurePath(each))]:
        return wanted
    raise ProgwireError(f"{name}: holds no files to read; fetch it again")


def _chunks(stream: AbstractContextManager[Any]) -> Iterator[bytes]:
    with stream as file:
        yield from iter(partial(file.read, _CHUNK), b"")
