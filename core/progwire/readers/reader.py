"""What a reader is, and what it is told."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AfterValidator

from progwire.domain.field import Field
from progwire.domain.predictor import Predictor
from progwire.runtime.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

RENAME = "--set 'input.places={}=ID' gives it your own id"


def _renaming(text: str) -> str:
    theirs, _, ours = text.rpartition("=")
    if not (theirs.strip() and ours.strip()):
        raise ValueError(f"{text!r} must be the file's id and yours, as in 94870=CMI")
    return text


class InputSettings(Settings):
    """`[input]` in office.toml: what a file may leave unsaid."""

    member: int | None = None
    """The ensemble member to read; by default the control."""
    units: Literal["us", "metric", "tenths"] | None = None
    """For exports that do not state theirs."""
    columns: list[str] | None = None
    """The header of a table that has none."""
    dates: Literal["mdy", "dmy"] | None = None
    """For dates such as 01/02/2024."""
    model: str = ""
    """The weather model that an input comes from, where it does not say."""
    places: list[Annotated[str, AfterValidator(_renaming)]] = []
    """THEIRS=OURS, for each place that a file calls by another id than the office does."""


@dataclass(frozen=True)
class InputFile:
    """A file for a reader: unpacked at `path`, and called `name` in messages."""

    path: Path
    name: str
    settings: InputSettings
    predictor: Callable[[str], Predictor | None]
    """The registered predictor of a name, for its units and limits."""


@dataclass(frozen=True)
class Reader:
    """A file format: `recognises` is given a file's first 64 kB, and `read` the file.

    `read` yields fields, point tables, and sentences on what else the file holds, which `inspect`
    shows. If it raises `ProgwireError` midway, what it had yielded is still used.

    A point table is a DataFrame with `place` (text) and either `cycle` and `lead`, or, for
    observations, `time`; times are UTC with no zone. Each predictor is a column of floats in its
    own units. Totals and extremes need `hours`, their period: it ends at the lead, but begins at
    `time`. It may also have `name`, `lat`, `lon`, `elevation`, `day_ends`, and `test` (1 for
    exercise data). `attrs["units"]` maps columns that are no registered predictor to their
    units, and `attrs["model"]` names the weather model.
    """

    name: str
    recognises: Callable[[bytes], bool]
    read: Callable[[InputFile], Iterable[Field | pd.DataFrame | str]]
