"""The method `refined`: mean, spread and skew that vary smoothly over the year, and a trend."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, ConfigDict

from progwire_gamma.distribution import Curve, Floats

Days = NDArray[np.datetime64]

# At a skew of 1 the base is two standard deviations from the mean; at 0 it is infinitely far.
_SKEW_LIMITS = (0.001, 1.0)
_MIN_DAYS_A_YEAR = 60


class Tuning(NamedTuple):
    """The defaults won the cross-validation of `benchmarks/skill_gamma.py --tune`."""

    mean_waves: int = 3
    spread_waves: int = 3
    skew_waves: int = 2
    mean_damping: float = 3
    """Each damping is a ridge penalty, as so many days that show no such wave."""
    spread_damping: float = 100
    skew_damping: float = 30
    usual_trend: float = 0.05
    """In degF a year. A trend that is less certain than this is shrunk by half or more."""
    trend_reach: float = 5
    """Years beyond the record for which the trend goes on."""


def _check_series(terms: list[float]) -> list[float]:
    if len(terms) % 2 == 0:
        raise ValueError("a constant and pairs of waves make an odd number of terms")
    return terms


Series = Annotated[list[float], AfterValidator(_check_series)]
"""A constant, then the cosine's and the sine's weights of 1, 2... waves a year."""


class Smooth(BaseModel):
    """A Pearson type III distribution for every day, in degF."""

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)

    mean: Series
    log_spread: Series
    skew: Series
    trend: float
    """Per year, from `middle_year`. Outside `trend_years` the mean stays as it is at their ends."""
    middle_year: float
    trend_years: tuple[float, float]

    def on(self, days: Days) -> Curve:
        years = _years(days)
        warming = self.trend * (np.clip(years, *self.trend_years) - self.middle_year)
        mean = _fourier_sum(self.mean, years) + warming
        spread = np.exp(_fourier_sum(self.log_spread, years))
        skew = _fourier_sum(self.skew, years)
        skew = np.copysign(np.clip(np.abs(skew), *_SKEW_LIMITS), skew)
        return Curve(mean - 2 * spread / skew, 4 / skew**2, spread * skew / 2)

    @classmethod
    def fit(cls, days: Days, values: Floats, tuning: Tuning) -> Self:
        """Each moment in turn, by ridge regression on the waves."""
        years = _years(days)
        middle = years.mean()
        untrended = _ridge(years, values, tuning.mean_waves, tuning.mean_damping)
        trend = _trend(years, values - _fourier_sum(untrended, years), tuning.usual_trend)
        level = values - trend * (years - middle)
        mean = _ridge(years, level, tuning.mean_waves, tuning.mean_damping)
        departures = level - _fourier_sum(mean, years)
        log_spread = _log_spread(years, departures, tuning)
        # One misreported day must not decide the skew.
        standard = np.clip(departures / np.exp(_fourier_sum(log_spread, years)), -4, 4)
        # z^3 - 3z has the same mean as z^3, and less than half of its variance.
        cubes = standard**3 - 3 * standard
        skew = _ridge(years, cubes, tuning.skew_waves, tuning.skew_damping, tuning.skew_damping)
        reach = tuning.trend_reach
        return cls(
            mean=np.round(mean, 3).tolist(),
            log_spread=np.round(log_spread, 4).tolist(),
            skew=np.round(skew, 3).tolist(),
            trend=round(trend, 4),
            middle_year=round(middle, 2),
            trend_years=(round(years.min() - reach, 2), round(years.max() + reach, 2)),
        )


def _years(days: Days) -> Floats:
    return 1970 + np.asarray(days.astype("datetime64[D]"), np.float64) / 365.2425


def _harmonics(years: Floats, count: int) -> Floats:
    angles = 2 * np.pi * np.outer(years, np.arange(1, count + 1))
    pairs = np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(len(years), 2 * count)
    return np.column_stack([np.ones(len(years)), pairs])


def _fourier_sum(terms: list[float] | Floats, years: Floats) -> Floats:
    return np.asarray(_harmonics(years, len(terms) // 2) @ terms)


def _ridge(
    years: Floats, values: Floats, count: int, damping: float, of_constant: float = 0
) -> Floats:
    """Least squares, with the wave that comes k times a year damped k squared times as much."""
    waves = _harmonics(years, count)
    penalties = [of_constant, *damping * np.repeat(np.arange(1, count + 1), 2) ** 2]
    return np.asarray(np.linalg.solve(waves.T @ waves + np.diag(penalties), waves.T @ values))


def _log_spread(years: Floats, departures: Floats, tuning: Tuning) -> Floats:
    """The log of the standard deviation, by Fisher scoring."""
    terms: Floats = np.log([departures.std()])
    for _ in range(6):
        log_spread = _fourier_sum(terms, years)
        variance_ratio = np.minimum(departures**2 / np.exp(2 * log_spread), 25)
        aim = log_spread + (variance_ratio - 1) / 2
        terms = _ridge(years, aim, tuning.spread_waves, tuning.spread_damping)
    return terms


def _trend(years: Floats, departures: Floats, usual: float) -> float:
    """The slope of the yearly means, shrunk by its own uncertainty. Under ten years have none."""
    year = (years - years.min()).astype(int)
    days = np.bincount(year)
    used = days >= _MIN_DAYS_A_YEAR
    if used.sum() < 10 or not usual:
        return 0.0
    means = np.bincount(year, departures)[used] / days[used]
    (slope, _), covariance = np.polyfit(np.flatnonzero(used), means, 1, cov=True)
    return float(slope * usual**2 / (usual**2 + covariance[0, 0]))
