"""What a field is, read from its headers. Octets are numbered as in WMO-No. 306."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from progwire.domain.times import HOUR
from progwire.readers.grib.messages import Damage, Message, number, signed

NCEP, NWS, ECMWF = 7, 8, 98
ERA5_LAND = 33  # a `mars_class`

# Seconds in each unit of time. The editions differ only from 13 on.
_UNITS = {0: 60, 1: 3600, 2: 86400, 10: 10800, 11: 21600, 12: 43200}
_UNITS_1 = _UNITS | {13: 900, 14: 1800, 254: 1}
_UNITS_2 = _UNITS | {13: 1}
# Hours. No forecast reaches three years.
MAX_LEAD_HOURS = 3 * 366 * 24

_PROCESSES_1 = {0: "", 1: "", 10: "", 2: "range", 3: "average", 4: "sum", 5: "difference"}
_PROCESSES_2 = {0: "average", 1: "sum", 2: "max", 3: "min", 255: "range"}
# GRIB 2 product templates of plain values -> the octet at which their period starts, if any.
_PERIOD_AT = {0: 0, 1: 0, 60: 0, 8: 35, 11: 38, 61: 45}
_MEMBERS = (1, 11, 60, 61)
_DERIVED = {5: "probability", 9: "probability", 6: "percentile", 10: "percentile", 7: "error"}
_ENSEMBLE = {0: "ensemble mean", 1: "ensemble mean", 2: "spread", 3: "spread", 4: "spread"}
_GENERATED = {5: "probability", 6: "error", 7: "error", 9: "climatology", 18: "difference"}
# ECMWF's types of data: first guesses, analyses and forecasts are values.
_MARS_TYPES = dict.fromkeys((0, 1, 2, 3, 4, 5, 6, 9, 10, 11, 255), "")
_MARS_TYPES |= {16: "probability", 17: "ensemble mean", 18: "spread"}
# GRIB 1 level types -> those of GRIB 2, and the size of their unit there.
_LEVELS_1: dict[int, tuple[int, float]] = {100: (100, 100), 102: (101, 0)}
_LEVELS_1 |= {105: (103, 1), 210: (100, 1)}
_LEVELS_1 |= {103: (102, 1), 107: (104, 1e-4), 109: (105, 1), 111: (106, 0.01), 113: (107, 1)}
# Surfaces that have no value, and one number in both editions.
_LEVELS_1 |= {kind: (kind, 0) for kind in (*range(1, 10), 200, 204, *range(211, 255))}
_LAYERS_1 = {101: (100, 1000), 106: (103, 100), 108: (104, 0.01), 112: (106, 0.01), 116: (108, 100)}
# ECMWF's streams of monthly means, whose headers may describe an instant.
_MONTHLY_STREAMS = (1043, 1071, 1080, 1091, 1221, 1224, 1242, 1243, 1244, 1245, 1251)


class Identity(NamedTuple):
    """A field's codes and time.

    `parameter` is (table, number) in GRIB 1 and (discipline, category, number) in GRIB 2. `level`
    is the type of surface in GRIB 2's code, then its value, or a layer's two in ascending order;
    a layer between two types of surface has the type and value of each.
    `lead` ends the period of `hours`. `process` is "" for an instant, "sum", "max", "min" or
    "range" (an extreme that the parameter names); any other word, such as "spread", marks what
    is no value of the quantity. `member` is 0 for an ensemble's control.
    """

    centre: int
    subcentre: int
    generator: int
    parameter: tuple[int, ...]
    level: tuple[float, ...]
    cycle: np.datetime64
    lead: float
    hours: float
    process: str
    member: int | None = None
    mars_class: int = 0
    test: bool = False


def identify(message: Message) -> Identity:
    """Raises `Damage` if the headers make no sense."""
    field = _identify_1(message) if message.edition == 1 else _identify_2(message)
    if field.hours < 0 or max(abs(field.lead), field.hours) > MAX_LEAD_HOURS:
        raise Damage(message.offset, "is garbled: its lead or period is impossible")
    late = field.cycle - field.cycle.astype("datetime64[h]")
    if late and round(field.lead + late / HOUR, 6) % 1 == 0:
        # The NDFD is issued at half past, for whole hours. Leads count from the hour before.
        return field._replace(cycle=field.cycle - late, lead=round(field.lead + late / HOUR))
    return field


def _time(message: Message, year: int, rest: bytes) -> np.datetime64:
    try:
        month, day, hour, minute = rest
        return np.datetime64(datetime(year, month, day, hour, minute), "s")
    except ValueError:
        raise Damage(message.offset, "is garbled: its date is impossible") from None


def _identify_1(message: Message) -> Identity:
    product = message.product
    table, centre, generator, _, _, parameter, surface = product[3:10]
    unit, first, second, indicator = product[17:21]
    process = _PROCESSES_1.get(indicator, "average") if unit in _UNITS_1 else "average"
    if indicator == 10:
        first = second = number(product, 19, 20)
    elif indicator not in (2, 3, 4, 5):
        first = second = 0 if indicator == 1 else first
    step = _UNITS_1.get(unit, 0)
    level: tuple[float, ...] = ()
    if surface in _LEVELS_1:
        kind, size = _LEVELS_1[surface]
        level = (kind, round(number(product, 11, 12) * size, 6))
    elif surface in _LAYERS_1:
        kind, scale = _LAYERS_1[surface]
        level = (kind, *sorted(round(bound * scale, 6) for bound in product[10:12]))
    cycle = _time(message, 100 * (number(product, 25) - 1) + number(product, 13), product[13:17])
    lead, hours = second * step / 3600, (second - first) * step / 3600
    subcentre = number(product, 26)
    field = Identity(
        centre, subcentre, generator, (table, parameter), level, cycle, lead, hours, process
    )
    if ECMWF in (centre, subcentre) and len(product) >= 51:
        return _with_ecmwf_extension(field, product)
    if centre == NCEP and len(product) >= 44 and number(product, 41) == 1:
        return _with_ncep_ensemble(field, product)
    return field


def _with_ecmwf_extension(field: Identity, product: bytes) -> Identity:
    definition, mars_class, mars_type = product[40:43]
    member = None
    if definition in (15, 16):
        member = number(product, 50, 51)
    elif mars_type in (10, 11) or (definition in (1, 26, 30, 36) and number(product, 50, 51)):
        member = number(product, 50)
    process = _mars_statistic(mars_type, number(product, 44, 45)) or field.process
    return field._replace(process=process, member=member, mars_class=mars_class)


def _mars_statistic(kind: int, stream: int) -> str:
    return "monthly mean" if stream in _MONTHLY_STREAMS else _MARS_TYPES.get(kind, "statistic")


def _with_ncep_ensemble(field: Identity, product: bytes) -> Identity:
    kind, member, statistic = product[41:44]
    if kind not in (1, 2, 3) or statistic != 1:
        return field._replace(process="spread" if statistic in (11, 12) else "ensemble mean")
    return field._replace(member={1: 0, 2: -member, 3: member}[kind])


def _identify_2(message: Message) -> Identity:
    origin, product = message.origin, message.product
    centre, subcentre = number(origin, 6, 7), number(origin, 8, 9)
    template = number(product, 8, 9)
    cycle = _time(message, number(origin, 13, 14), origin[14:18])
    parameter = (message.discipline, *product[9:11])
    field = Identity(centre, subcentre, number(product, 14), parameter, (), cycle, 0, 0, "")
    if template > 15 and template not in _PERIOD_AT:
        return field._replace(process=f"product template {template}")
    period_at = _PERIOD_AT.get(template, 0)
    if len(product) < max(37 if template in _MEMBERS else 34, period_at + 23):
        raise Damage(message.offset, "is garbled: its product section is too short")

    lead = _time_span(product[18:22]) * _UNITS_2.get(number(product, 18), 0) / 3600
    hours, process = 0.0, "" if number(product, 18) in _UNITS_2 else "average"
    if period_at:
        period = product[period_at - 1 :]
        hours = _time_span(period[15:19]) * _UNITS_2.get(number(period, 15), 0) / 3600
        if centre == NWS or hours < 0:
            # The NDFD's forecast time may start its period or end it, and Canada's analyses
            # count their period backwards. The stated end is right.
            hours = abs(hours)
            end = _time(message, number(period, 1, 2), period[2:6])
            lead = float((end - cycle) / HOUR) - hours
        simple = number(period, 8) == 1 and number(period, 15) in _UNITS_2 and not process
        process = _PROCESSES_2.get(number(period, 13), "statistic") if simple else "statistic"
    if template in (2, 12):
        process = _ENSEMBLE.get(number(product, 35), "statistic")
    elif template not in _PERIOD_AT:
        process = _DERIVED.get(template, "statistic")
    process = _GENERATED.get(number(product, 12), process)
    mars = message.local if centre == ECMWF else b""
    member = None
    if template in _MEMBERS:
        kind, count = product[34:36]
        member = {0: 0, 1: 0, 2: -count}.get(kind, count)
    return field._replace(
        level=_level_2(product),
        lead=round(lead + hours, 6),
        hours=hours,
        process=_mars_statistic(number(mars, 10, 11), number(mars, 12, 13)) or process,
        member=member,
        mars_class=number(mars, 8, 9),
        test=number(origin, 20) == 1,
    )


def _time_span(octets: bytes) -> int:
    """The WMO marks a negative number by its first bit, but some write the two's complement."""
    # All ones means missing.
    complement = octets[0] == 0xFF and octets != b"\xff" * 4
    return int.from_bytes(octets, signed=True) if complement else signed(octets, 1, 4)


def _level_2(product: bytes) -> tuple[float, ...]:
    def value(at: int) -> float:
        if number(product, at + 1, at + 4) == 0xFFFFFFFF:
            return 0
        scale = 0 if number(product, at) == 255 else signed(product, at)
        return round(signed(product, at + 1, at + 4) / 10.0**scale, 9)

    kind, other = number(product, 23), number(product, 29)
    if other == kind and value(24) != value(30):
        return (kind, *sorted((value(24), value(30))))
    # A second surface of another type bounds a layer, but DWD so marks its terrain.
    return (
        (kind, value(24)) if other in (255, 0, kind, 101) else (kind, value(24), other, value(30))
    )
