"""Coasts, borders and the graticule, in degrees. `scripts/cut_outlines.py` writes the data."""

from functools import cache
from pathlib import Path

import numpy as np

from progwire.products.charts.lines import Lines
from progwire.runtime.errors import ProgwireError, suggest

KINDS = ("coasts", "borders", "states")


@cache
def outline(kind: str) -> Lines:
    """The world's lines of one kind, as (lon, lat)."""
    if kind not in KINDS:
        raise ProgwireError(f"a map has no outline {kind!r}: {suggest(kind, KINDS)}")
    with np.load(Path(__file__).with_name("data") / "outlines.npz") as file:
        hundredths = np.cumsum(file[kind], axis=1, dtype=np.int16)
        return Lines.split(hundredths.T / 100, file[f"{kind}_lengths"])


def parallel(lat: float) -> Lines:
    lon = np.linspace(-180, 180, 721)
    return Lines.of([np.column_stack([lon, np.full_like(lon, lat)])])


def meridian(lon: float) -> Lines:
    lat = np.linspace(-80, 80, 161)
    return Lines.of([np.column_stack([np.full_like(lat, lon), lat])])
