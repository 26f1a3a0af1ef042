"""From numeric codes to our predictors. Short names are not used: they change with ecCodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from progwire.domain.predictor import Grib, Predictor
from progwire.readers.grib.identity import ECMWF, ERA5_LAND, NCEP, NWS, Identity
from progwire.readers.value_checks import name_for


class Meaning(NamedTuple):
    """A field's predictor, the units it is stored in, and its period.

    `units` is "" if they are to be looked up in the WMO's tables.
    A `second_choice` is used only where the file has no other field for that predictor and time.
    """

    name: str
    units: str
    hours: int = 0
    second_choice: bool = False


_GROUND, _SEA, _FREEZING = (1, 0), (101, 0), (4, 0)
_2M, _10M = (103, 2), (103, 10)
_ALOFT = (100,)
_COLUMN, _CEILING, _LOWEST_180 = (200, 0), (215, 0), (108, 0, 18000)
# Other ways to write a level. A screen stands 1.5 m high in Britain and Japan.
_SAME_LEVEL: dict[tuple[float, ...], tuple[float, ...]] = {
    (10, 0): _COLUMN, (1, 0, 8, 0): _COLUMN, (103, 1.5): _2M,
}  # fmt: skip
_Levels = dict[tuple[float, ...], str]
_HEIGHTS: _Levels = {_ALOFT: "z", _GROUND: "terrain", _FREEZING: "freezing_level"}
_CLOUDS: _Levels = {(214, 0): "cloud_low", (224, 0): "cloud_mid", (234, 0): "cloud_high"}
# DWD and ECMWF bound their layers of cloud by pressures, or by the ground.
_CLOUDS |= {(100, 80000, 1, 0): "cloud_low", (1, 0, 100, 80000): "cloud_low"}
_CLOUDS |= {(100, top, 80000): "cloud_mid" for top in (40000, 45000)}
_CLOUDS |= {(100, 0, 40000): "cloud_high", (100, 45000, 8, 0): "cloud_high"}
_CLOUDS |= {_COLUMN: "cloud_total", _GROUND: "cloud_total"}
_CAPES: _Levels = {_GROUND: "cape", _COLUMN: "cape", (17, 0): "mucape", (193, 0): "mucape"}
_CAPES |= {(108, 0, 25500): "mucape", _LOWEST_180: "mucape", (108, 0, 9000): "mlcape"}
_CAPES |= {(18, 10000): "mlcape", (192, 0): "mlcape"}
PERIODS = {"precip": "sum", "snowfall": "sum", "tmax": "max", "tmin": "min", "gust": "max"}

# A quantity: its units, and its predictor by level or at whatever level it is given.
_Quantity = tuple[str, str | _Levels]
_WMO: dict[tuple[int, ...], _Quantity] = {
    (0, 0, 0): ("K", {_ALOFT: "t", _2M: "t2m", _GROUND: "tsfc", (108, 0, 3000): "t_bl"}),
    (0, 0, 4): ("K", {_2M: "tmax"}),
    (0, 0, 5): ("K", {_2M: "tmin"}),
    (0, 0, 6): ("K", {_ALOFT: "td", _2M: "td2m"}),
    (0, 0, 17): ("K", {_GROUND: "tsfc"}),
    (0, 1, 0): ("kg/kg", {_ALOFT: "q", _2M: "q2m"}),
    (0, 1, 1): ("%", {_ALOFT: "rh", _2M: "rh2m", (104, 0.44, 1): "rh_mean"}),
    (0, 1, 3): ("mm", {_COLUMN: "pwat", _GROUND: "pwat"}),
    (0, 1, 8): ("mm", {_GROUND: "precip"}),
    (0, 1, 29): ("m", {_GROUND: "snowfall"}),
    (0, 1, 52): ("mm", {_GROUND: "precip"}),
    (0, 1, 64): ("mm", {_COLUMN: "pwat", _GROUND: "pwat"}),
    (0, 2, 0): ("deg", {_10M: "wind_dir"}),
    (0, 2, 1): ("m/s", {_ALOFT: "wind", _10M: "wind10m"}),
    (0, 2, 2): ("m/s", {_ALOFT: "u", _10M: "u10m"}),
    (0, 2, 3): ("m/s", {_ALOFT: "v", _10M: "v10m"}),
    (0, 2, 8): ("Pa/s", {_ALOFT: "omega"}),
    (0, 2, 10): ("1/s", {_ALOFT: "absolute_vorticity"}),
    (0, 2, 12): ("1/s", {_ALOFT: "vorticity"}),
    (0, 2, 22): ("m/s", {_10M: "gust", _GROUND: "gust"}),
    (0, 3, 0): ("Pa", {_GROUND: "psfc", _SEA: "mslp"}),
    (0, 3, 1): ("Pa", {_SEA: "mslp", (102, 0): "mslp", (103, 0): "mslp", _GROUND: "mslp"}),
    (0, 3, 4): ("m2/s2", {**_HEIGHTS, (103, 0): "terrain"}),
    (0, 3, 5): ("m", {**_HEIGHTS, _CEILING: "ceiling"}),
    (0, 3, 6): ("m", {_GROUND: "terrain", _FREEZING: "freezing_level"}),
    (0, 3, 18): ("m", "pbl_height"),
    (0, 6, 1): ("%", _CLOUDS),
    (0, 6, 3): ("%", "cloud_low"),
    (0, 6, 4): ("%", "cloud_mid"),
    (0, 6, 5): ("%", "cloud_high"),
    (0, 6, 13): ("m", {_CEILING: "ceiling", _GROUND: "ceiling"}),
    (0, 6, 22): ("%", _CLOUDS),
    (0, 7, 6): ("J/kg", _CAPES),
    (0, 7, 7): ("J/kg", {_GROUND: "cin", _COLUMN: "cin"}),
    (0, 19, 0): ("m", {_GROUND: "visibility", _2M: "visibility"}),
    (2, 0, 7): ("m", {_GROUND: "terrain"}),
}
# GRIB 1 numbers below 128 mean the same in the international tables 1 to 3.
_WMO_1 = {
    1: (0, 3, 0), 2: (0, 3, 1), 6: (0, 3, 4), 7: (0, 3, 5), 8: (0, 3, 6), 11: (0, 0, 0),
    15: (0, 0, 4), 16: (0, 0, 5), 17: (0, 0, 6), 32: (0, 2, 1), 33: (0, 2, 2), 34: (0, 2, 3),
    52: (0, 1, 1), 61: (0, 1, 8), 71: (0, 6, 1), 73: (0, 6, 3), 74: (0, 6, 4), 75: (0, 6, 5),
    20: (0, 19, 0), 31: (0, 2, 0), 39: (0, 2, 8), 41: (0, 2, 10), 43: (0, 2, 12), 51: (0, 1, 0),
    54: (0, 1, 3),
}  # fmt: skip
_NCEP_1 = {129: (0, 3, 198), 130: (0, 3, 192), 156: (0, 7, 7), 157: (0, 7, 6)}
_NCEP_1 |= {180: (0, 2, 22), 221: (0, 3, 196)}
_NCEP: dict[tuple[int, ...], _Quantity] = {
    (0, 3, 192): ("Pa", {_SEA: "mslp"}),
    (0, 3, 196): ("m", {_GROUND: "pbl_height"}),
    (0, 3, 198): ("Pa", {_SEA: "mslp"}),
}
# The Eta and MAPS reductions to sea level, geopotential, and a supplementary ceiling.
_SECOND_CHOICES = ((0, 3, 192), (0, 3, 198), (0, 3, 4), (128, 129), (0, 6, 13))
_ECMWF: dict[tuple[int, ...], _Quantity] = {
    (128, 10): _WMO[0, 2, 1],
    (128, 49): ("m/s", "gust"),
    (128, 51): ("K", "tmax"),
    (128, 52): ("K", "tmin"),
    (128, 59): ("J/kg", "cape"),
    (128, 121): ("K", "tmax"),
    (128, 122): ("K", "tmin"),
    (128, 123): ("m/s", "gust"),
    (128, 129): _WMO[0, 3, 4],
    (128, 130): ("K", {_ALOFT: "t"}),
    (128, 131): _WMO[0, 2, 2],
    (128, 132): _WMO[0, 2, 3],
    (128, 133): _WMO[0, 1, 0],
    (128, 134): ("Pa", {_GROUND: "psfc"}),
    (128, 135): _WMO[0, 2, 8],
    (128, 137): ("mm", "pwat"),
    (128, 138): _WMO[0, 2, 12],
    (128, 151): ("Pa", "mslp"),
    (128, 156): _WMO[0, 3, 5],
    (128, 157): _WMO[0, 1, 1],
    (128, 159): ("m", "pbl_height"),
    (128, 164): ("fraction", "cloud_total"),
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
    (228, 1): ("J/kg", "cin"),
    (228, 26): ("K", "tmax"),
    (228, 27): ("K", "tmin"),
    (228, 28): ("m/s", "gust"),
    (228, 29): ("m/s", "gust_instant"),
    (228, 109): ("m", "ceiling"),
    (228, 164): ("%", "cloud_total"),
    (228, 228): ("mm", "precip"),
    (0, 1, 193): ("m", "precip"),
    (0, 6, 192): ("fraction", "cloud_total"),
    (0, 6, 193): ("fraction", "cloud_low"),
    (0, 6, 194): ("fraction", "cloud_mid"),
    (0, 6, 195): ("fraction", "cloud_high"),
}
# ECMWF's extremes whose parameter gives their hours, even where their headers say an instant.
_ECMWF_HOURS: dict[tuple[int, ...], int] = {(128, 51): 24, (128, 52): 24}
_ECMWF_HOURS |= {(128, code): 6 for code in (121, 122, 123)}
_ECMWF_HOURS |= {(228, code): 3 for code in (26, 27, 28)}


def meanings(field: Identity, predictors: Sequence[Predictor] = ()) -> list[Meaning]:
    """Each predictor that a field is: one of ours, and those of `predictors` that give its codes.

    There is none for a field that is not valid on a whole hour.
    """
    if field.lead % 1 or field.hours % 1 or field.lead < 0:
        return []
    if field.mars_class == ERA5_LAND and field.process == "sum":
        # It accumulates from the cycle, but labels each total as the last hour's.
        field = field._replace(hours=field.lead)
    declared = [predictor for predictor in predictors if predictor.grib]
    found = [own for predictor in declared if (own := _declared(field, predictor))]
    ours = _standard(field)
    if ours and not any(_is_named(predictor, ours.name) for predictor in declared):
        found.append(ours)
        if ours.name == "gust" and ours.hours == 1:
            found.append(Meaning("gust_instant", ours.units))
    return found


def is_field(name: str, predictors: Sequence[Predictor] = ()) -> bool:
    """Whether a GRIB file can hold this predictor as it stands."""
    given = (names for _, names in _WMO.values())
    levels: list[_Levels] = [{(): names} if isinstance(names, str) else names for names in given]
    levels.append({_ALOFT: "rh_ice", (): "gust_instant"})
    family = name.rstrip("0123456789")
    return any(name in names.values() or family == names.get(_ALOFT) for names in levels) or any(
        predictor.grib and _is_named(predictor, name) for predictor in predictors
    )


def _standard(field: Identity) -> Meaning | None:
    parameter = _parameter(field)
    local = _NCEP if field.centre == NCEP else {}
    if ECMWF in (field.centre, field.subcentre):
        local = _ECMWF
    quantity = _WMO.get(parameter) or local.get(parameter)
    if not quantity:
        return None
    units, names = quantity
    name = names if isinstance(names, str) else _name_at(field, names)
    if not name:
        return None
    process, hours = field.process, int(field.hours)
    if local is _ECMWF and name.rstrip("0123456789") == "rh":
        name = name.replace("rh", "rh_ice")
    elif local is _ECMWF and not process and parameter not in _WMO:
        if name == "precip":
            # ECMWF labels its totals since the cycle as instants.
            process, hours = "sum", int(field.lead)
        elif field.lead >= _ECMWF_HOURS.get(parameter, np.inf):
            process, hours = "range", _ECMWF_HOURS[parameter]
    if parameter == (0, 2, 22) and not process:
        name = "gust_instant"
    name = name_for(name, process)
    if name in PERIODS:
        right = hours > 0 and process in (PERIODS[name], "range")
        return Meaning(name, units, hours) if right else None
    second_choice = parameter in _SECOND_CHOICES or field.level == _LOWEST_180
    return None if process else Meaning(name, units, second_choice=second_choice)


def _declared(field: Identity, predictor: Predictor) -> Meaning | None:
    """A field as a predictor that gives its own codes, if they match."""
    grib = predictor.grib
    assert grib is not None
    codes = grib.discipline, grib.category, grib.number
    if codes not in (field.parameter, _parameter(field)):
        return None
    name: str | None = predictor.name
    if predictor.name.endswith("{level}"):
        name = _name_at(field, {_ALOFT: predictor.name.removesuffix("{level}")})
    if not name or not _is_at(field.level, grib):
        return None
    processes = {None: ("",), "whole": ("sum", "max", "min", "range", "average")}
    allowed = processes.get(predictor.period, (predictor.period, "range"))
    if field.process not in allowed or (field.hours > 0) != bool(predictor.period):
        return None
    return Meaning(name, "", int(field.hours))


def _is_at(level: tuple[float, ...], grib: Grib) -> bool:
    """Whether a level is the one declared. Pressures are declared in hPa, or in Pa if large."""
    kind, *values = level or (0,)
    if grib.surface not in (None, kind):
        column = _SAME_LEVEL.get(level, level) == _COLUMN
        return column and grib.surface in (10, 200)
    if grib.level is None:
        return True
    wanted = np.sort(np.ravel(grib.level)).astype(float)
    if kind in (100, 108) and wanted.max() <= 1100:
        wanted *= 100
    if len(level) == 4:
        values = sorted(level[1::2])
    if len(wanted) == 1 and len(values) == 2:
        # One number names a layer by its bound that is further from zero.
        values = values[1:]
    return len(wanted) == len(values) and bool(np.allclose(wanted, values, atol=0))


def _is_named(predictor: Predictor, name: str) -> bool:
    return predictor.name in (name, name.rstrip("0123456789") + "{level}")


def _parameter(field: Identity) -> tuple[int, ...]:
    """The code under which our tables list a parameter."""
    if len(field.parameter) == 3:
        # Discipline 192 carries ECMWF's GRIB 1 tables.
        return field.parameter[1:] if field.parameter[0] == 192 else field.parameter
    table, code = field.parameter
    if table <= 3 or (field.centre, table) == (NCEP, 131) or (field.centre, table) == (34, 200):
        return _WMO_1.get(code) or (_NCEP_1.get(code, ()) if field.centre == NCEP else ())
    return field.parameter


def _name_at(field: Identity, names: _Levels) -> str | None:
    level = _SAME_LEVEL.get(field.level, field.level)
    if len(level) == 2 and level[:1] == _ALOFT:
        hpa = level[1] / 100
        whole = hpa % 1 == 0 and 1 <= hpa <= 1100
        return f"{names[_ALOFT]}{hpa:.0f}" if whole and _ALOFT in names else None
    if level == _GROUND and field.centre == NWS:
        # The NDFD gives what is measured at a station as "surface". In the NBM that is the sea.
        return names.get(_2M) or names.get(_10M) or names.get(level)
    return names.get(level)
