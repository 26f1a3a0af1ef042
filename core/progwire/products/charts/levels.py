"""Round numbers for contours and labels."""

import math

import numpy as np
from numpy.typing import ArrayLike

from progwire.runtime.errors import ProgwireError

MAX_LEVELS = 200


def multiples(interval: float, low: float, high: float) -> list[float]:
    """The multiples of `interval` from `low` to `high`; none if either is missing."""
    if not low <= high:
        return []
    if not interval > 0 or (high - low) / interval > MAX_LEVELS:
        raise ProgwireError(
            f"contours every {interval:g} cannot be drawn from {low:g} to {high:g}: "
            f"choose an interval that gives at most {MAX_LEVELS}, or check the units"
        )
    steps = range(math.ceil(low / interval), math.floor(high / interval) + 1)
    return [float(f"{step * interval:.12g}") for step in steps]


def round_interval(numbers: ArrayLike, most: int = 14) -> float:
    """1, 2 or 5 times a power of ten: the least that cuts all the values into `most` steps."""
    values = np.asarray(numbers, float)
    values = values[np.isfinite(values)]
    if not values.size:
        return 1.0
    size, spread = float(np.abs(values).max()), float(np.ptp(values))
    least = (spread if spread > 1e-5 * size else size or most) / most
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= least * (1 - 1e-9))


def decimals_for(values: ArrayLike) -> int:
    """Enough decimals to tell the values apart: none for whole numbers or a wide range."""
    numbers = np.asarray(values, float)
    if not (numbers[np.isfinite(numbers)] % 1).any():
        return 0
    return min(max(-math.floor(math.log10(round_interval(numbers, 25))), 0), 6)


def figure(value: float) -> str:
    """A number with no more digits than it needs."""
    return f"{value:z.10g}"
