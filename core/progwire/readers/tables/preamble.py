"""What the lines above a table's header say of its station."""

import re
from typing import Any

from progwire.domain.units import convert, is_unit
from progwire.readers.tables import names
from progwire.readers.tables.layout import count_filled
from progwire.readers.tables.table import Table
from progwire.runtime.errors import ProgwireError

_POSITION = {
    "lat": (names.LAT, -90, 90),
    "lon": (names.LON, -180, 180),
    "elevation": (names.ELEVATION, -500, 9000),
}


def station_above(table: Table) -> dict[str, Any]:
    """Those of place, lat, lon, elevation and zone that are stated there."""
    stated = _statements(table.above)
    found: dict[str, Any] = {}
    if place := next((stated[name][0] for name in names.PLACE if name in stated), ""):
        found["place"] = place
    for key, (spellings, low, high) in _POSITION.items():
        cell, units = next((stated[name] for name in spellings if name in stated), ("", ""))
        if number := re.fullmatch(r"(-?\d+(?:\.\d+)?) ?(m|ft|feet)?", cell):
            value, units = float(number[1]), number[2] or units
            if key == "elevation" and is_unit(units):
                value = convert(value, units, "m")
            if low <= value <= high and (key == "elevation" or not re.search("[sw]", units[:1])):
                found[key] = value
    zones = ("utc_offset_seconds", "utc_offset", "timezone", "time_zone", "tz")
    if name := next((name for name in zones if name in stated), ""):
        zone = stated[name][0]
        if not zone:
            raise ProgwireError(f"{table.name}: its places differ in {name}; fetch it in UTC")
        is_seconds = name == zones[0] and re.fullmatch(r"-?\d+", zone)
        found["zone"] = f"{int(zone) / 3600:+g}" if is_seconds else zone
    return found


def _statements(rows: list[list[str]]) -> dict[str, tuple[str, str]]:
    """Values and units by name, from 'name: value' or from a small table. "" if its rows differ."""
    stated = {}
    for index, row in enumerate(rows):
        cells = [cell.strip() for cell in row if cell.strip()]
        if names.count_keys(row) > 1 and count_filled(row) > 2:
            below = [other for other in rows[index + 1 :] if count_filled(other) == len(cells)]
            for heading, *values in zip(row, *below, strict=False) if below else ():
                name, units = names.split_heading(heading)
                stated[name] = values[0].strip() if len(set(values)) == 1 else "", units
        elif len(cells) in (1, 2):
            pair = cells if len(cells) == 2 else re.split("[:=]", cells[0], maxsplit=1)
            if len(pair) == 2 and pair[1].strip():
                name, units = names.split_heading(pair[0].rstrip(" :="))
                stated[name] = pair[1].strip(), units
    return stated
