"""Soundings from the Iowa Environmental Mesonet, as JSON and as CSV."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from progwire.domain.times import parse_time
from progwire.domain.units import convert
from progwire.readers.reader import InputFile
from progwire.readers.soundings.profile import Sounding, levels, sounding_table
from progwire.readers.tables.input_settings import open_table
from progwire.readers.tables.layout import preview
from progwire.readers.tables.names import TIME
from progwire.readers.tables.stations import place_ids
from progwire.runtime.errors import ProgwireError
from progwire.runtime.text import peek, read_json

if TYPE_CHECKING:
    import pandas as pd

_KEYS = ("pres", "hght", "tmpc", "dwpc", "drct", "sknt")
_COLUMNS = ("pressure_mb", "height_m", "tmpc", "dwpc", "drct", "speed_kts")


def is_json(head: bytes) -> bool:
    text = peek(head).lstrip()
    return text.startswith("{") and bool(re.search(r'"profiles"\s*:\s*\[', text))


def read_iem_json(file: InputFile) -> Iterator[pd.DataFrame | str]:
    """In messages, a line is a profile's place in the list."""
    profiles = read_json(file.path, file.name)["profiles"]
    return sounding_table(file, (_profile(file, *entry) for entry in enumerate(profiles, 1)))


def _profile(file: InputFile, number: int, profile: Any) -> Sounding:
    try:
        rows = np.array([[level[key] for key in _KEYS] for level in profile["profile"]], float)
        place, valid = profile["station"].strip(), parse_time(profile["valid"])
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"is not as the Mesonet writes it ({error}); fetch it again"
        raise ProgwireError(f"{file.name}, profile {number}: {cause}") from error
    p, z, t, td, direction, knots = rows.reshape(-1, len(_KEYS)).T
    values = levels(p, z, t, td, direction, convert(knots, "kt", "m/s"))
    return Sounding(place, np.datetime64(valid, "s"), number, values)


def is_csv(head: bytes) -> bool:
    return {"station", "pressure_mb", "height_m"} <= set(preview(head)[0])


def read_csv(file: InputFile) -> Iterator[pd.DataFrame | str]:
    import pandas as pd

    table = open_table(file)
    p, z, t, td, direction, knots = map(table.numbers, _COLUMNS)
    values = levels(p, z, t, td, direction, convert(knots, "kt", "m/s"))
    places, times = place_ids(table, "station"), table.times(table.find(*TIME) or "validutc")
    groups = pd.DataFrame({"place": places, "time": times}).groupby(["place", "time"]).indices
    soundings = (
        Sounding(places[rows[0]], times[rows[0]], table.lines[rows[0]], values[rows])
        for rows in groups.values()
    )
    return sounding_table(file, soundings)
