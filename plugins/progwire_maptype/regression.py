"""The method `refined`: a logit on principal components, with weights that follow the year."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from progwire_maptype.arrays import Floats, Times

PAIRED_COMPONENTS = 12
"""So many leading components are also multiplied in pairs."""
MAX_SCORE = 5.0
"""A component counts for no more than this many standard deviations."""


class Prior(NamedTuple):
    """How large the weights are expected to be, in log-odds; the smaller, the more they shrink."""

    spread: float
    """Of all the components together."""
    decay: float
    """A component's part of that goes as its variance to this power."""
    seasonal: float
    """Of a weight's swing over the year, as a share of the weight's own."""
    pairs: float
    """Of each product of two components."""
    sharing: float
    """The share of a station's weights that it has in common with stations like it."""


class Regression(BaseModel):
    """PoP = 100 / (1 + exp(-sum of weight * term)), with the terms of `regression_terms`."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    mean: list[float]
    """Metres at each point, of one map or of two side by side."""
    components: list[list[float]]
    """[component, point]: times the departure from the mean, a score of unit variance."""
    weights: list[list[float]]
    """[station, term]"""
    prior: Prior
    skill: float
    """Percent, in cross-validation, over each station's frequency."""

    def suits(self, points: int, stations: int) -> bool:
        terms = regression_terms(
            np.zeros((1, len(self.components))), np.zeros(1, "datetime64[s]")
        ).size
        whole = {len(row) for row in (self.mean, *self.components)} == {points}
        return whole and [len(row) for row in self.weights] == [terms] * stations

    def pops(self, maps: Floats, valid: Times) -> Floats:
        """Percent [map, station]; NaN for a map with a gap."""
        # Unlike a matrix product, einsum gives a map the same last digit alone as among others.
        scores = np.einsum("mp,cp->mc", maps - self.mean, np.array(self.components))
        terms = np.ascontiguousarray(regression_terms(scores, valid))
        return 100 * logistic(np.einsum("mt,st->ms", terms, np.array(self.weights)))


def regression_terms(scores: Floats, valid: Times) -> Floats:
    """[map, term]: 1; the cosine and sine of the year, the half year and the day; the scores; the
    scores times the year's cosine, and times its sine; and the leading scores' products in pairs.
    """
    days = valid.astype("datetime64[s]").astype(np.int64) / 86400
    year, day = 2 * np.pi * days[:, None] / 365.2425, 2 * np.pi * (days[:, None] % 1)
    waves = [wave(angle) for angle in (year, 2 * year, day) for wave in (np.cos, np.sin)]
    scores = scores.clip(-MAX_SCORE, MAX_SCORE)
    one, other = np.triu_indices(min(scores.shape[1], PAIRED_COMPONENTS))
    pairs = scores[:, one] * scores[:, other] - (one == other)
    return np.hstack(
        [np.ones_like(year), *waves, scores, scores * waves[0], scores * waves[1], pairs]
    )


def prior_sd_of(prior: Prior, variances: Floats, *, diurnal: bool) -> Floats:
    """The prior standard deviation of each weight, in log-odds, in `regression_terms`' order."""
    calendar = [2.0, 0.5, 0.5, 0.3, 0.3, 0.3 * diurnal, 0.3 * diurnal]
    parts = variances**prior.decay
    scores = prior.spread * parts / np.linalg.norm(parts)
    paired = min(len(variances), PAIRED_COMPONENTS)
    pairs = np.full(paired * (paired + 1) // 2, prior.pairs)
    return np.concatenate([calendar, scores, *[prior.seasonal * scores] * 2, pairs])


def logistic(log_odds: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(log_odds / 2)
