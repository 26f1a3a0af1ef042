"""The usual names of the columns for place and time, in order of preference."""

import re
import unicodedata
from functools import lru_cache

PLACE = (
    *("place", "id", "stid", "station_id", "stationid", "stn_id", "site_id", "icao", "sid"),
    *("station", "stn", "site", "wmo", "wmo_id", "code", "location", "location_id"),
    *("climate_id", "stations_id", "station_number"),
)
NAME = ("name", "station_name", "stationname", "site_name", "station", "site", "location")
LAT = ("lat", "latitude", "slat")
LON = ("lon", "longitude", "long", "lng", "slon")
ELEVATION = ("elevation", "elev", "altitude", "alt", "height", "selv")
CYCLE = ("cycle", "init", "init_time", "run", "runtime", "run_time", "reference_time")
LEAD = ("lead", "lead_time", "leadtime", "fhr", "fhour", "forecast_hour", "step", "tau")
TIME = (
    "valid",
    "valid_time",
    "validutc",
    "valid_utc",
    "time_utc",
    "datetime",
    "date_time",
    "timestamp",
    "date/time",
    "date",
    "time",
)
KEYS = frozenset((*PLACE, *NAME, *LAT, *LON, *ELEVATION, *CYCLE, *LEAD, *TIME, "year", "month"))

_WITH_UNITS = re.compile(r"(.*?)[\[(]([^\[\]()]*)[\])]")
_MARKS = {
    **dict.fromkeys(('"', "''", "\u2032\u2032", "\u201d", "\u201c"), "in"),
    **dict.fromkeys(("'", "\u2032", "\u2019"), "ft"),
}
# A name in quotation marks has one at its start too.
_WITH_MARK = re.compile(rf"(\w[^\"'%°]*?)[ ,_]*({'|'.join(_MARKS)}|%|(?:°|\bdeg\.?) ?[CFKcf])")


@lru_cache(maxsize=2048)
def split_heading(cell: str) -> tuple[str, str]:
    """A header's cell as a name and units: ' U500 (kt)' is ('u500', 'kt')."""
    name, units = unicodedata.normalize("NFKC", cell[:200].replace("º", "°")).strip(), ""
    if (match := _WITH_UNITS.fullmatch(" ".join(name.split()))) or (
        match := _WITH_MARK.fullmatch(name)
    ):
        name, units = match.groups()
    units = _MARKS.get(units.strip(), units)
    return "_".join(re.findall(r"[\w%/]+", name.lower())), units.strip()


def count_keys(row: list[str]) -> int:
    """How many of a row's cells name a place or a time, as a header's would."""
    return len({split_heading(cell)[0] for cell in row[:200]} & KEYS)
