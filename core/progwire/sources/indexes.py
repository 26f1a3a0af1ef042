"""The indexes that stand beside GRIB files: wgrib's `.idx` and ECMWF's `.index`."""

import json
import re
from itertools import pairwise
from urllib.parse import urlsplit

from progwire.sources.records import OVER_A_PERIOD, Record

_ISOBARIC = {"HGT": "z", "GP": "z", "TMP": "t", "DPT": "td", "RH": "rh"}
_ISOBARIC |= {"UGRD": "u", "VGRD": "v", "WIND": "wind"}
_NCEP = {
    ("PRMSL", "mean sea level"): "mslp",
    ("PRES", "mean sea level"): "mslp",
    ("MSLET", "mean sea level"): "mslp",
    ("MSLMA", "mean sea level"): "mslp",
    ("WIND", "10 m above ground"): "wind10m",
    ("TCDC", "low cloud layer"): "cloud_low",
    ("TCDC", "middle cloud layer"): "cloud_mid",
    ("TCDC", "high cloud layer"): "cloud_high",
    ("GUST", "10 m above ground"): "gust",
    ("PRES", "surface"): "psfc",
    ("HGT", "surface"): "terrain",
    ("HGT", "0C isotherm"): "freezing_level",
    ("TMP", "surface"): "tsfc",
    ("TMP", "2 m above ground"): "t2m",
    ("DPT", "2 m above ground"): "td2m",
    ("RH", "2 m above ground"): "rh2m",
    ("UGRD", "10 m above ground"): "u10m",
    ("VGRD", "10 m above ground"): "v10m",
    ("TMP", "30-0 mb above ground"): "t_bl",
    ("RH", "0.44-1 sigma layer"): "rh_mean",
    ("LCDC", "low cloud layer"): "cloud_low",
    ("MCDC", "middle cloud layer"): "cloud_mid",
    ("HCDC", "high cloud layer"): "cloud_high",
    ("APCP", "surface"): "precip",
    ("ASNOW", "surface"): "snowfall",
    ("TMAX", "2 m above ground"): "tmax",
    ("TMIN", "2 m above ground"): "tmin",
    ("GUST", "surface"): "gust",
}
_ECMWF_ISOBARIC = {"gh": "z", "z": "z", "t": "t", "r": "rh", "u": "u", "v": "v"}
_ECMWF = {
    "msl": "mslp",
    "sp": "psfc",
    "z": "terrain",
    "skt": "tsfc",
    "2t": "t2m",
    "2d": "td2m",
    "10u": "u10m",
    "10v": "v10m",
    "lcc": "cloud_low",
    "mcc": "cloud_mid",
    "hcc": "cloud_high",
    "tp": "precip",
    **dict.fromkeys(["mx2t3", "mx2t6"], "tmax"),
    **dict.fromkeys(["mn2t3", "mn2t6"], "tmin"),
    **dict.fromkeys(["10fg", "10fg3"], "gust"),
}
_LINE = re.compile(r"\d+(?:\.\d+)?:(\d+):d=(\d{10})\d*:([^:]*):([^:]*):([^:]*)(?::.*)?")
_TIME = re.compile(r"(?:(\d+)-)?(\d+) (min|hour|day) (?:(\w+) )?fcst")
_MINUTES = {"min": 1, "hour": 60, "day": 1440}


def index_urls(url: str) -> list[str]:
    """Where a file's index may be, the likelier first."""
    address = urlsplit(url)
    paths = [f"{address.path}.idx"]
    if address.path.endswith(".grib2"):
        ecmwf = address.path.removesuffix(".grib2") + ".index"
        paths = [ecmwf, *paths] if ecmwf.endswith("-fc.index") else [*paths, ecmwf]
    return [address._replace(path=path).geturl() for path in paths]


def read_index(data: bytes) -> list[Record]:
    """An index's records in file order. Raises ValueError for anything but a sound index."""
    lines = [line.strip() for line in data.decode("utf-8-sig").splitlines() if line.strip()]
    if not lines:
        raise ValueError("empty")
    if lines[0].startswith("{"):
        return sorted(map(_ecmwf_record, lines), key=lambda record: record.start)
    if any(":PRMSL:" in line for line in lines):
        lines = [re.sub(":MSL(ET|MA):", ":second choice:", line) for line in lines]
    records = sorted(map(_wgrib_record, lines), key=lambda record: record.start)
    # Fields that share a message share an offset, so each ends at the next larger one.
    ends = dict(pairwise(sorted({record.start for record in records})))
    return [record._replace(end=ends.get(record.start)) for record in records]


def _wgrib_record(line: str) -> Record:
    parts = _LINE.fullmatch(line)
    if not parts:
        raise ValueError(f"not an index line: {line[:40]!r}")
    offset, cycle, quantity, level, time = parts.groups()
    name = _NCEP.get((quantity, level), "")
    if quantity in _ISOBARIC and re.fullmatch(r"\d+ mb", level):
        name = _ISOBARIC[quantity] + level.removesuffix(" mb")
    period = _TIME.fullmatch("0 hour fcst" if time == "anl" else time)
    if not period or int(period[2]) * _MINUTES[period[3]] % 60:
        return Record("", cycle, None, int(offset), None)
    first, last, unit, process = period.groups()
    if name in OVER_A_PERIOD:
        fits = process in ("acc", "max", "min", None) and first not in (None, last)
    else:
        fits = first is None
    return Record(name if fits else "", cycle, int(last) * _MINUTES[unit] // 60, int(offset), None)


def _ecmwf_record(line: str) -> Record:
    try:
        entry = json.loads(line)
        start, length = int(entry["_offset"]), int(entry["_length"])
        cycle = entry["date"] + entry["time"][:2]
        lead = int(str(entry["step"]).rpartition("-")[2])
        name = _ECMWF.get(entry["param"], "") if entry["levtype"] == "sfc" else ""
        if entry["levtype"] == "pl" and entry["param"] in _ECMWF_ISOBARIC:
            name = _ECMWF_ISOBARIC[entry["param"]] + str(entry["levelist"])
    except (KeyError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(f"not an index line: {line[:40]!r}") from error
    if start < 0 or length <= 0:
        raise ValueError(f"not a byte range: {start}, {length}")
    if name in OVER_A_PERIOD and not lead:
        name = ""
    return Record(name, cycle, lead, start, start + length)
