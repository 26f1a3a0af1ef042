"""The indexes that stand beside GRIB files: wgrib's `.idx` and ECMWF's `.index`."""

import json
import re
from collections.abc import Sequence
from functools import lru_cache
from urllib.parse import urlsplit

import numpy as np

from progwire.domain.predictor import Predictor
from progwire.readers.grib.codes import PERIODS, Meaning, meanings
from progwire.readers.grib.identity import ECMWF, NCEP, Identity
from progwire.readers.grib.levels import parse_level
from progwire.sources.records import Candidate, Record, name_records

# wgrib2's names, by their GRIB codes. The reader's tables say what these are at each level.
_NCEP = {
    "TMP": (0, 0, 0), "TMAX": (0, 0, 4), "TMIN": (0, 0, 5), "DPT": (0, 0, 6), "SPFH": (0, 1, 0),
    "RH": (0, 1, 1), "PWAT": (0, 1, 3), "APCP": (0, 1, 8), "ASNOW": (0, 1, 29), "WDIR": (0, 2, 0),
    "WIND": (0, 2, 1), "UGRD": (0, 2, 2), "VGRD": (0, 2, 3), "VVEL": (0, 2, 8), "ABSV": (0, 2, 10),
    "RELV": (0, 2, 12), "GUST": (0, 2, 22), "PRES": (0, 3, 0), "PRMSL": (0, 3, 1), "GP": (0, 3, 4),
    "HGT": (0, 3, 5), "MSLET": (0, 3, 192), "HPBL": (0, 3, 196), "MSLMA": (0, 3, 198),
    "TCDC": (0, 6, 1), "LCDC": (0, 6, 3), "MCDC": (0, 6, 4), "HCDC": (0, 6, 5), "CEIL": (0, 6, 13),
    "CAPE": (0, 7, 6), "CIN": (0, 7, 7), "VIS": (0, 19, 0),
}  # fmt: skip
_ECMWF_ISOBARIC = {"gh": "z", "z": "z", "t": "t", "r": "rh_ice", "u": "u", "v": "v", "q": "q"}
_ECMWF_ISOBARIC |= {"w": "omega", "vo": "vorticity"}
_ECMWF = {
    "msl": "mslp", "sp": "psfc", "z": "terrain", "skt": "tsfc", "2t": "t2m", "2d": "td2m",
    "10u": "u10m", "10v": "v10m", "lcc": "cloud_low", "mcc": "cloud_mid", "hcc": "cloud_high",
    "tcc": "cloud_total", "tp": "precip", "mx2t3": "tmax", "mx2t6": "tmax", "mn2t3": "tmin",
    "mn2t6": "tmin", "10fg": "gust", "10fg3": "gust", "10fg6": "gust", "i10fg": "gust_instant",
    "cape": "cape", "mucape": "mucape", "mlcape100": "mlcape", "cin": "cin", "tcwv": "pwat",
    "blh": "pbl_height", "vis": "visibility", "ceil": "ceiling",
}  # fmt: skip
_LINE_START = re.compile(r"\d+(?:\.\d+)?:(\d+):d=(\d{10})(.*)")
_LAYOUT_LINE = re.compile(r"(\d+):(\d+):(\d\d)?\d*:([^:]*):([^:]*):([^:]*)(?::(.*))?")
_TIME = re.compile(r"(?:(\d+)-)?(\d+) (min|hour|day) (?:(\w+) )?fcst")
_UNNAMED = re.compile(r"var discipline=(\d+) .*parmcat=(\d+) parm=(\d+)")
_MINUTES = {"min": 1, "hour": 60, "day": 1440}
_PROCESSES = {"acc": "sum", "ave": "average", None: "range"}
_NO_VALUE = re.compile(r"prob|% level|percentile|std.?dev|spread|mean|error|range of", re.I)


def index_urls(url: str) -> list[str]:
    """Where a file's index may be, the likelier first."""
    address = urlsplit(url)
    paths = [f"{address.path}.idx"]
    if address.path.endswith(".grib2"):
        ecmwf = address.path.removesuffix(".grib2") + ".index"
        paths = [ecmwf, *paths] if ecmwf.endswith("-fc.index") else [*paths, ecmwf]
    return [address._replace(path=path).geturl() for path in paths]


def read_index(data: bytes, predictors: Sequence[Predictor] = ()) -> list[Record]:
    """An index's records in file order. Raises ValueError for anything but a sound index.

    A line gives a record for each predictor that it is: ours, and those of `predictors`.
    """
    lines = [line.strip() for line in data.decode("utf-8-sig").splitlines() if line.strip()]
    if not lines:
        raise ValueError("empty")
    declared = tuple(predictor for predictor in predictors if predictor.grib)
    if lines[0].startswith("{"):
        return name_records(_ecmwf_line(line, declared) for line in lines)
    heads = [_LINE_START.fullmatch(line) for line in lines]
    parts = [(int(head[1]), head[2], head[3]) for head in heads if head]
    if len(parts) < len(lines):
        raise ValueError(f"not an index line: {lines[heads.index(None)][:40]!r}")
    # Fields that share a message share an offset, so each ends at the next larger one.
    starts = sorted({start for start, _, _ in parts})
    ends, cycles = [*starts[1:], None], sorted({cycle for _, cycle, _ in parts})
    start_number = {start: number for number, start in enumerate(starts)}
    cycle_number = {cycle: number for number, cycle in enumerate(cycles)}
    layout = "\n".join(f"{start_number[at]}:{cycle_number[d]}:{rest}" for at, d, rest in parts)
    return [
        Record(name, cycles[int(cycle)], lead, starts[number], ends[number])
        for name, cycle, lead, number, _ in _records_of_layout(layout, declared)
    ]


@lru_cache(maxsize=64)
def _records_of_layout(layout: str, declared: tuple[Predictor, ...]) -> list[Record]:
    """The records of an index whose offsets and cycles have been replaced by their ranks.

    So written, a lead's index is the same in every run, and `backfill` works it out once.
    """
    return name_records(_wgrib_line(line, declared) for line in layout.split("\n"))


def _wgrib_line(line: str, declared: Sequence[Predictor]) -> Candidate:
    parts = _LAYOUT_LINE.fullmatch(line)
    if not parts:
        raise ValueError(f"not an index line: {line[:40]!r}")
    offset, cycle, late, quantity, level, time, rest = parts.groups(default="")
    record = Record("", cycle, None, int(offset), None)
    period = _TIME.fullmatch("0 hour fcst" if time == "anl" else time)
    if not period:
        return Candidate(record, [])
    first, last, unit, word = period.groups()
    lead, minutes = divmod(int(last) * _MINUTES[unit] + int(late or 0), 60)
    if minutes:
        return Candidate(record, [])
    hours = (int(last) - int(first or last)) * _MINUTES[unit] / 60
    process = _PROCESSES.get(word, word) if first else ""
    found: list[Meaning] = []
    for codes in () if _NO_VALUE.search(rest) else _codes_of(quantity, declared):
        where = parse_level(level)
        field = Identity(NCEP, 0, 0, codes, where, np.datetime64("NaT"), lead, hours, process)
        found += meanings(field, declared)
    return Candidate(record._replace(lead=lead), found, rest)


def _codes_of(quantity: str, declared: Sequence[Predictor]) -> set[tuple[int, ...]]:
    """The GRIB codes that a name in an index may stand for."""
    if unnamed := _UNNAMED.fullmatch(quantity):
        return {tuple(map(int, unnamed.groups()))}
    gribs = (one.grib for one in declared if one.grib and quantity in one.grib.index)
    codes: set[tuple[int, ...]] = {(grib.discipline, grib.category, grib.number) for grib in gribs}
    return codes | {_NCEP[quantity]} if quantity in _NCEP else codes


def _ecmwf_line(line: str, declared: Sequence[Predictor]) -> Candidate:
    try:
        entry = json.loads(line)
        start, length = int(entry["_offset"]), int(entry["_length"])
        cycle = entry["date"] + entry["time"][:2]
        lead = int(str(entry["step"]).rpartition("-")[2])
        param, hpa = entry["param"], int(entry["levelist"]) if entry["levtype"] == "pl" else 0
        name = _ECMWF.get(param, "") if entry["levtype"] == "sfc" else ""
        if hpa and param in _ECMWF_ISOBARIC:
            name = f"{_ECMWF_ISOBARIC[param]}{hpa}"
    except (KeyError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(f"not an index line: {line[:40]!r}") from error
    if start < 0 or length <= 0:
        raise ValueError(f"not a byte range: {start}, {length}")
    found = [
        known
        for predictor in declared
        if predictor.grib and param in predictor.grib.index
        for known in _declared_at(predictor, hpa, lead)
    ]
    if name and (lead or name not in PERIODS) and all(known.name != name for known in found):
        # The index gives no period, but a parameter has only one at a lead.
        hours = int(param[-1]) if name in PERIODS and param[-1].isdigit() else 0
        found.append(Meaning(name, "as stored", hours, second_choice=param == "z"))
    if entry.get("type") in ("em", "es", "ep"):
        found = []
    return Candidate(
        Record("", cycle, lead, start, start + length), found, str(entry.get("number"))
    )


def _declared_at(predictor: Predictor, hpa: int, lead: int) -> list[Meaning]:
    """A plugin's field in ECMWF's index, which gives no level but a pressure."""
    grib = predictor.grib
    assert grib is not None
    if predictor.period and not lead:
        return []
    if not hpa:
        aloft = grib.surface == 100 or predictor.name.endswith("{level}")
        return [] if aloft else [Meaning(predictor.name, "")]
    codes, level = (grib.discipline, grib.category, grib.number), (100, 100.0 * hpa)
    field = Identity(ECMWF, 0, 0, codes, level, np.datetime64("NaT"), lead, 0, "")
    return [known for known in meanings(field, [predictor]) if not known.units]
