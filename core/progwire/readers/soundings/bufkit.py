"""BUFKIT: a model's soundings at one station, lead by lead, and then its surface values."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.arrays import Floats
from progwire.domain.times import HOUR
from progwire.domain.units import convert
from progwire.readers.reader import InputFile
from progwire.readers.soundings.profile import Sounding, levels, sounding_table
from progwire.runtime.errors import ProgwireError
from progwire.runtime.text import peek, read_text

if TYPE_CHECKING:
    import pandas as pd

_LEVELS = ("PRES", "HGHT", "TMPC", "DWPC", "DRCT", "SKNT")
_SURFACE = {
    "psfc": "PRES",
    "t2m": "T2MS",
    "td2m": "TD2M",
    "u10m": "UWND",
    "v10m": "VWND",
    "mslp": "PMSL",
    "tsfc": "SKTC",
    "cloud_low": "LCLD",
    "cloud_mid": "MCLD",
    "cloud_high": "HCLD",
}
_OPENING = re.compile(
    r"STID *= *(?P<id>\S*?) *STNM *= *(?P<number>\S+) +TIME *= *(?P<time>\d{6}/\d{4})\s+"
    r"SLAT *= *(?P<lat>\S+) +SLON *= *(?P<lon>\S+) +SELV *= *(?P<terrain>\S+)\s+"
    r"STIM *= *(?P<lead>\d{1,3})\s"
)
Surface = dict[str, dict[str, float]]
"""By the valid time as it is written, the values of the surface table."""


def recognises(head: bytes) -> bool:
    return bool(re.search(r"^\s*SNPARM *=", peek(head[:2000]), re.MULTILINE))


def read(file: InputFile) -> Iterator[pd.DataFrame | str]:
    # An ensemble's members, or several runs or stations, follow one another whole.
    before, *runs = re.split(r"(?=SNPARM *=)", read_text(file.path, file.name))
    line, seen = 1 + before.count("\n"), set()
    for run in runs:
        opening = _OPENING.search(run)
        start = opening.group("id", "number", "time") if opening else line
        if start in seen:
            yield f"line {line}: only the first member of a run is read"
        else:
            yield from sounding_table(file, _soundings(file, run, line))
        seen.add(start)
        line += run.count("\n")


def _soundings(file: InputFile, text: str, line: int) -> Iterator[Sounding]:
    """Yield the complete soundings, then raise if any was incomplete."""
    upper, *lower = re.split(r"STN\s+YYMMDD/HHMM", text, maxsplit=1)
    surface = _surface("".join(lower))
    header, *blocks = re.split(r"(?=STID *=)", upper)
    names = re.findall(r"\w+", header.partition("=")[2].partition("STNPRM")[0])
    line += header.count("\n")
    faults = []
    for block in blocks:
        try:
            yield _sounding(block, line, names, surface)
        except (ValueError, IndexError):
            faults.append(line)
        line += block.count("\n")
    if faults or not blocks or len(surface) < len(blocks):
        where = f"{file.name}, from line {min(faults, default=line)}"
        raise ProgwireError(f"{where}: is cut short or damaged; fetch it again")


def _surface(text: str) -> Surface:
    """The complete records of the surface table. They wrap over lines, so words are counted."""
    names, *records = re.split(r"(?<!\S)\S+ +(\d{6}/\d{4})", text)
    surface = {}
    for time, record in zip(records[::2], records[1::2], strict=True):
        values = _numbers(record)
        if len(values) == len(names.split()) and record.rstrip()[-3:-2] == ".":
            surface[time] = dict(zip(names.split(), values.tolist(), strict=True))
    return surface


def _numbers(text: str) -> Floats:
    """The numbers in a text, or an empty array if any is garbled."""
    try:
        values = np.array(text.split(), float)
    except ValueError:
        return np.empty(0)
    return np.where((values == -9999) | np.isinf(values), np.nan, values)


def _sounding(block: str, line: int, names: list[str], surface: Surface) -> Sounding:
    opening = _OPENING.match(block)
    _, words = re.split(r"\s+".join(names), block)
    if not opening or not words.endswith(("\n", " ")):
        raise ValueError(block)
    columns = dict(zip(names, _numbers(words).reshape(-1, len(names)).T, strict=True))
    p, z, t, td, direction, knots = (
        columns.get(name, np.nan * columns[names[0]]) for name in _LEVELS
    )
    if not len(p):
        raise ValueError(block)
    rows = levels(p, z, t, td, direction, convert(knots, "kt", "m/s"))

    lat, lon, terrain = _numbers(" ".join(opening.group("lat", "lon", "terrain"))).tolist()
    below = surface.get(opening["time"], {})
    extra = {name: below.get(column, np.nan) for name, column in _SURFACE.items()}
    # The lowest model level lies some metres above the ground, which only the table gives.
    ground = [extra["psfc"], terrain, extra["t2m"], extra["td2m"], extra["u10m"], extra["v10m"]]
    rows = np.vstack([ground, rows])
    lead, number = int(opening["lead"]), opening["number"]
    if hours := next((hours for hours in (1, 3, 6) if f"P{hours:02}M" in below), 0):
        extra |= {"hours": hours, "precip": below[f"P{hours:02}M"] if lead >= hours else np.nan}
    where = {"lat": lat, "lon": lon, "elevation": terrain, "terrain": terrain}
    valid = np.datetime64(datetime.strptime(opening["time"], "%y%m%d/%H%M"), "s")
    # A WMO number is written with a 0 after it.
    place = opening["id"] or re.sub(r"^(\d{5})0$", r"\1", number)
    return Sounding(place, valid - lead * HOUR, line, rows, lead, where | extra)
