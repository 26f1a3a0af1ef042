"""Soundings from the University of Wyoming: its page or the text of it, and its CSV."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.arrays import Floats
from progwire.domain.units import convert
from progwire.readers.reader import PLACE_HINT, InputFile
from progwire.readers.soundings.profile import Sounding, levels, nominal_hour, sounding_table
from progwire.readers.tables.input_settings import open_table
from progwire.readers.tables.layout import preview
from progwire.readers.tables.parsing import parse_date_or_time, seconds_of
from progwire.readers.tables.stations import read_positions
from progwire.readers.tables.table import fixed_table
from progwire.runtime.errors import ProgwireError
from progwire.runtime.text import peek, read_text

if TYPE_CHECKING:
    import pandas as pd

_HEADER = re.compile(r"^ *PRES +HGHT +TEMP +DWPT.*$", re.MULTILINE)
_NO_DATA = re.compile(r"(Unable to retrieve the data for|Can't get \d{5}) [^\n<]{0,80}")
_TITLE = re.compile(
    r"^ *(?:(?P<number>\d{5}) +(?P<letters>[A-Z0-9]{3,4} )?.{0,60})?Observations "
    r"(?:for Station (?P<station>\w+) )?at (?P<time>\d\d ?(?:Z|UTC) \d\d? \w{3} \d{4})",
    re.MULTILINE,
)
_GARBLED_ROW = re.compile(r".{7}[ \d.-]{14}| *\d+\.?$")
_UNITS = {"pres": "hPa", "hght": "m", "temp": "degC", "dwpt": "degC", "drct": "deg"}
_COLUMNS = (
    "pressure_hpa",
    "geopotential_height_m",
    "temperature_c",
    "dew_point_temperature_c",
    "wind_direction_degree",
)
_WIDTH = 7
_HALF_HOUR = np.timedelta64(1800, "s")


def is_text(head: bytes) -> bool:
    text = peek(head)
    return bool(_HEADER.search(text) or _NO_DATA.search(text))


def read_page(file: InputFile) -> Iterator[pd.DataFrame | str]:
    text = re.sub(r"<[^<>\n]*>", "", read_text(file.path, file.name))
    if not _HEADER.search(text) and (reply := _NO_DATA.search(text)):
        raise ProgwireError(
            f"{file.name}: holds no sounding, only the server's answer {reply[0]!r}; "
            "ask for 00 or 12 UTC, or for another day"
        )
    return sounding_table(file, _soundings(file, text))


def _soundings(file: InputFile, text: str) -> Iterator[Sounding]:
    titles = list(_TITLE.finditer(text))
    if not titles:
        raise ProgwireError(
            f"{file.name}: does not say when or where; keep the line above the table, such as "
            "'72681 BOI Boise Observations at 12Z 09 Dec 2010'"
        )
    line = 1 + text.count("\n", 0, titles[0].start())
    for title, end in zip(titles, [*(title.start() for title in titles[1:]), None], strict=True):
        block = text[title.start() : end]
        if header := _HEADER.search(block):
            first = line + block.count("\n", 0, header.start())
            rows = _levels(file, block[header.start() :].split("\n"), first)
            yield _sounding(file, title, block, line, rows)
        line += block.count("\n")


def _levels(file: InputFile, lines: list[str], first: int) -> Floats:
    """Columns are seven wide and end under their names; a blank is a gap."""
    names, units, _rule, *below = [*lines, "", "", ""]
    rows = list(takewhile(re.compile(r" *\d+\.\d").match, below))
    after = first + 3 + len(rows)
    faults = [line for line, row in enumerate(rows, first + 3) if len(row.rstrip()) % _WIDTH]
    if rows and len(lines) == 3 + len(rows) and len(rows[-1]) < len(names.rstrip()):
        faults.append(after - 1)
    if _GARBLED_ROW.match(below[len(rows)].rstrip()):
        faults.append(after)
    if faults:
        cause = "is cut short or out of its columns; save it again"
        raise ProgwireError(f"{file.name}, line {faults[0]}: {cause}")
    spans = {}
    for name in re.finditer(r"\w+", names):
        start = name.end() - _WIDTH
        spans[f"{name[0]} [{units[start : name.end()].strip()}]"] = (start + 1, name.end())
    table = fixed_table(file.name, rows, range(first + 3, after), spans)
    p, z, t, td, direction = (table.numbers(name, to) for name, to in _UNITS.items())
    speed = table.find("sped") or "sknt"
    if not table.units.get(speed):
        raise ProgwireError(
            f"{file.name}, line {first + 1}: gives the wind no units; keep that line"
        )
    return levels(p, z, t, td, direction, table.numbers(speed, "m/s"))


def _sounding(
    file: InputFile, title: re.Match[str], block: str, line: int, rows: Floats
) -> Sounding:
    letters = re.search(r"Station identifier: *(\w+)", block)
    named = letters[1] if letters else title["letters"] or title["number"] or title["station"]
    where = {}
    for name, label in (("lat", "latitude"), ("lon", "longitude"), ("elevation", "elevation")):
        if found := re.search(label + r": *(-?\d+\.\d+)\s", block, re.IGNORECASE):
            where[name] = float(found[1])
    try:
        cycle = np.datetime64(seconds_of(parse_date_or_time(title["time"])), "s")
    except ValueError as error:
        raise ProgwireError(f"{file.name}, line {line}: {title['time']!r} {error}") from None
    return Sounding((named or file.path.stem).strip(), cycle, line, rows, 0, where)


def is_csv(head: bytes) -> bool:
    return set(_COLUMNS[:3]) <= set(preview(head)[0])


def read_csv(file: InputFile) -> Iterator[pd.DataFrame | str]:
    """It names no station, so the file's name is the place. Its times are the balloon's."""
    table = open_table(file)
    speed = next(
        (name for name in table.columns if name.startswith("wind_speed_")), "wind_speed_m/s"
    )
    speeds = convert(table.numbers(speed), speed.removeprefix("wind_speed_"), "m/s")
    p, z, t, td, direction = map(table.numbers, _COLUMNS)
    values, times, where = (
        levels(p, z, t, td, direction, speeds),
        table.times("time"),
        read_positions(table),
    )
    order = np.argsort(times, kind="stable")
    flights = np.split(order, np.flatnonzero(np.diff(times[order]) > _HALF_HOUR) + 1)
    soundings = []
    for rows in flights:
        launch = rows[0]
        extra = {name: column[launch] for name, column in where.items()}
        cycle, line = nominal_hour(times[launch]), table.lines[launch]
        soundings.append(Sounding(file.path.stem, cycle, line, values[rows], 0, extra))
    yield from sounding_table(file, soundings)
    hint = PLACE_HINT.format(file.path.stem)
    yield f"it names no station, so its place is the file's name; {hint}"
