"""The body of a model file: each season's types, and what was observed with each."""

from datetime import datetime
from typing import Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from progwire import Place
from progwire_maptype.arrays import Bools, Floats, Ints, Times
from progwire_maptype.lund import patterns
from progwire_maptype.regression import Regression

Season = Literal["winter", "spring", "summer", "fall"]
SEASONS: tuple[Season, ...] = get_args(Season)
BEST_TYPES = 3
BLEND_WITHIN = 0.2
MAX_POP = 70.0


def seasons_of(times: Times) -> Ints:
    """Indexes into SEASONS: December to February is 0."""
    return (times.astype("datetime64[M]").astype(np.int64) + 1) % 12 // 3


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class ModelStation(_Frozen):
    id: str
    name: str = ""
    lat: float | None = None
    lon: float | None = None

    @property
    def place(self) -> Place:
        if self.lat is None or self.lon is None:
            return Place(self.id, self.name)
        return Place(self.id, self.name, self.lat, self.lon)


class MapType(_Frozen):
    season: Season
    number: int
    key: datetime
    heights: list[float]
    """The key map, in metres at the catalogue's points."""
    dates: list[str]
    """The maps that fell to it, as YYYY-MM-DDTHH, the most like the key map first."""
    periods: list[int]
    """N of section IV, by station: the periods observed after those maps."""
    wet: list[int]
    """P of section IV, by station: those with measurable precipitation."""


class Match(NamedTuple):
    """For each map its best three types, as indexes into the catalogue's, and r; else -1, NaN."""

    types: Ints
    correlations: Floats


class MapTypeModel(_Frozen):
    region: str
    hours: int = Field(gt=0)
    area: tuple[float, float, float, float] | None = None
    points: list[tuple[float, float]] = Field(min_length=3)
    """Latitudes and longitudes."""
    stations: list[ModelStation] = Field(min_length=1)
    types: list[MapType] = Field(min_length=1)
    both_maps: Regression | None = None
    first_map: Regression | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        points, stations = len(self.points), len(self.stations)
        for kind in self.types:
            if (len(kind.heights), len(kind.periods), len(kind.wet)) != (
                points,
                stations,
                stations,
            ):
                raise ValueError(f"{kind.season} type {kind.number} lacks points or stations")
        for maps, fitted in enumerate((self.first_map, self.both_maps), 1):
            if fitted and not fitted.suits(maps * points, stations):
                raise ValueError("a regression lacks points or stations")
        return self

    def season_name(self, season: Season) -> Season:
        """Seasons are stored by their northern names, and shown by the region's own."""
        is_southern = sum(lat for lat, _ in self.points) < 0
        return SEASONS[SEASONS.index(season) - 2] if is_southern else season

    def match(self, maps: Floats, valid: Times) -> Match:
        """Correlate maps [map, point] with the types of their seasons."""
        keys = patterns(np.array([kind.heights for kind in self.types]))
        own = seasons_of(valid)[:, None] == [SEASONS.index(kind.season) for kind in self.types]
        # Unlike a matrix product, einsum gives a map the same last digit alone as among others.
        r = np.einsum("mp,tp->mt", patterns(np.ascontiguousarray(maps)), keys).clip(-1, 1)
        r = np.pad(np.where(own, r, np.nan), ((0, 0), (0, BEST_TYPES)), constant_values=np.nan)
        order = np.argsort(-r, axis=1, kind="stable")[:, :BEST_TYPES]
        best = np.take_along_axis(r, order, axis=1)
        return Match(np.where(np.isnan(best), -1, order), best)

    def numbers(self, match: Match) -> Floats:
        return np.array([*(kind.number for kind in self.types), np.nan])[match.types]

    def frequencies(self) -> Floats:
        """100 P / N [type, station], NaN where N is 0; and a last row of NaN, for no type."""
        nothing = [0] * len(self.stations)
        wet = np.array([*(kind.wet for kind in self.types), nothing])
        periods = np.array([*(kind.periods for kind in self.types), nothing])
        percent: Floats = 100 * wet / np.where(periods, periods, np.nan)
        return percent

    def blends(self, match: Match) -> Bools:
        """Section V.B(6) and Appendix A, 6: type 1 wins, and the next is nearly as good."""
        first, second = match.correlations[:, :2].T
        close = (first - second < BLEND_WITHIN) & (second > 0)
        blends: Bools = (self.numbers(match)[:, 0] == 1) & close
        return blends

    def pops(self, match: Match, *, advice: bool) -> Floats:
        """Percent [map, station]: the best type's, or with the advice blended and capped."""
        frequencies = self.frequencies()
        best, second = frequencies[match.types[:, 0]], frequencies[match.types[:, 1]]
        if not advice:
            return best
        r_best, r_second = match.correlations[:, :1], match.correlations[:, 1:2]
        blended = (r_best * best + r_second * second) / (r_best + r_second)
        blends = self.blends(match)[:, None] & ~np.isnan(second)
        advised: Floats = np.minimum(np.where(blends, blended, best), MAX_POP)
        return advised
