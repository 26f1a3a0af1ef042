"""BUFKIT: a model's soundings at one station, lead by lead, and then its surface values."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from progwire.runs.reader import InputFile
from progwire.runs.soundings.profile import Sounding, levels, sounding_table
from progwire.runs.tables.limits import without_impossible
from progwire.vocabulary.arrays import Floats
from progwire.vocabulary.errors import ProgwireError
from progwire.vocabulary.text import peek, read_text
from progwire.vocabulary.times import HOUR
from progwire.vocabulary.units import convert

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
    text = read_text(file.path, file.name)
    line = 1
    # An ensemble's members, or several runs, follow one another whole.
    _, *runs = re.split(r"(?=SNPARM *=)", text)
    first: set[str] = set()
    for run in runs:
        opening = _OPENING.search(run)
        key = " ".join(opening.group("id", "number", "time")) if opening else ""
        if key in first:
            yield f"line {line}: another member of the same run is passed over"
        else:
            yield from _read_run(file, run, text.count("\n", 0, text.index("SNPARM")) + line)
        first.add(key)
        line += run.count("\n")


def _read_run(file: InputFile, text: str, line: int) -> Iterator[pd.DataFrame | str]:
    import pandas as pd

    upper, *lower = re.split(r"STN\s+YYMMDD/HHMM", text, maxsplit=1)
    surface, sound = _surface("".join(lower))
    soundings = list(_soundings(upper, line, surface))
    whole = [sounding for sounding in soundings if isinstance(sounding, Sounding)]
    totals = [
        {**s.facts.pop("total"), "place": s.place, "cycle": s.cycle, "lead": s.lead} for s in whole
    ]
    if whole:
        yield from sounding_table(file, whole)
        frame = pd.DataFrame(totals, index=[sounding.line for sounding in whole])
        frame = without_impossible(frame, file).dropna().query("lead >= hours and hours > 0")
        if len(frame):
            yield frame.reset_index(drop=True)
    faults = [fault for fault in soundings if isinstance(fault, int)]
    if faults or not sound or len(surface) < len(whole) or not whole:
        where = faults[0] if faults else line + upper.count("\n")
        raise ProgwireError(
            f"{file.name}, from line {where}: is cut short or damaged; fetch it again"
        )


def _surface(text: str) -> tuple[Surface, bool]:
    """The whole records, and whether that was all. Records wrap, so words are counted."""
    names, *records = re.split(r"\S+ +(\d{6}/\d{4})", text)
    surface = {}
    for time, record in zip(records[::2], records[1::2], strict=True):
        values = _numbers(record)
        if len(values) == len(names.split()) and re.search(r"\.\d\d\s*$", record[-50:].rstrip()):
            surface[time] = dict(zip(names.split(), values.tolist(), strict=True))
    return surface, 0 < len(surface) == len(records) // 2


def _numbers(text: str) -> Floats:
    """None at all if any is garbled."""
    try:
        values = np.array(text.split(), float)
    except ValueError:
        return np.empty(0)
    return np.where((values == -9999) | np.isinf(values), np.nan, values)


def _soundings(text: str, line: int, surface: Surface) -> Iterator[Sounding | int]:
    """Each sounding, or the line of one that is damaged."""
    header, *blocks = re.split(r"(?=STID *=)", text)
    names = re.findall(r"\w+", header.partition("=")[2].partition("STNPRM")[0])
    line += header.count("\n")
    for block in blocks:
        try:
            yield _sounding(block, line, names, surface)
        except ValueError:
            yield line
        line += block.count("\n")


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
    facts = {name: below.get(column, np.nan) for name, column in _SURFACE.items()}
    # The lowest model level lies some metres above the ground, which only the table gives.
    ground = [facts["psfc"], terrain, facts["t2m"], facts["td2m"], facts["u10m"], facts["v10m"]]
    rows = np.vstack([ground, rows])
    hours = next((hours for hours in (1, 3, 6) if f"P{hours:02}M" in below), 0)
    total = {"hours": hours, "precip": below.get(f"P{hours:02}M", np.nan)}
    where = {"lat": lat, "lon": lon, "elevation": terrain, "terrain": terrain, "total": total}

    lead, number = int(opening["lead"]), opening["number"]
    valid = np.datetime64(datetime.strptime(opening["time"], "%y%m%d/%H%M"), "s")
    # A WMO number is written with a 0 after it.
    place = opening["id"] or re.sub(r"^(\d{5})0$", r"\1", number)
    return Sounding(place, valid - lead * HOUR, line, rows, lead, where | facts)
