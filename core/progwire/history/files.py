"""The history's files: a compressed point table for each cycle or day, in a folder a month."""

from __future__ import annotations

import csv
import fcntl
import gzip
import io
import json
import logging
import re
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from progwire.domain.times import parse_time
from progwire.guidance.files import csv_lines
from progwire.runtime.errors import ProgwireError
from progwire.runtime.files import write_atomically

if TYPE_CHECKING:
    import pandas as pd

DIGITS = 6
_TEXT = ("place", "name", "member", "model", "stand_ins")
_UNITS = re.compile(r"(.+) \[(.*)\]")
_GZIP_HEADER_BYTES, _GZIP_FLAGS, _GZIP_HAS_COMMENT = 10, 3, 0x10


def path_of(folder: Path, time: datetime) -> Path:
    return folder / f"{time:%Y-%m}" / f"{time:%Y%m%d%H}.csv.gz"


def times_in(folder: Path, first: datetime, last: datetime) -> list[datetime]:
    """The times that have a file. Only the months asked for are listed."""
    span = first.isoformat()[:7], last.isoformat()[:7]
    months = (month for month in folder.glob("????-??") if span[0] <= month.name <= span[1])
    files = (file for month in months for file in month.glob("[0-9]" * 10 + ".csv.gz"))
    times = (parse_time(file.name[:10]) for file in files)
    return sorted(time for time in times if first <= time <= last)


@contextmanager
def locked(folder: Path, name: str = ".lock", *, waiting: str = "") -> Iterator[None]:
    """Let one process at a time change a folder's files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / name).open("w")
    except OSError as error:
        remedy = "make room, or let this user write there"
        raise ProgwireError(f"{folder}: cannot be written ({error.strerror}); {remedy}") from error
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if waiting:
                logging.getLogger("progwire").info("waiting for %s", waiting)
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def write_table(
    path: Path, table: pd.DataFrame, units: dict[str, str], comment: Any = None
) -> None:
    """`comment` goes as JSON into the gzip header, so that it changes together with the table."""
    headers = {name: f"{name} [{unit}]" for name, unit in units.items() if unit}
    text = csv_lines(table.rename(columns=headers), header=True, digits=DIGITS)
    packed = bytearray(gzip.compress(text, 6, mtime=0))
    if comment is not None:
        packed[_GZIP_FLAGS] |= _GZIP_HAS_COMMENT
        encoded = json.dumps(comment, separators=(",", ":")).encode() + b"\0"
        packed[_GZIP_HEADER_BYTES:_GZIP_HEADER_BYTES] = encoded
    write_atomically(path, bytes(packed), durable=True)


def read_comment(path: Path) -> Any:
    """The comment of `write_table`. A file that is absent, or was saved by hand, has none."""
    try:
        packed = path.read_bytes()
        if packed[_GZIP_FLAGS] == _GZIP_HAS_COMMENT:
            return json.loads(packed[_GZIP_HEADER_BYTES:].partition(b"\0")[0])
    except (FileNotFoundError, IndexError, ValueError):
        pass
    return None


def read_tables(paths: Iterable[Path]) -> list[pd.DataFrame]:
    """One table for all the files with one header. `attrs["units"]` has its columns' units."""
    bodies: dict[bytes, dict[Path, bytes]] = defaultdict(dict)
    for path in paths:
        with _explained(path):
            header, _, body = gzip.decompress(path.read_bytes()).partition(b"\n")
        bodies[header][path] = body if body.endswith(b"\n") else body + b"\n"
    tables = []
    for header, of_files in bodies.items():
        try:
            tables.append(_parse(b"".join([header, b"\n", *of_files.values()])))
        except (ValueError, KeyError):
            for path, body in of_files.items():
                with _explained(path):
                    _parse(header + b"\n" + body)
            raise
    return tables


def _parse(text: bytes) -> pd.DataFrame:
    import pandas as pd

    from progwire.runtime.text import from_cell

    header = next(csv.reader([text[: text.index(b"\n")].decode()]))
    words = [*_TEXT, *(name for name in header if name.endswith(" [category]"))]
    kinds: dict[str, Any] = dict.fromkeys(header, float)
    # As categories, ids such as 03772 would be taken for numbers.
    kinds |= dict.fromkeys((*words, "cycle", "time"), object) | {"lead": int, "hours": int}
    table = pd.read_csv(io.BytesIO(text), dtype=kinds, keep_default_na=False, na_values=[""])
    for name in table.columns.intersection(["cycle", "time"]):
        codes, texts = table[name].factorize()
        if (codes < 0).any():
            raise ValueError(f"a row has no {name}")
        times = pd.to_datetime(texts, format="%Y-%m-%dT%H:%MZ")
        table[name] = times.to_numpy("datetime64[s]")[codes]
    for name in table.columns.intersection(words):
        codes, texts = table[name].factorize()
        cells = pd.Series([*map(from_cell, texts), ""], dtype=object)
        table[name] = pd.Series(cells.to_numpy()[codes], dtype=object)
    headed = [match for name in table.columns if (match := _UNITS.fullmatch(name))]
    table = table.rename(columns={match[0]: match[1] for match in headed})
    table.attrs["units"] = {match[1]: match[2] for match in headed}
    return table


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error, ValueError, KeyError) as error:
        remedy = "restore it from a backup, or remove it and run `progwire backfill`"
        raise ProgwireError(f"{path}: is damaged ({error}); {remedy}") from error
