"""The Integrated Global Radiosonde Archive, version 2."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain import air
from progwire.readers.reader import InputFile
from progwire.readers.soundings.profile import Sounding, levels, nominal_hour, sounding_table
from progwire.readers.tables.table import fixed_table
from progwire.runtime.errors import ProgwireError
from progwire.runtime.text import peek, read_text

if TYPE_CHECKING:
    import pandas as pd

_HEADER = re.compile(
    r"#(?P<id>[A-Z0-9-]{11}) (?P<date>\d{4} \d\d \d\d) (?P<hour>\d\d) (?P<release>[ \d]{3}\d) "
    r"(?P<count>[ \d]{3}\d) .{17} (?P<lat>[- \d]{6}\d) (?P<lon>[- \d]{7}\d)"
)
# Letter flags touch the numbers, so a line is sliced and not split.
_SPANS = {
    "pressure": (10, 15),
    "height": (17, 21),
    "temperature": (23, 27),
    "humidity": (29, 33),
    "depression": (35, 39),
    "direction": (41, 45),
    "speed": (47, 51),
}
_LINE_LENGTH = 51
_BATCH = 500


def recognises(head: bytes) -> bool:
    return bool(_HEADER.match(peek(head[:1000]).lstrip()))


def read(file: InputFile) -> Iterator[pd.DataFrame | str]:
    return sounding_table(file, _soundings(file))


def _soundings(file: InputFile) -> Iterator[Sounding]:
    blocks = _blocks(read_text(file.path, file.name))
    while batch := list(islice(blocks, _BATCH)):
        whole = [block for block in batch if _is_whole(*block[1:])]
        yield from _parse(file, whole)
        if len(whole) < len(batch):
            line = next(block[0] for block in batch if not _is_whole(*block[1:]))
            cause = "this sounding is cut short or damaged; fetch the file again"
            raise ProgwireError(f"{file.name}, line {line}: {cause}")


def _blocks(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """Each sounding's line number, header and levels."""
    line = 1 + text.count("\n", 0, text.find("#"))
    for block in re.finditer(r"#[^#]*", text):
        header, *rows = block[0].split("\n")
        yield line, header, [row for row in rows if row.strip()]
        line += len(rows)


def _is_whole(header: str, rows: list[str]) -> bool:
    match = _HEADER.match(header)
    lengths = {len(row.rstrip()) for row in rows}
    return bool(match and match["count"].strip() == str(len(rows)) and lengths <= {_LINE_LENGTH})


def _parse(file: InputFile, blocks: list[tuple[int, str, list[str]]]) -> Iterator[Sounding]:
    rows = [row for *_, block in blocks for row in block]
    lines = [line + index for line, _, block in blocks for index in range(1, len(block) + 1)]
    table = fixed_table(file.name, rows, lines, _SPANS)
    pa, z, t, rh, depression, direction, speed = (table.numbers(c, gaps="-8888") for c in _SPANS)
    with np.errstate(all="ignore"):
        td = np.where(
            np.isnan(depression),
            air.dew_point_from_relative_humidity(t / 10, rh / 10),
            (t - depression) / 10,
        )
    values = levels(pa / 100, z, t / 10, td, direction, speed / 10)
    start = 0
    for line, header, block in blocks:
        own, start = values[start : start + len(block)], start + len(block)
        has_ground = any(row[1] == "1" and row[22:27] not in ("-9999", "-8888") for row in block)
        try:
            match = _HEADER.match(header)
            if match and (cycle := _cycle(match)) is not None:
                where = {name: int(match[name]) / 10_000 for name in ("lat", "lon")}
                yield Sounding(match["id"], cycle, line, own, 0, where, has_ground)
        except ValueError:
            raise ProgwireError(f"{file.name}, line {line}: is damaged; fetch it again") from None


def _cycle(header: re.Match[str]) -> np.datetime64 | None:
    """The nominal hour; where that is 99, the one of the release; None if there is neither."""
    day = datetime.strptime(header["date"], "%Y %m %d")
    if int(header["hour"]) < 24:
        return np.datetime64(day + timedelta(hours=int(header["hour"])), "s")
    hour, minute = divmod(int(header["release"]), 100)
    release = day + timedelta(hours=hour, minutes=minute % 99)
    return nominal_hour(np.datetime64(release, "s")) if hour < 24 else None
