"""Ridge regression that learns its penalties: one for each group of terms, one for stations."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from progwire_mos.arrays import Floats, Ints, Table

FOLDS = 5
INTERCEPT, BENDS = "intercept", "bends"
AREA = " area"
"""Ends the name of a group whose terms are means over many stations."""

# Before any data, a group is expected to explain this share of the variance...
_EXPECTED_SHARE = {INTERCEPT: 1.0, BENDS: 0.01}
_USUAL_SHARE = 0.02
# ...and that expectation counts for as much as this many well-measured coefficients.
_PRIOR_WEIGHT = 2
# Successive days' errors are alike, so two cases tell about as much as one independent one.
_CASES_PER_INDEPENDENT = 2
# A thousand stations on a few days show only a few kinds of weather, which the evidence overlooks.
# So a penalty is never less than the weight of this many cycles' cases.
_MIN_CYCLES, _MIN_CYCLES_FOR_AN_AREA = 0.5, 2
_STATION_PENALTIES = 10.0 ** np.arange(0.5, 4.1, 0.5)


class Rows(NamedTuple):
    """Where each case belongs. The cases are in order of cycle."""

    cycle: Ints
    station: Ints
    stations: int
    weights: Floats | None = None
    """How much each counts, about 1 on average; alike if None."""

    @property
    def cycle_starts(self) -> Ints:
        return np.append(0, 1 + np.flatnonzero(self.cycle[1:] != self.cycle[:-1]))

    @property
    def folds(self) -> list[slice]:
        """Blocks of whole, successive cycles, which are held out in turn."""
        starts = self.cycle_starts
        firsts = np.unique(starts[np.arange(FOLDS) * len(starts) // FOLDS])
        return [slice(*edges) for edges in pairwise([*firsts.tolist(), len(self.cycle)])]


class Ridge:
    """Penalties by evidence maximisation (MacKay 1992), with a weak prior on each group's variance.

    It keeps them from one `solve` to the next, as the steps of one fit need nearly the same.
    `cycle_weight` is the weight of an average cycle's cases together.
    `variance` is that of the residuals if it is known, as it is for a probability.
    """

    def __init__(
        self, groups: Sequence[str], cycle_weight: float, variance: float | None = None
    ) -> None:
        names, self._group = np.unique(groups, return_inverse=True)
        shares = np.array([_EXPECTED_SHARE.get(name, _USUAL_SHARE) for name in names])
        self._expected = shares / np.bincount(self._group)
        self._known_variance = variance
        least = np.where(np.char.endswith(names, AREA), _MIN_CYCLES_FOR_AN_AREA, _MIN_CYCLES)
        self._least = cycle_weight * np.where(names == INTERCEPT, 0, least)
        self._penalties = _CASES_PER_INDEPENDENT / self._expected

    def solve(self, products: Floats, count: int, updates: int) -> Floats:
        """The coefficients, from the cross products of `count` cases whose last column is y."""
        xx, xy, yy = products[:-1, :-1], products[:-1, -1], products[-1, -1] + 1e-9
        expected = self._expected * yy / count
        for _ in range(updates):
            penalties = self._penalties[self._group]
            inverse = np.linalg.inv(xx + np.diag(penalties))
            slopes = inverse @ xy
            measured = 1 - penalties * np.diag(inverse)
            squares = max(yy - 2 * slopes @ xy + slopes @ xx @ slopes, 1e-6 * yy)
            variance = self._known_variance or squares / max(count - measured.sum(), 1)
            prior = np.bincount(self._group, slopes**2) + _PRIOR_WEIGHT * expected
            prior /= np.bincount(self._group, measured) + _PRIOR_WEIGHT
            # The share of the count keeps like terms apart in single precision.
            least = self._least + 1e-5 * count
            self._penalties = np.maximum(_CASES_PER_INDEPENDENT * variance / prior, least)
        return self.coefficients(products)

    def coefficients(self, products: Floats) -> Floats:
        """The coefficients under the present penalties."""
        penalised = products[:-1, :-1] + np.diag(self._penalties[self._group])
        slopes: Floats = np.linalg.solve(penalised, products[:-1, -1])
        return slopes


def station_slopes(
    terms: Table, residuals: Floats, weights: Floats, rows: Rows
) -> tuple[Floats, Floats] | None:
    """Each station's own ridge on what the pooled equation left; None if that does not help.

    Returns the coefficients [station, term], and each case's value when its fold is held out.
    """
    folds, roots = rows.folds, np.sqrt(weights).astype(terms.dtype)
    table = np.zeros((rows.stations, rows.cycle[-1] + 1, len(terms) + 1), terms.dtype)
    table[rows.station, rows.cycle] = (np.vstack([terms, residuals], dtype=terms.dtype) * roots).T
    blocks = [table[:, rows.cycle[fold][0] : rows.cycle[fold][-1] + 1] for fold in folds]
    parts = [(block.mT @ block).astype(float) for block in blocks]
    whole = np.sum(parts, axis=0)
    trials = [_for_each_penalty(whole - part) for part in parts]
    # The change in each fold's squared error, which is 0 with no station terms.
    change = sum(
        (trial * (part[:, :-1, :-1] @ trial - 2 * part[:, :-1, -1:])).sum((0, 1))
        for trial, part in zip(trials, parts, strict=True)
    )
    best = np.argmin(change)
    if np.min(change) >= 0:
        return None
    held_out = [
        np.vecdot(terms[:, fold].T, trial[..., best][rows.station[fold]])
        for fold, trial in zip(folds, trials, strict=True)
    ]
    return _for_each_penalty(whole)[..., best], np.concatenate(held_out)


def _for_each_penalty(products: Floats) -> Floats:
    """Ridge coefficients [station, term, penalty]."""
    sizes, axes = np.linalg.eigh(products[:, :-1, :-1])
    slopes: Floats = axes @ (
        axes.mT @ products[:, :-1, -1:] / (sizes[..., None] + _STATION_PENALTIES)
    )
    return slopes
