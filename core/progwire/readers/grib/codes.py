"""From numeric codes to our predictors. Short names are not used: they change with ecCodes."""

from typing import NamedTuple

from progwire.readers.grib.identity import ECMWF, NCEP, NWS, Identity


class Meaning(NamedTuple):
    """A field's predictor, the units it is stored in, and its period.

    A `second_choice` is used only where the file has no other field for that predictor and time.
    """

    name: str
    units: str
    hours: int = 0
    second_choice: bool = False


_GROUND, _SEA, _FREEZING = (1, 0), (101, 0), (4, 0)
_2M, _10M = (103, 2), (103, 10)
_ALOFT = (100,)
_Levels = dict[tuple[float, ...], str]
_HEIGHTS: _Levels = {_ALOFT: "z", _GROUND: "terrain", _FREEZING: "freezing_level"}
_CLOUDS: _Levels = {(214, 0): "cloud_low", (224, 0): "cloud_mid", (234, 0): "cloud_high"}
_PERIODS = {"precip": "sum", "snowfall": "sum", "tmax": "max", "tmin": "min", "gust": "max"}

# A quantity: its units, and its predictor by level or at whatever level it is given.
_Quantity = tuple[str, str | _Levels]
_WMO: dict[tuple[int, ...], _Quantity] = {
    (0, 0, 0): ("K", {_ALOFT: "t", _2M: "t2m", _GROUND: "tsfc", (108, 0, 3000): "t_bl"}),
    (0, 0, 4): ("K", {_2M: "tmax"}),
    (0, 0, 5): ("K", {_2M: "tmin"}),
    (0, 0, 6): ("K", {_ALOFT: "td", _2M: "td2m"}),
    (0, 0, 17): ("K", {_GROUND: "tsfc"}),
    (0, 1, 1): ("%", {_ALOFT: "rh", _2M: "rh2m", (104, 0.44, 1): "rh_mean"}),
    (0, 1, 8): ("mm", {_GROUND: "precip"}),
    (0, 1, 29): ("m", {_GROUND: "snowfall"}),
    (0, 1, 52): ("mm", {_GROUND: "precip"}),
    (0, 2, 1): ("m/s", {_ALOFT: "wind", _10M: "wind10m"}),
    (0, 2, 2): ("m/s", {_ALOFT: "u", _10M: "u10m"}),
    (0, 2, 3): ("m/s", {_ALOFT: "v", _10M: "v10m"}),
    (0, 2, 22): ("m/s", {_10M: "gust", _GROUND: "gust"}),
    (0, 3, 0): ("Pa", {_GROUND: "psfc", _SEA: "mslp"}),
    (0, 3, 1): ("Pa", {_SEA: "mslp", (102, 0): "mslp", (103, 0): "mslp", _GROUND: "mslp"}),
    (0, 3, 4): ("m2/s2", {**_HEIGHTS, (103, 0): "terrain"}),
    (0, 3, 5): ("m", _HEIGHTS),
    (0, 3, 6): ("m", {_GROUND: "terrain", _FREEZING: "freezing_level"}),
    (0, 6, 1): ("%", _CLOUDS),
    (0, 6, 3): ("%", "cloud_low"),
    (0, 6, 4): ("%", "cloud_mid"),
    (0, 6, 5): ("%", "cloud_high"),
    (2, 0, 7): ("m", {_GROUND: "terrain"}),
}
# GRIB 1 numbers below 128 mean the same in the international tables 1 to 3.
_WMO_1 = {
    1: (0, 3, 0), 2: (0, 3, 1), 6: (0, 3, 4), 7: (0, 3, 5), 8: (0, 3, 6), 11: (0, 0, 0),
    15: (0, 0, 4), 16: (0, 0, 5), 17: (0, 0, 6), 32: (0, 2, 1), 33: (0, 2, 2), 34: (0, 2, 3),
    52: (0, 1, 1), 61: (0, 1, 8), 71: (0, 6, 1), 73: (0, 6, 3), 74: (0, 6, 4), 75: (0, 6, 5),
}  # fmt: skip
_NCEP_1 = {129: (0, 3, 198), 130: (0, 3, 192)}
# The Eta and MAPS reductions to sea level.
_NCEP: dict[tuple[int, ...], _Quantity] = {
    (0, 3, 192): ("Pa", {_SEA: "mslp"}),
    (0, 3, 198): ("Pa", {_SEA: "mslp"}),
}
_ECMWF: dict[tuple[int, ...], _Quantity] = {
    (128, 10): _WMO[0, 2, 1],
    (128, 49): ("m/s", "gust"),
    (128, 121): ("K", "tmax"),
    (128, 122): ("K", "tmin"),
    (128, 129): _WMO[0, 3, 4],
    (128, 130): ("K", {_ALOFT: "t"}),
    (128, 131): _WMO[0, 2, 2],
    (128, 132): _WMO[0, 2, 3],
    (128, 134): ("Pa", {_GROUND: "psfc"}),
    (128, 151): ("Pa", "mslp"),
    (128, 156): _WMO[0, 3, 5],
    (128, 157): _WMO[0, 1, 1],
    (128, 165): ("m/s", "u10m"),
    (128, 166): ("m/s", "v10m"),
    (128, 167): ("K", "t2m"),
    (128, 168): ("K", "td2m"),
    (128, 186): ("fraction", "cloud_low"),
    (128, 187): ("fraction", "cloud_mid"),
    (128, 188): ("fraction", "cloud_high"),
    (128, 201): ("K", "tmax"),
    (128, 202): ("K", "tmin"),
    (128, 207): ("m/s", "wind10m"),
    (128, 228): ("m", "precip"),
    (128, 235): ("K", "tsfc"),
    (228, 26): ("K", "tmax"),
    (228, 27): ("K", "tmin"),
    (228, 228): ("mm", "precip"),
    (0, 1, 193): ("m", "precip"),
    (0, 6, 193): ("fraction", "cloud_low"),
    (0, 6, 194): ("fraction", "cloud_mid"),
    (0, 6, 195): ("fraction", "cloud_high"),
}
_EXTREMES = {("t2m", "max"): "tmax", ("t2m", "min"): "tmin"}

_NCEP_MODELS = {
    77: "GFS", 81: "GFS", 82: "GFS", 94: "GFS", 96: "GFS", 80: "GEFS", 107: "GEFS", 83: "HRRR",
    84: "NAM", 104: "NBM", 105: "RAP", 134: "RRFS", 140: "NARR", 180: "NCEP/NCAR reanalysis",
}  # fmt: skip
_CENTRES = {NWS: "NDFD", 34: "JMA", 54: "GEM", 74: "UKMO", 78: "DWD", ECMWF: "ECMWF"}
_MARS_CLASSES = {14: "ERA-Interim", 23: "ERA5"}


def meaning(field: Identity) -> Meaning | None:
    """None for a field that is no predictor of ours, or is not valid on a whole hour."""
    parameter = _parameter(field)
    local = _NCEP if field.centre == NCEP else {}
    if ECMWF in (field.centre, field.subcentre):
        local = _ECMWF
    quantity = _WMO.get(parameter) or local.get(parameter)
    if not quantity or field.lead % 1 or field.hours % 1 or field.lead < 0:
        return None
    units, names = quantity
    name = names if isinstance(names, str) else _name_at(field, names)
    if not name:
        return None
    name = _EXTREMES.get((name, field.process), name)
    process, hours = field.process, int(field.hours)
    if name == "precip" and local is _ECMWF and not process and parameter not in _WMO:
        # ECMWF labels its totals since the cycle as instants.
        process, hours = "sum", int(field.lead)
    if name in _PERIODS:
        right = hours > 0 and process in (_PERIODS[name], "range")
        return Meaning(name, units, hours) if right else None
    return None if process else Meaning(name, units, second_choice=parameter in _NCEP)


def is_field(name: str) -> bool:
    """Whether a GRIB file can hold this predictor as it stands."""
    given = (names for _, names in _WMO.values())
    levels: list[_Levels] = [{(): names} if isinstance(names, str) else names for names in given]
    aloft = {names.get(_ALOFT) for names in levels}
    return any(name in names.values() for names in levels) or name.rstrip("0123456789") in aloft


def model(field: Identity) -> str:
    """The weather model's short name, or "" if we do not know it."""
    if field.centre != NCEP:
        return _MARS_CLASSES.get(field.mars_class) or _CENTRES.get(field.centre, "")
    if field.subcentre == 1:
        return "NCEP/NCAR reanalysis"
    name = _NCEP_MODELS.get(field.generator, "")
    # The Eta kept its number when it was renamed, early in 2005.
    return "Eta" if name == "NAM" and str(field.cycle) < "2005" else name


def _parameter(field: Identity) -> tuple[int, ...]:
    """The code under which our tables list a parameter."""
    if len(field.parameter) == 3:
        # Discipline 192 carries ECMWF's GRIB 1 tables.
        return field.parameter[1:] if field.parameter[0] == 192 else field.parameter
    table, code = field.parameter
    if table <= 3 or (field.centre, table) == (NCEP, 131) or (field.centre, table) == (34, 200):
        return _WMO_1.get(code) or _NCEP_1.get(code, ())
    return field.parameter


def _name_at(field: Identity, names: _Levels) -> str | None:
    level = field.level
    if len(level) == 2 and level[:1] == _ALOFT:
        hpa = level[1] / 100
        whole = hpa % 1 == 0 and 1 <= hpa <= 1100
        return f"{names[_ALOFT]}{hpa:.0f}" if whole and _ALOFT in names else None
    if level == _GROUND and field.centre == NWS:
        # The NDFD gives what is measured at a station as "surface". In the NBM that is the sea.
        return names.get(_2M) or names.get(_10M) or names.get(level)
    return names.get(level)
