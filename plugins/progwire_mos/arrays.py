"""Array types, and the few operations on arrays with gaps that every module here uses."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Table = NDArray[np.floating[Any]]
"""Terms as [term, case]. Training keeps them in single precision, which halves its time."""
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]


def mean_of_known(values: Floats, axis: int) -> Floats:
    """The mean of the values that are not NaN; NaN, with no warning, where there are none."""
    if values.shape[axis] == 1:
        return values.squeeze(axis)
    whole: Floats = values.sum(axis) / max(values.shape[axis], 1)
    if values.shape[axis] and not np.isnan(whole).any():
        return whole
    known = ~np.isnan(values)
    count = known.sum(axis)
    mean: Floats = values.sum(axis, where=known) / np.where(count, count, np.nan)
    return mean


def zero_gaps(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0.0, values)


def rounded(values: ArrayLike) -> Any:
    """Numbers as lists, to seven figures, which keeps a model file short."""
    values = np.asarray(values, float)
    figures = 6 - np.floor(np.log10(np.maximum(np.abs(values), 1e-9)))
    scale = 10 ** np.maximum(figures, 0)
    return (np.round(values * scale) / scale).tolist()
