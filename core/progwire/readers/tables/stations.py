"""Tables of stations, and the columns of any table that say where a place is."""

import logging
import re
from pathlib import Path
from typing import TYPE_CHECKING
from unicodedata import normalize

import numpy as np

from progwire.domain.arrays import Floats
from progwire.domain.places import Place, plain_id
from progwire.readers.tables import names
from progwire.readers.tables.table import Table, Texts, read_table
from progwire.runtime.errors import ProgwireError, brief_list

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")
_LIMITS = {
    "lat": (names.LAT, -90, 90, "give degrees north, and see that lat and lon are not swapped"),
    "lon": (names.LON, -180, 360, "give degrees east"),
    "elevation": (names.ELEVATION, -500, 9000, "if it is in feet, head it 'elevation [ft]'"),
    "day_ends": (("day_ends",), 0, 24, "give the UTC hour"),
}
_UNKNOWN = (99, 99.9, 99.99, 99.999, 99.9999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 99999)
_HEMISPHERES = {"lat": ("north", "south"), "lon": ("east", "west")}
POSITION_COLUMNS = frozenset(name for spellings, *_ in _LIMITS.values() for name in spellings)


def read_stations(path: "Path | str | pd.DataFrame") -> tuple[Place, ...]:
    """Read a table with the columns id, lat, lon and perhaps name, elevation and day_ends."""
    table = read_table(path)
    table.take_suffixes_as_units(POSITION_COLUMNS.__contains__)
    id_column = table.find(*names.PLACE, "name")
    if not (id_column and table.find(*names.LAT) and table.find(*names.LON)):
        raise ProgwireError(
            f"{table.name}: has the columns {brief_list(table.columns, 8)}; "
            "a table of stations needs the header id,name,lat,lon,elevation"
        )
    ids = place_ids(table, id_column)
    where = read_positions(table)
    for key, spellings in (("lat", names.LAT), ("lon", names.LON)):
        table.refuse(np.isnan(where[key]), table.find(*spellings), "is missing; give the position")
    name_column = table.find(*(name for name in names.NAME if name != id_column))
    titles = table.text(name_column) if name_column else np.full(len(table), "")
    gaps = np.full(len(table), np.nan)
    extra = np.column_stack([where.get(key, gaps) for key in _LIMITS])
    first: dict[str, int] = {}
    for row, place in enumerate(ids):
        earlier = first.setdefault(place, row)
        if earlier != row and not np.array_equal(extra[earlier], extra[row], equal_nan=True):
            why = f"disagrees with line {table.lines[earlier]}; remove one of the two"
            if (written := table.text(id_column))[earlier] != written[row]:
                why = f"{why}, or give it another id, as it counts as {place}"
            table.refuse(np.arange(len(table)) == row, id_column, why)
    return tuple(_place(place, str(titles[row]), extra[row]) for place, row in first.items())


def _place(place: str, name: str, extra: Floats) -> Place:
    lat, lon, elevation, day_ends = extra.tolist()
    hour = None if np.isnan(day_ends) else day_ends
    return Place(place, " ".join(name.split()), lat, lon, elevation, day_ends=hour)


def place_ids(table: Table, column: str) -> Texts:
    """Each row's place. KSLC, SLC and slc are one, spelt as it first was."""
    import pandas as pd

    codes, written = pd.factorize(table.text(column))
    table.refuse((written == "")[codes], column, "is empty; give every row its place")
    lost = np.array(["\N{REPLACEMENT CHARACTER}" in one for one in written], bool)
    table.refuse(lost[codes], column, "has letters that cannot be read; save the file as UTF-8")
    written = [" ".join(normalize("NFKC", one).split()) for one in written]
    # A program that took the ids for numbers writes 72469.0.
    written = [re.sub(r"^(\d+)\.0$", r"\1", one) for one in written]
    first: dict[str, str] = {}
    ids: Texts = np.array([first.setdefault(plain_id(one), one) for one in written], object)[codes]
    return ids


def read_positions(table: Table) -> dict[str, Floats]:
    """Those of lat, lon (-180 to 180), elevation (m) and day_ends that the table has."""
    found: dict[str, Floats] = {}
    for key, (spellings, low, high, remedy) in _LIMITS.items():
        if column := table.find(*spellings):
            if key in _HEMISPHERES:
                values = _degrees(table, column, *_HEMISPHERES[key])
            else:
                values = table.numbers(column, "m" if key == "elevation" else "")
            wrong = (values < low) | (values > high)
            if key != "lon" and (unknown := wrong & np.isin(np.abs(values), _UNKNOWN)).any():
                log.warning(
                    "%s, line %d: %s %g is taken as unknown",
                    *(table.name, table.lines[unknown][0], column, values[unknown][0]),
                )
                values[unknown], wrong = np.nan, wrong & ~unknown
            if key == "lon" and "lat" in found:
                # -99.99 is a real longitude, but not beside an unknown latitude.
                unknown = np.isnan(found["lat"]) & np.isin(np.abs(values), _UNKNOWN)
                values[unknown], wrong = np.nan, wrong & ~unknown
            table.refuse(wrong, column, f"is outside {low} to {high}; {remedy}")
            found[key] = values
    if "lon" in found:
        found["lon"] = np.where(found["lon"] > 180, np.round(found["lon"] - 360, 9), found["lon"])
    return found


def _degrees(table: Table, column: str, plus: str, minus: str) -> Floats:
    """Signed degrees, where the header or each cell may name the hemisphere: 105.27 W."""
    import pandas as pd

    lettered = re.compile(rf"(\d+(?:[.,]\d+)?) ?°? ?([{plus[0]}{minus[0]}])", re.IGNORECASE)
    codes, cells = pd.factorize(table.text(column))
    matches = [lettered.fullmatch(cell) for cell in cells]
    values = table.numbers(column, "", gaps=f"(?i){lettered.pattern}" if any(matches) else "")
    if re.fullmatch(rf"(deg(rees?)?|\W)*_? ?({minus}|{minus[0]})", table.units[column].lower()):
        table.refuse(values < 0, column, f"is negative and also {minus}; drop one of the two")
        values = -values
    signed = np.full(len(cells), np.nan)
    for index, match in enumerate(matches):
        if match:
            sign = -1 if match[2].lower() == minus[0] else 1
            signed[index] = sign * float(match[1].replace(",", "."))
    return np.where(np.isnan(values), signed[codes], values)
