"""Cross-validation by season. Neighbouring days are alike, so a fair test leaves out years."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.arrays import Bools, Ints
from progwire.runtime.errors import ProgwireError, TooFewCases

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

JULY = 6


def season_folds(times: ArrayLike, most: int = 5) -> list[tuple[Bools, Bools]]:
    """Split `times` for cross-validation, into a list of boolean masks (train, test).

    There are at most `most` folds. Each tests on consecutive seasons, and each case is tested once.
    A season is a year that begins after the longest run of months without cases, or on 1 July if
    every month has some. So neither a winter nor a fire season is cut in two.
    """
    if most < 2:
        raise ProgwireError(f"cross-validation needs at least two folds, not {most}")
    months = np.asarray(times, "datetime64[s]").astype("datetime64[M]").astype(np.int64)
    season = (months - _first_month(months)) // 12
    seasons = np.unique(season)
    # The two halves of a single year are no test of each other.
    if len(seasons) < 2 or np.ptp(months) + 1 == len(np.unique(months)) <= 12:
        raise TooFewCases(
            f"cross-validation needs two seasons or more, and the {len(months)} cases "
            "lie within one; train on a longer period"
        )
    groups = np.array_split(seasons, min(most, len(seasons)))
    tests = [np.isin(season, group) for group in groups]
    return [(~test, test) for test in tests]


def _first_month(months: Ints) -> int:
    """The month with which a season begins, January being 0."""
    held = np.unique(months % 12)
    if len(held) in (0, 12):
        return JULY
    since_last = np.diff(held, prepend=held[-1] - 12)
    return int(held[since_last.argmax()])
