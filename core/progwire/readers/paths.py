"""From what a user names to files on disk: listed, or downloaded."""

import glob
import os
from functools import cache
from pathlib import Path, PurePath

from progwire.runtime.errors import ProgwireError
from progwire.runtime.scratch import scratch_path

_SIDE_SUFFIXES = (".idx", ".index", ".tmp", ".part", ".crdownload", ".md", ".md5", ".sha256")
ZARR_MARKS = (".zgroup", ".zarray", ".zmetadata", "zarr.json")
ZARR_REFUSAL = (
    "holds a Zarr store, which is not read; open it with xarray.open_zarr, then save the part "
    "that you need with to_netcdf, or pass the Dataset to progwire's Python functions"
)
_SIDE_NAMES = ("readme", "license", "licence", "thumbs.db", "desktop.ini")


def is_url(given: str) -> bool:
    return given.lower().startswith(("http://", "https://"))


def list_files(given: str) -> list[Path]:
    """The files of a path, a directory and those below it, or a glob, in sorted order.

    A Zarr store is listed as its directory.
    """
    pattern = os.path.expanduser(given)  # noqa: PTH111 (Path raises for an unknown user)
    path = Path(pattern)
    if given and path.exists():
        found = _files_under(path) if path.is_dir() else [path]
    elif any(mark in given for mark in "*?["):
        matches = sorted(map(Path, glob.glob(pattern, recursive=True)))  # noqa: PTH207
        found = [file for match in matches for file in _files_under(match)]
    else:
        raise ProgwireError(f"{given}: no such file or directory; check the path")
    if not found:
        raise ProgwireError(f"{given}: there are no files to read there; check the path")
    # Each of a Zarr store's thousands of files would be an error of its own.
    store_of = cache(_zarr_store)
    return list(dict.fromkeys(store_of(file.parent) or file for file in found))


def _zarr_store(folder: Path) -> Path | None:
    """The outermost of the nearby directories that is marked as Zarr."""
    return next(filter(is_zarr, reversed([folder, *folder.parents][:6])), None)


def is_zarr(folder: Path) -> bool:
    return any(os.access(f"{folder}/{mark}", os.F_OK) for mark in ZARR_MARKS)


def download_to_scratch(url: str) -> Path:
    """A temporary copy of what a URL serves."""
    from progwire.runtime.http import download_file, new_client

    path = scratch_path(url.partition("?")[0].partition("#")[0])
    with new_client() as client:
        download_file(client, url, path, attempts=2)
    return path


def _files_under(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path] if is_data(PurePath(path.name)) else []
    files = (file for file in path.rglob("*") if is_data(file.relative_to(path)))
    return sorted(file for file in files if file.is_file())


def is_data(path: PurePath) -> bool:
    """Not hidden, half written, an index or a README."""
    name = path.name.lower()
    hidden = any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in path.parts)
    return not (hidden or name.endswith(_SIDE_SUFFIXES) or name.startswith(_SIDE_NAMES))
