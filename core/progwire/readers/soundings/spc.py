"""Soundings as the Storm Prediction Center writes them and SHARPpy reads them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.units import convert
from progwire.readers.reader import InputFile
from progwire.readers.soundings.profile import Sounding, levels, sounding_table
from progwire.runtime.errors import ProgwireError
from progwire.runtime.text import peek, read_text

if TYPE_CHECKING:
    import pandas as pd

_TITLE = re.compile(
    r"\s*(?P<place>\S+)\s+(?P<time>(?:\d\d)?\d{6}/\d{4})"
    r"(?: +(?P<lat>-?[\d.]+), ?(?P<lon>-?[\d.]+))?"
)
_COLUMNS = 6


def recognises(head: bytes) -> bool:
    text = peek(head[:2000])
    return "%TITLE%" in text and "%RAW%" in text


def read(file: InputFile) -> Iterator[pd.DataFrame | str]:
    return sounding_table(file, _soundings(file))


def _soundings(file: InputFile) -> Iterator[Sounding]:
    before, *blocks = read_text(file.path, file.name).split("%TITLE%")
    line = 1 + before.count("\n")
    for block in blocks:
        try:
            yield _sounding(block, line)
        except ValueError:
            raise ProgwireError(
                f"{file.name}, from line {line}: is cut short or damaged; it needs a title such as "
                "'OAX 140616/1900', and six numbers a line from %RAW% to %END%"
            ) from None
        line += block.count("\n")


def _sounding(block: str, line: int) -> Sounding:
    title, raw = _TITLE.match(block), re.search("%RAW%(.*?)%END%", block, re.DOTALL)
    if not (title and raw):
        raise ValueError(block)
    rows = [row.split(",") for row in raw[1].split("\n") if row.strip(" \t,")]
    cells = [[cell.strip() or "nan" for cell in row[:_COLUMNS]] for row in rows]
    values = np.array(cells, float).reshape(len(rows), _COLUMNS)
    values[np.isin(values, (-9999, -999))] = np.nan
    p, z, t, td, direction, knots = values.T
    form = "%y%m%d/%H%M" if len(title["time"]) == len("YYMMDD/HHMM") else "%Y%m%d/%H%M"
    time = np.datetime64(datetime.strptime(title["time"], form), "s")
    hour = (time + np.timedelta64(30, "m")).astype("datetime64[h]").astype("datetime64[s]")
    where = {name: float(title[name]) for name in ("lat", "lon") if title[name]}
    profile = levels(p, z, t, td, direction, convert(knots, "kt", "m/s"))
    return Sounding(title["place"], hour, line, profile, 0, where)
