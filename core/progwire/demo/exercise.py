"""An exercise run: one real GFS prog, moved east with the lead. It is marked as a test."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from progwire.domain.arrays import Floats
from progwire.readers.grib.library import library
from progwire.runtime.files import atomic_file

SEED = Path(__file__).with_name("gfs-2011011012-f120.grib2")
CYCLE = datetime(2011, 1, 14, 12)
LEADS = range(12, 61, 6)
# At this lead the exercise has the real prog's valid time, and its fields.
_REAL_LEAD = 24
_OPERATIONAL_TEST = 1  # GRIB2 table 1.3
_GROUND = ("orog", "sp")
_NEAR_GROUND = {("2t", 2), ("t", 3000)}


def write_exercise(folder: Path) -> None:
    """A file for each lead."""
    codes, messages, real = library(), {}, {}
    with SEED.open("rb") as file:
        while (message := codes.codes_grib_new_from_file(file)) is not None:
            key = codes.codes_get(message, "shortName"), codes.codes_get(message, "level")
            messages[key], real[key] = message, codes.codes_get_values(message).reshape(73, 144)
            codes.codes_set(message, "productionStatusOfProcessedData", _OPERATIONAL_TEST)
            codes.codes_set(message, "dataDate", int(f"{CYCLE:%Y%m%d}"))
            codes.codes_set(message, "packingType", "grid_simple")
            codes.codes_set(message, "bitsPerValue", 16)
    for lead in LEADS:
        with atomic_file(folder / f"exercise-{CYCLE:%Y%m%d%H}-f{lead:03d}.grib2") as file:
            for key, message in messages.items():
                file.write(_encode(message, lead, _at_lead(real, key, lead), total=key[0] == "tp"))
    for message in messages.values():
        codes.codes_release(message)


def _at_lead(real: dict[tuple[str, int], Floats], key: tuple[str, int], lead: int) -> Floats:
    """The weather moves a column (2.5 degrees) every 6 hours over ground that stays."""

    def moved(values: Floats) -> Floats:
        return np.roll(values, (lead - _REAL_LEAD) // 6, axis=1)

    def warmth_of_day(hour: int) -> Floats:
        local = hour + np.arange(144) * 2.5 / 15
        return np.asarray(4 * np.cos(2 * np.pi * (local - 15) / 24))

    if key[0] in _GROUND:
        return real[key]
    if key not in _NEAR_GROUND:
        return moved(real[key])
    advected = (moved(real["t", 850]) - real["t", 850]) / 2
    hours = [(CYCLE + timedelta(hours=each)).hour for each in (lead, _REAL_LEAD)]
    return real[key] + advected + warmth_of_day(hours[0]) - warmth_of_day(hours[1])


def _encode(message: Any, lead: int, values: Floats, *, total: bool) -> bytes:
    codes = library()
    codes.codes_set(message, "stepRange", f"{lead - 6}-{lead}" if total else str(lead))
    codes.codes_set_values(message, values.ravel())
    encoded: bytes = codes.codes_get_message(message)
    return encoded
