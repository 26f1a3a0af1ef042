"""What a model file holds: each station's climate of daily maxima and minima, in degF."""

from math import nan
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, model_validator

from progwire_gamma.distribution import Curve, Floats, fit_sample, misfit
from progwire_gamma.smooth import Days, Smooth, Tuning

MIN_DAYS = 20
"""The days that a calendar month must have, over all years, to be fitted."""
_MIN_RANGE = 0.1


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)


class Climate(_Stored):
    """One extreme at one station. The lists run from January, with null for a month not fitted."""

    days: Annotated[list[int], Field(min_length=12, max_length=12)]
    misfit: Annotated[list[float | None], Field(min_length=12, max_length=12)]
    monthly: list[tuple[float, PositiveFloat, float] | None] = []
    """Of the method `memo`: base, shape and signed scale."""
    smooth: Smooth | None = None
    """Of the method `refined`."""

    @model_validator(mode="after")
    def _has_curves(self) -> Self:
        if not self.smooth and len(self.monthly) != 12:
            raise ValueError("it needs `smooth`, or twelve of `monthly`")
        return self

    def on(self, days: Days) -> Curve:
        """Each day's curve; NaN in a month that was not fitted."""
        month = month_of(days)
        if not self.smooth:
            return Curve(*np.array([fit or (nan, nan, nan) for fit in self.monthly])[month].T)
        fitted = np.array([gap is not None for gap in self.misfit])[month]
        return Curve(*np.where(fitted, self.smooth.on(days), nan))


class Station(_Stored):
    name: str
    lat: float | None
    lon: float | None
    elevation: float | None
    day_starts: int
    """The UTC hour at which its observed days start. Bare dates start at 0."""
    climates: dict[str, Climate]
    """By extreme: `tmax`, `tmin` or both."""


class GammaModel(_Stored):
    stations: Annotated[dict[str, Station], Field(min_length=1)]


def month_of(days: Days) -> NDArray[np.int64]:
    """The month of each day, with 0 for January."""
    return days.astype("datetime64[M]").astype(np.int64) % 12


def fit_climate(days: Days, values: Floats, method: str) -> Climate | None:
    """None if no month has enough days that differ."""
    # Converting to degF must not leave a whole degree a hair beside a base.
    values = values.round(6)
    months = [month_of(days) == month for month in range(12)]
    counts = [int(month.sum()) for month in months]
    usable = [m.sum() >= MIN_DAYS and np.ptp(values[m]) >= _MIN_RANGE for m in months]
    if not any(usable):
        return None
    unscored: list[float | None] = [0.0 if ok else None for ok in usable]
    if method == "memo":
        fits = [
            _rounded(fit_sample(values[m])) if ok else None
            for m, ok in zip(months, usable, strict=True)
        ]
        climate = Climate(days=counts, misfit=unscored, monthly=fits)
    else:
        used = np.array(usable)[month_of(days)]
        smooth = Smooth.fit(days[used], values[used], Tuning())
        climate = Climate(days=counts, misfit=unscored, smooth=smooth)
    below = climate.on(days).below(values)
    gaps = [
        round(misfit(below[m]), 1) if ok else None for m, ok in zip(months, usable, strict=True)
    ]
    return climate.model_copy(update={"misfit": gaps})


def _rounded(curve: Curve) -> tuple[float, float, float]:
    return curve.base, float(f"{curve.shape:.7g}"), float(f"{curve.scale:.7g}")
