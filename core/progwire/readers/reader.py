"""What a reader is, and what it is told."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

import pydantic
from pydantic import AfterValidator, BeforeValidator

from progwire.domain.field import Field
from progwire.domain.places import plain_id
from progwire.domain.predictor import Predictor
from progwire.domain.times import parse_time
from progwire.domain.units import is_unit
from progwire.readers.time_zones import parse_zone
from progwire.runtime.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

PLACE_HINT = "--set 'input.places={}=ID' gives it your own id"


def _renaming(text: str) -> str:
    theirs, _, ours = text.rpartition("=")
    if not (theirs.strip() and ours.strip()):
        raise ValueError(f"{text!r} must be the file's id and yours, as in 94870=CMI")
    return text


class Renaming(NamedTuple):
    """An entry of `input.names`. `units` is "" if it gives none."""

    theirs: str
    ours: str
    units: str


def _parse_name(text: str) -> Renaming:
    match = re.fullmatch(r"\s*(\S.*?)\s*=\s*([\w ]+?)\s*(?:[\[(]([^=]*)[\])])?\s*", text)
    if not match:
        raise ValueError(f"{text!r} must be the file's name and ours, as in 'TXK=tmax [degC]'")
    ours, units = match[2], (match[3] or "").strip()
    if not units and " " in ours and is_unit(ours.rpartition(" ")[2]):
        ours, units = ours.rsplit(None, 1)
    return Renaming(match[1], ours.lower().replace(" ", "_"), units)


def _check_names(names: list[str]) -> list[str]:
    theirs = [_parse_name(name).theirs for name in names]
    if twice := [name for name in theirs if theirs.count(name) > 1]:
        raise ValueError(f"{twice[0]!r} is named twice; remove one")
    return names


def _check_zone(value: object) -> str:
    if not parse_zone(str(value)):
        raise ValueError(f"{value!r} is no time zone; write it as America/Denver or as UTC-7")
    return str(value)


def _parse_cycle(value: object) -> datetime | str:
    try:
        return "origin" if value == "origin" else parse_time(str(value))
    except ValueError:
        raise ValueError(f"{value!r} is no cycle; write 2011-10-08T00, or origin") from None


def _check_month(month: str) -> str:
    if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", month):
        raise ValueError("must be a year and a month, such as 2024-01")
    return month


class InputSettings(Settings):
    """What an input file may leave unsaid."""

    member: Annotated[int | str, pydantic.Field(union_mode="left_to_right")] | None = None
    """The ensemble member to read, by number or name. By default it is the control."""
    units: Literal["us", "metric", "tenths"] | None = None
    """For surface observations that state no units: `"us"` (inches, °F, mph), `"metric"` (mm, °C,
    m/s), or `"tenths"`, as in GHCN's own files. It never applies to forecasts."""
    columns: list[str] | None = None
    """The header of a table that has none. ACIS's names `maxt`, `mint`, `pcpn` and `snow` mean its
    US units, unless `units` is set. Our own names take units in brackets."""
    dates: Literal["mdy", "dmy", "ymd"] | None = None
    """The order in dates such as 01/02/2024, where no date in the column shows it."""
    model: str = ""
    """The weather model that an input comes from, where the input does not say."""
    places: list[Annotated[str, AfterValidator(_renaming)]] = []
    """`THEIRS=OURS`, for each place that a file calls by another id than you do, as in
    `["94870=CMI"]`."""
    names: Annotated[list[str], AfterValidator(_check_names)] = []
    """`THEIRS=OURS [units]`, for each column or NetCDF variable that has another name, as in
    `["TXK=tmax [degC]"]`."""
    timezone: Annotated[str, BeforeValidator(_check_zone)] | None = None
    """For observations whose times state no zone: `"America/Denver"`, or `"UTC-7"` for a clock that
    keeps standard time. By default it is UTC. Cycles are always in UTC."""
    missing: list[float | str] = []
    """More numbers and words that stand for a missing value, as in `[-1, "***"]`."""
    month: Annotated[str, AfterValidator(_check_month)] | None = None
    """The month of the first METAR in a file that gives no dates, as in `"2024-01"`."""
    cycle: Annotated[datetime | Literal["origin"], BeforeValidator(_parse_cycle)] | None = None
    """The cycle of a NetCDF forecast that states none, as in `"2011-10-08T00"`. `"origin"` takes
    the origin of each file's time axis."""

    @property
    def renamings(self) -> list[Renaming]:
        return [_parse_name(name) for name in self.names]

    @property
    def renamed_places(self) -> dict[str, str]:
        """By the plain id in a file, the office's id."""
        pairs = (entry.rsplit("=", 1) for entry in self.places)
        return {plain_id(theirs): ours.strip() for theirs, ours in pairs}

    @property
    def missing_numbers(self) -> list[float]:
        codes = map(str, self.missing)
        return [
            float(code) for code in codes if re.fullmatch(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?", code)
        ]


class CollectedInput(InputSettings):
    """For files that nobody is there to correct: an impossible value costs only itself."""


@dataclass(frozen=True)
class InputFile:
    """A file for a reader: unpacked at `path`, and called `name` in messages."""

    path: Path
    name: str
    settings: InputSettings
    """The office's `[input]` settings."""
    predictor: Callable[[str], Predictor | None]
    """The registered predictor of a name, for its units and limits."""
    predictors: Sequence[Predictor] = ()
    """All the registered predictors."""
    used: set[str] = field(default_factory=set, init=False, compare=False)
    """The settings that its reader applied: "units", "names=THEIRS" and so on."""


@dataclass(frozen=True)
class Reader:
    """A file format: `recognises` is given a file's first 64 kB, and `read` the file.

    `read` yields fields, point tables, and sentences on what else the file holds, which `inspect`
    shows. If it raises `ProgwireError` midway, what it had yielded is still used.

    A point table is a DataFrame with `place` (text) and either `cycle` and `lead`, or, for
    observations, `time`; times are UTC with no zone. Each predictor is a column of floats in its
    own units. Totals and extremes need `hours`, their period: it ends at the lead, but begins at
    `time`. It may also have `name`, `lat`, `lon`, `elevation`, `day_ends`, and `test` (1 for
    exercise data), and the text columns `member`, `model` and `stand_ins`. `attrs["units"]` maps
    columns that are no registered predictor to their units, `attrs["categories"]` maps columns of
    indexes to their names, and `attrs["model"]` names the weather model.
    """

    name: str
    recognises: Callable[[bytes], bool]
    read: Callable[[InputFile], Iterable[Field | pd.DataFrame | str]]
