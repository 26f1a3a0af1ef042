"""The technique: how unusual each day's forecast extremes are at a station."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from math import isnan, nan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from progwire import (
    Element,
    Need,
    Place,
    Settings,
    Technique,
    Timed,
    convert,
    plain_id,
    standard_stations,
)
from progwire_gamma.climate import MIN_DAYS, GammaModel, Station
from progwire_gamma.extremes import EXTREMES, HALF_DAY, epoch_hours
from progwire_gamma.rating import Thresholds, rate
from progwire_gamma.training import fit_stations

if TYPE_CHECKING:
    import pandas as pd

Limits = Annotated[list[Annotated[float, Field(ge=-150, le=150)]], Field(max_length=8)]
# A whole degF that was stored in tenths of a degC comes back up to this far off.
_STORAGE_ERROR = 0.1


class GammaSettings(Settings):
    below: Limits = [32, 0]
    """Up to eight thresholds for the minimum temperature, in °F."""
    above: Limits = [90, 100]
    """Up to eight thresholds for the maximum temperature, in °F."""
    lapse: float = Field(6.5, ge=0, le=10)
    """The correction from the model's ground to the station's height, in °C per km. 0 makes
    none."""


class Gamma(Technique):
    """How unusual the forecast temperatures are."""

    name = "gamma"
    methods = ("refined", "memo")
    shipped_models = {method: Path(__file__).with_name(f"west-{method}.json") for method in methods}
    leads = (6, 12, 18, 24, 30, 36, 42, 48)
    needs = {"t2m": Need("t2m"), "terrain": Need("terrain", optional=True)}
    settings: GammaSettings
    model: GammaModel
    _last: tuple[pd.DataFrame, pd.DataFrame] | None = None

    @property
    def elements(self) -> dict[str, Element]:
        extremes = {
            "tmax": Element("degF", "the model's raw maximum", hours=24, observed="tmax"),
            "tmin": Element("degF", "the model's raw minimum", hours=24, observed="tmin"),
        }
        if self.training:
            return extremes
        return {
            "percentile": Element("%", "share of such days that are colder", hours=HALF_DAY),
            "score": Element("1", "normal score of the percentile", hours=HALF_DAY),
            **extremes,
            **{name: _exceedance(*threshold) for name, threshold in self._thresholds.items()},
        }

    @property
    def places(self) -> Sequence[Place]:
        """The office's stations that have fits, else all that have."""
        if self.training:
            return self.stations
        own = [station for station in self._office_stations if plain_id(station.id) in self._fits]
        return [self._with_position(station) for station in own or map(Place, self.model.stations)]

    def forecast(self, cases: pd.DataFrame) -> dict[str, Any]:
        rated = self._rated(cases)

        valid = epoch_hours(cases["valid"])

        def timed(column: str, rows: pd.DataFrame, start: str, length: Any) -> Timed:
            at = cases.index.get_indexer(rows.index)
            values, (offset, hours) = np.full(len(cases), nan), np.zeros((2, len(cases)), int)
            values[at], offset[at], hours[at] = rows[column], rows[start] - valid[at], length
            return Timed(values, offset, hours, cases.index.isin(rows.index))

        of = {name: rated[rated["extreme"] == name] for name in EXTREMES}
        guidance = {name: timed("temperature", of[name], "day_start", 24) for name in EXTREMES}
        for name in ("percentile", "score"):
            guidance[name] = timed(name, rated, "half_start", rated["half_hours"])
        for name, (extreme, _) in self._thresholds.items():
            guidance[name] = timed(name, of[extreme], "day_start", 24)
        return guidance

    def notes(self, cases: pd.DataFrame) -> list[str]:
        rated = self._rated(cases)
        bare = cases[~cases["place"].isin(rated["place"])]
        remedy = "it takes a lead valid at 03 to 08 or at 12 to 18 local solar time"
        if bare["lon"].isna().any():
            remedy += ", and a longitude (--stations) or else leads all round the day"
        no_value = _note("The leads held give no maximum or minimum at {}: " + remedy, bare.place)
        if rated.empty:
            return no_value
        known = rated[rated["temperature"].notna()]
        unfitted = [s.id for s in self._office_stations if plain_id(s.id) not in self._fits]
        return [
            "Temperatures are raw model values at the leads held, with no bias removed",
            *no_value,
            *_note("Not brought to station elevation at {}: the input has no terrain",
                   known.place[known["terrain"].isna()]),
            *_note("Not brought to station elevation at {}: the elevation is not known",
                   known.place[known["elevation"].isna()]),
            *_note("Outside the fitted range at {}", known.place[known["outside"]]),
            *_note("No fit for that month or extreme at {}", known.place[known.percentile.isna()]),
            *_note("No fits for {}: `progwire train gamma` makes them", unfitted),
        ]  # fmt: skip

    def facts(self, cases: pd.DataFrame) -> dict[str, Any]:
        """For each place, its extremes in order of time; and the thresholds."""
        rated = self._rated(cases).sort_values("valid")
        numbers = ["temperature", "percentile", "score", "outside", "misfit", *self._thresholds]
        columns = {name: rated[name].tolist() for name in ("extreme", *numbers)}
        columns["valid"] = rated["valid"].to_numpy("datetime64[s]").tolist()
        midnights = rated["day"].to_numpy().astype("datetime64[D]").astype("datetime64[s]")
        columns["date"] = midnights.tolist()
        extremes: dict[str, list[dict[str, Any]]] = {place: [] for place in cases["place"].unique()}
        for row, place in enumerate(rated["place"].tolist()):
            extremes[place].append({name: values[row] for name, values in columns.items()})
        thresholds = [(name, *threshold) for name, threshold in self._thresholds.items()]
        return {"extremes": list(extremes.values()), "thresholds": thresholds}

    def fit(self, cases: pd.DataFrame, seen: pd.DataFrame) -> dict[str, Any]:
        return {"stations": fit_stations(self.stations, cases, seen, self.method)}

    def summary(self) -> str:
        lines = [
            "misfit: the widest gap between fitted and counted cumulative frequency, in percent,",
            "on the days that were fitted; the mean of the months, and the worst",
            f"{'station':14}{'':5}{'days':>7}{'months':>8}{'misfit':>8}{'worst':>7}",
        ]
        for place, station in self.model.stations.items():
            for extreme, climate in station.climates.items():
                gaps = [gap for gap in climate.misfit if gap is not None]
                numbers = f"{sum(climate.days):7}{len(gaps):8}{np.mean(gaps):8.1f}{max(gaps):7.1f}"
                lines.append(f"{place:13} {extreme:5}{numbers}")
        left_out = [place.id for place in self.stations if place.id not in self.model.stations]
        unplaced = [place for place, station in self.model.stations.items() if station.lon is None]
        lines += _note(f"not fitted, with under {MIN_DAYS} differing days a month: {{}}", left_out)
        lines += _note("no position for {}: give --stations, here or when it runs", unplaced)
        return "\n".join(lines)

    def _rated(self, cases: pd.DataFrame) -> pd.DataFrame:
        """`rate`, cached: `forecast`, `notes` and `facts` all ask for the same cases."""
        if not (self._last and self._last[0].equals(cases)):
            self._last = cases, rate(cases, self._fits, self.settings.lapse, self._thresholds)
        return self._last[1]

    def _with_position(self, station: Place) -> Place:
        """A station with its gaps filled from its fit, else from the standard list."""
        key = plain_id(station.id)
        sources = (station, self._fits[key], self._standard.get(key, station))
        position = {}
        for field in ("lat", "lon", "elevation"):
            values = (getattr(source, field) for source in sources)
            position[field] = next((v for v in values if v is not None and not isnan(v)), nan)
        name = next((source.name for source in sources if source.name), "")
        return Place(station.id, name, **position, aliases=station.aliases)

    @cached_property
    def _fits(self) -> dict[str, Station]:
        return {plain_id(place): station for place, station in self.model.stations.items()}

    @cached_property
    def _standard(self) -> dict[str, Place]:
        return {station.id: station for station in standard_stations()}

    @property
    def _office_stations(self) -> Sequence[Place]:
        """The stations that the office named; none if it has only the standard list."""
        standard = standard_stations()
        return () if self.stations[: len(standard)] == standard else self.stations

    @cached_property
    def _thresholds(self) -> Thresholds:
        below = {f"below_{limit:g}": ("tmin", limit) for limit in self.settings.below}
        return below | {f"above_{limit:g}": ("tmax", limit) for limit in self.settings.above}


def _exceedance(extreme: str, threshold: float) -> Element:
    sign = EXTREMES[extreme].sign

    def passes(celsius: Any) -> Any:
        return sign * (convert(celsius, "degC", "degF") - threshold) > _STORAGE_ERROR

    side = "minimum below" if sign < 0 else "maximum above"
    meaning = f"climatological chance of a {side} {threshold:g} F"
    return Element("%", meaning, hours=24, observed=extreme, event=passes)


def _note(sentence: str, places: Iterable[str]) -> list[str]:
    """The sentence with these places in it, or nothing if there are none."""
    ids = list(dict.fromkeys(places))
    names = ", ".join(ids) if len(ids) < 4 else f"{len(ids)} stations"
    return [sentence.format(names)] if ids else []
