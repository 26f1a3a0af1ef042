"""BUFKIT: a model's soundings at one station, lead by lead, and then its surface values."""

from __future__ import annotations

import logging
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
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.runtime.text import peek, read_text

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")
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
_INDEXES = {"cape": "CAPE", "cin": "CINS", "pwat": "PWAT"}
Surface = dict[str, dict[str, dict[str, float]]]
"""The values of the surface table, by the valid time as it is written and the station's number."""


def recognises(head: bytes) -> bool:
    return bool(re.search(r"^\s*SNPARM *=", peek(head[:2000]), re.MULTILINE))


def read(file: InputFile) -> Iterator[pd.DataFrame | str]:
    # An ensemble's members, or several runs or stations, follow one another whole.
    before, *runs = re.split(r"(?=SNPARM *=)", read_text(file.path, file.name))
    openings = [_OPENING.search(run) for run in runs]
    starts = [opening.group("id", "number", "time") if opening else None for opening in openings]
    line = 1 + before.count("\n")
    for index, (run, start) in enumerate(zip(runs, starts, strict=True)):
        is_member = start and starts.count(start) > 1
        member = {"member": str(starts[:index].count(start))} if is_member else {}
        yield from sounding_table(file, _soundings(file, run, line, member))
        line += run.count("\n")


def _soundings(file: InputFile, text: str, line: int, extra: dict[str, str]) -> Iterator[Sounding]:
    """Yield the complete soundings, then raise if any was incomplete."""
    header, *parts = re.split(r"(?=STID *=|STN\s+YYMMDD/HHMM)", text)
    names = re.findall(r"\w+", header.partition("=")[2].partition("STNPRM")[0])
    surface: Surface = {}
    for part in parts:
        if part.startswith("STN"):
            surface |= _surface(part.partition("YYMMDD/HHMM")[2])
    line += header.count("\n")
    faults, times = [], set()
    for part in parts:
        try:
            if part.startswith("STID"):
                sounding = _sounding(part, line, names, surface)
                sounding.extra |= extra
                times.add(sounding.cycle + sounding.lead * HOUR)
                yield sounding
        except (ValueError, IndexError):
            faults.append(line)
        line += part.count("\n")
    if faults or not times or len(surface) < len(times):
        where = f"{file.name}, from line {min(faults, default=line)}"
        raise ProgwireError(f"{where}: is cut short or damaged; fetch it again")
    if alone := [time for time in surface if _time(time) not in times]:
        log.warning("%s: %s has no sounding, and is left out", file.name, brief_list(alone))


def _time(written: str) -> np.datetime64:
    return np.datetime64(datetime.strptime(written, "%y%m%d/%H%M"), "s")


def _surface(text: str) -> Surface:
    """The complete records of the surface table. They wrap over lines, so words are counted."""
    names, *records = re.split(r"(?<!\S)(\S+) +(\d{6}/\d{4})", text)
    surface: Surface = {}
    for number, time, record in zip(records[::3], records[1::3], records[2::3], strict=True):
        values = _numbers(record)
        if len(values) == len(names.split()) and record.rstrip()[-3:-2] == ".":
            row = dict(zip(names.split(), values.tolist(), strict=True))
            surface.setdefault(time, {})[number.lstrip("0")] = row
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
    indexes, words = re.split(r"\s+".join(names), block)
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
    at_time = surface.get(opening["time"], {})
    only = next(iter(at_time.values())) if len(at_time) == 1 else {}
    below = at_time.get(opening["number"].lstrip("0"), only)
    extra = {name: below.get(column, np.nan) for name, column in _SURFACE.items()}
    # The lowest model level lies some metres above the ground, which only the table gives.
    ground = [extra["psfc"], terrain, extra["t2m"], extra["td2m"], extra["u10m"], extra["v10m"]]
    rows = np.vstack([ground, rows])
    if "OMEG" in columns:
        rows = np.column_stack([rows, np.r_[np.nan, columns["OMEG"]]])
    for name, label in _INDEXES.items():
        if found := re.search(label + r" = *(-?\d+\.\d+)", indexes):
            extra[name] = _numbers(found[1])[0]
    lead, number = int(opening["lead"]), opening["number"]
    if hours := next((hours for hours in (1, 3, 6) if f"P{hours:02}M" in below), 0):
        extra |= {"hours": hours, "precip": below[f"P{hours:02}M"] if lead >= hours else np.nan}
    where = {"lat": lat, "lon": lon, "elevation": terrain, "terrain": terrain}
    # A WMO number is written with a 0 after it.
    place = opening["id"] or re.sub(r"^(\d{5})0$", r"\1", number)
    return Sounding(place, _time(opening["time"]) - lead * HOUR, line, rows, lead, where | extra)
