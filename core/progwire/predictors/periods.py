"""Joining observed totals and extremes into longer periods."""

from collections.abc import Callable, Sequence

import numpy as np

from progwire.domain.arrays import Floats, Ints

JOIN = {"sum": np.add, "max": np.maximum, "min": np.minimum}
Part = tuple[int, Callable[[Ints, int], Floats]]
"""A length in hours, and its values for some rows when it starts so many hours into the period."""


def join_periods(parts: Sequence[Part], rows: Ints, hours: int, how: str) -> Floats:
    """For each row, the value over `hours` from parts that cover them exactly; else NaN.

    Of the parts that end at one hour, the first that fits is used.
    """
    # so_far[h] is the value over the first h hours.
    so_far = np.full((hours + 1, len(rows)), np.nan)
    so_far[0] = {"sum": 0, "max": -np.inf, "min": np.inf}[how]
    for end in range(1, hours + 1):
        for length, find in (part for part in parts if part[0] <= end):
            before = so_far[end - length]
            left = np.flatnonzero(np.isnan(so_far[end]) & ~np.isnan(before))
            if len(left):
                so_far[end, left] = JOIN[how](before[left], find(rows[left], end - length))
    joined: Floats = so_far[hours].round(9)
    return joined
