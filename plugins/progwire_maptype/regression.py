"""The method `refined`: a logit on principal components, with weights that follow the year."""

import numpy as np
from pydantic import BaseModel, ConfigDict

from progwire_maptype.arrays import Floats, Times

SEASONAL_TERMS = 3
CALENDAR_TERMS = 7
FARTHEST = 5.0
"""A component counts for no more than this many standard deviations."""


class Regression(BaseModel):
    """PoP = 100 / (1 + exp(-terms @ weights)), with the terms of `terms_of`."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    mean: list[float]
    """Metres at each point, of one map or of two side by side."""
    components: list[list[float]]
    """[component, point]: times the departure from the mean, a score of unit variance."""
    weights: list[list[float]]
    """[station, term]"""
    ridge: float
    sharing: float
    skill: float
    """Percent, in cross-validation, over each station's frequency."""

    def suits(self, points: int, stations: int) -> bool:
        terms = CALENDAR_TERMS + SEASONAL_TERMS * len(self.components)
        whole = {len(row) for row in (self.mean, *self.components)} == {points}
        return whole and [len(row) for row in self.weights] == [terms] * stations

    def pops(self, maps: Floats, valid: Times) -> Floats:
        """Percent [map, station]; NaN for a map with a gap."""
        # Unlike a matrix product, einsum gives a map the same last digit alone as among others.
        departures = np.ascontiguousarray(maps - self.mean)
        scores = np.einsum("mp,cp->mc", departures, np.array(self.components))
        return 100 * logistic(np.einsum("mt,st->ms", terms_of(scores, valid), self.weights))


def terms_of(scores: Floats, valid: Times) -> Floats:
    """[map, term]: 1; cos and sin of the year, the half year and the day; then for each
    component its score, and that times the cos and the sin of the year.
    """
    days = valid.astype("datetime64[s]").astype(np.int64) / 86400
    year, day = 2 * np.pi * days / 365.2425, 2 * np.pi * (days % 1)
    waves = [wave(angle) for angle in (year, 2 * year, day) for wave in (np.cos, np.sin)]
    calendar = np.column_stack([np.ones(len(days)), *waves])
    seasonal = scores.clip(-FARTHEST, FARTHEST)[:, :, None] * calendar[:, None, :SEASONAL_TERMS]
    return np.hstack([calendar, seasonal.reshape(len(days), -1)])


def logistic(log_odds: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(log_odds / 2)
