"""What local files hold, remembered so that each is read once."""

import hashlib
import os
import stat
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from progwire.domain.predictor import Predictor
from progwire.runtime.errors import ProgwireError
from progwire.sources.records import HEAD_BYTES, codes_key, is_grib, scan
from progwire.sources.state_files import read_state_file, write_state_file

MAX_FILES = 50_000
_REMEMBERED_FILES = 500
"""Files that are remembered beyond those looked at last: the other cycles of a path template."""
_NOT_DATA = (".tmp", ".temp", ".part", ".partial", ".filepart", ".lock", ".idx", ".index", "~")


class Entry(NamedTuple):
    """A file as it was when its size, times and inode were `mark`.

    `progs` maps "cycle lead" to its predictors, joined by spaces; it is None if the file is not
    GRIB. `changed` is when it was last written, and never later than when it was first seen so.
    """

    mark: list[int]
    changed: float
    progs: dict[str, str] | None
    fault: str

    @property
    def seconds_unchanged(self) -> float:
        """Seconds since it changed."""
        return abs(time.time() - self.changed)


class Listing:
    """The files of one source. Nothing is ever written beside them."""

    def __init__(self, source: str, state: Path, predictors: Sequence[Predictor] = ()) -> None:
        self._predictors = predictors
        source += codes_key(predictors)
        self._note = state / f"files-{hashlib.sha256(os.fsencode(source)).hexdigest()[:16]}.json"
        self._before = read_state_file(self._note).get("files", {})
        self.entries = {path: Entry(*row) for path, row in self._before.items()}
        self._seen: set[str] = set()

    def scan_path(self, place: Path) -> dict[Path, Entry]:
        """The file at `place`, or all those under it."""
        found = {path: self._entry(path) for path in files_under(place)}
        return {path: entry for path, entry in found.items() if entry}

    def save(self) -> None:
        others = sorted(self.entries.keys() - self._seen, key=lambda key: self.entries[key].changed)
        kept = {key: list(self.entries[key]) for key in [*self._seen, *others[-_REMEMBERED_FILES:]]}
        if kept != self._before:
            write_state_file(self._note, {"files": kept})

    def _entry(self, path: Path) -> Entry | None:
        key = str(path)
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                return None
            mark = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
            if key not in self.entries or self.entries[key].mark != mark:
                self.entries[key] = Entry(
                    mark, min(status.st_mtime, time.time()), *_read(path, self._predictors)
                )
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            return Entry([], 0, {}, f"cannot be read: {error.strerror}")
        self._seen.add(key)
        return self.entries[key]


def files_under(place: Path) -> Iterator[Path]:
    """Hidden files, and those that are named as drafts or indexes, are passed over."""
    if not place.is_dir():
        yield place
        return
    count = 0
    for folder, subfolders, names in os.walk(place):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        count += len(names)
        if count > MAX_FILES:
            raise ProgwireError(
                f"{place}: holds over {MAX_FILES:,} files; clear old ones, or give the source a"
                " path with {cycle:...}"
            )
        for name in sorted(names):
            if not name.startswith(".") and not name.lower().endswith(_NOT_DATA):
                yield Path(folder, name)


def _read(path: Path, predictors: Sequence[Predictor]) -> tuple[dict[str, str] | None, str]:
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if len(head) < 8 or not head.strip(b"\0"):
        return {}, "is empty or cut off"
    if head.lstrip().startswith(b"<"):
        return {}, "is a web page"
    if not is_grib(head):
        return None, ""
    records, fault = scan(path, predictors)
    progs = defaultdict(set)
    for record in records:
        progs[f"{record.cycle} {record.lead}"].add(record.name)
    return {prog: " ".join(sorted(names)) for prog, names in progs.items()}, fault
