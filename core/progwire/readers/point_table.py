"""The columns of a point table, which every reader of tables yields."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from progwire.domain.predictor import Predictor

if TYPE_CHECKING:
    import pandas as pd

PLACE_COLUMNS = ("name", "lat", "lon", "elevation", "day_ends")
TEXT_COLUMNS = ("member", "model", "stand_ins")
PROFILE = "profile"
"""The column in which a table of soundings keeps each one's levels."""
_NOT_PREDICTORS = (
    *("place", "cycle", "lead", "time", "hours", "test", PROFILE),
    *PLACE_COLUMNS,
    *TEXT_COLUMNS,
)


def split_instants(
    table: pd.DataFrame, predictor: Callable[[str], Predictor | None]
) -> list[pd.DataFrame]:
    """A table, or two if it has `hours` and also predictors to which they do not apply."""
    names = predictors_of(table)
    instants = [name for name in names if (known := predictor(name)) and not known.period]
    if "hours" not in table or not instants:
        return [table]
    spanning = [name for name in names if name not in instants]
    at_once = table.drop(columns=["hours", *spanning])
    return [at_once, table.drop(columns=instants)] if spanning else [at_once]


def predictors_of(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in _NOT_PREDICTORS]
