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
    ProgwireError,
    Settings,
    Technique,
    Timed,
    convert,
    standard_stations,
)
from progwire_gamma.climate import FEWEST_DAYS, GammaModel, Station, fit_climate, month_of
from progwire_gamma.distribution import Curve
from progwire_gamma.extremes import (
    EXTREMES,
    HALF_DAY,
    find_extremes,
    hours_of,
    observed_day_start,
    zone_of,
)

if TYPE_CHECKING:
    import pandas as pd

Thresholds = Annotated[list[Annotated[float, Field(ge=-150, le=150)]], Field(max_length=8)]
# A whole degF that was stored in tenths of a degC comes back up to this far off.
_STORAGE_ERROR = 0.1


class GammaSettings(Settings):
    below: Thresholds = [32, 0]
    """For the minimum, in degF."""
    above: Thresholds = [90, 100]
    """For the maximum, in degF."""
    lapse: float = Field(6.5, ge=0, le=10)
    """degC per km, from the model's ground to the station."""


class Gamma(Technique):
    """How unusual the forecast temperatures are."""

    name = "gamma"
    methods = ("refined", "memo")
    shipped_models = {method: Path(__file__).with_name(f"west-{method}.json") for method in methods}
    leads = (6, 12, 18, 24, 30, 36, 42, 48)
    needs = {"t2m": Need("t2m"), "terrain": Need("terrain", optional=True)}
    settings: GammaSettings
    model: GammaModel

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
            **{name: _passing(*threshold) for name, threshold in self._thresholds.items()},
        }

    @property
    def places(self) -> Sequence[Place]:
        """The office's stations that have fits, else all that have."""
        if self.training:
            return self.stations
        own = [station for station in self._office_stations if station.id.upper() in self._fits]
        return [self._placed(station) for station in own or map(Place, self.model.stations)]

    def forecast(self, cases: pd.DataFrame) -> dict[str, Any]:
        rated = self._rated(cases)

        def timed(column: str, rows: pd.DataFrame, start: str, hours: Any) -> Timed:
            whole = rows.assign(hours=hours)[[column, start, "hours"]].reindex(cases.index)
            offset = (whole[start] - hours_of(cases["valid"])).fillna(0)
            return Timed(whole[column], offset, whole["hours"].fillna(0), whole[start].notna())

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
        no_extreme = _at(f"The leads held give no maximum or minimum at {{}}: {remedy}", bare.place)
        if rated.empty:
            return no_extreme
        known = rated[rated["temperature"].notna()]
        unfitted = [s.id for s in self._office_stations if s.id.upper() not in self._fits]
        return [
            "Temperatures are raw model values at the leads held, with no bias removed",
            *no_extreme,
            *_at("Not brought to station elevation at {}: the input has no terrain",
                 known.place[known["terrain"].isna()]),
            *_at("Not brought to station elevation at {}: the elevation is not known",
                 known.place[known["elevation"].isna()]),
            *_at("Outside the fitted range at {}", known.place[known["outside"]]),
            *_at("No fit for that month or extreme at {}", known.place[known.percentile.isna()]),
            *_at("No fits for {}: `progwire train gamma` makes them", unfitted),
        ]  # fmt: skip

    def facts(self, cases: pd.DataFrame) -> dict[str, Any]:
        """By station id, its extremes in order of time; and the thresholds of each extreme."""
        rated = self._rated(cases).sort_values("valid")
        rated["date"] = rated["day"].to_numpy().astype("datetime64[D]")
        shown = ["extreme", "date", "valid", "temperature", "percentile", "score", "outside"]
        shown += ["days", "misfit", *self._thresholds]
        extremes: dict[str, list[dict[str, Any]]] = {place: [] for place in cases["place"]}
        for place, row in zip(rated["place"], rated[shown].to_dict("records"), strict=True):
            times = {key: row[key].to_pydatetime() for key in ("date", "valid")}
            extremes[place].append(row | times)
        thresholds = {
            extreme: {name: t for name, (of, t) in self._thresholds.items() if of == extreme}
            for extreme in EXTREMES
        }
        return {"extremes": list(extremes.values()), "thresholds": thresholds}

    def fit(self, cases: pd.DataFrame, seen: pd.DataFrame) -> dict[str, Any]:
        records = cases[["place"]].assign(start=hours_of(cases["valid"])).join(seen)
        by_place = dict(list(records.dropna(how="all", subset=list(EXTREMES)).groupby("place")))
        stations = {
            place.id: station
            for place in self.stations
            if place.id in by_place and (station := self._fit_station(place, by_place[place.id]))
        }
        if not stations:
            raise ProgwireError(
                f"too few cases: no station has {FEWEST_DAYS} days of tmax or tmin in one calendar "
                "month, or all are identical; train on a longer record"
            )
        return {"stations": stations}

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
        lines += _at(
            f"not fitted, for want of {FEWEST_DAYS} differing days a month: {{}}", left_out
        )
        lines += _at("no position for {}: give --stations, here or when it runs", unplaced)
        return "\n".join(lines)

    def _fit_station(self, place: Place, record: pd.DataFrame) -> dict[str, Any] | None:
        climates = {}
        for name, extreme in EXTREMES.items():
            known = record[record[name].notna()]
            start = known["start"].to_numpy()
            day = (start - observed_day_start(extreme, place.lon, start % 24)) // 24
            # An archive of runs, or hourly reports, pair one day several times.
            day, first = np.unique(day, return_index=True)
            values = known[name].to_numpy()[first]
            if climate := fit_climate(day.astype("datetime64[D]"), values, self.method):
                climates[name] = climate.model_dump(exclude_defaults=True)
        about = {key: getattr(place, key) for key in ("name", "lat", "lon", "elevation")}
        day_starts = (record["start"] % 24).mode()[0]
        return {**about, "day_starts": day_starts, "climates": climates} if climates else None

    def _rated(self, cases: pd.DataFrame) -> pd.DataFrame:
        """The extremes that the leads give, each set against its station's climate."""
        # Some models give their terrain at one lead only.
        terrain = cases.groupby(["place", "cycle"])["terrain"].transform("first")
        descent = (terrain - cases["elevation"]).fillna(0) / 1000
        celsius = (cases["t2m"] + self.settings.lapse * descent).to_numpy()
        day_starts = {place: self._fits[place.upper()].day_starts for place in set(cases["place"])}
        rows = find_extremes(
            cases.assign(
                terrain=terrain,
                temperature=convert(celsius, "degC", "degF"),
                day_starts=cases["place"].map(day_starts),
            )
        )
        curve, days, misfit = self._climates(rows)
        temperature = rows["temperature"].to_numpy()
        rows = rows.assign(
            percentile=100 * curve.below(temperature),
            score=curve.score(temperature),
            outside=curve.outside(temperature),
            days=days,
            misfit=misfit,
            **_periods(rows),
        )
        for name, (extreme, threshold) in self._thresholds.items():
            below = 100 * curve.below(threshold)
            rows[name] = below if extreme == "tmin" else 100 - below
        return rows

    def _climates(self, rows: pd.DataFrame) -> tuple[Curve, Any, Any]:
        """For each extreme its curve, and the number of days and the misfit of its month."""
        days = rows["day"].to_numpy().astype("datetime64[D]")
        found = np.full((5, len(rows)), nan)
        for (place, extreme), at in rows.groupby(["place", "extreme"]).indices.items():
            if climate := self._fits[place.upper()].climates.get(extreme):
                found[:3, at] = climate.on(days[at])
                found[3:, at] = np.array([climate.days, climate.misfit], float)[
                    :, month_of(days[at])
                ]
        return Curve(*found[:3]), found[3], found[4]

    def _placed(self, station: Place) -> Place:
        """What the office does not say of a station comes from its fit, else the standard list."""
        key = station.id.upper()
        sources = (station, self._fits[key], self._standard.get(key, station))
        position = {}
        for field in ("lat", "lon", "elevation"):
            values = (getattr(source, field) for source in sources)
            position[field] = next((v for v in values if v is not None and not isnan(v)), nan)
        name = next((source.name for source in sources if source.name), "")
        return Place(station.id, name, **position, aliases=station.aliases)

    @cached_property
    def _fits(self) -> dict[str, Station]:
        return {place.upper(): station for place, station in self.model.stations.items()}

    @cached_property
    def _standard(self) -> dict[str, Place]:
        return {station.id: station for station in standard_stations()}

    @property
    def _office_stations(self) -> Sequence[Place]:
        """The standard stations are nobody's choice."""
        standard = standard_stations()
        return () if self.stations[: len(standard)] == standard else self.stations

    @cached_property
    def _thresholds(self) -> dict[str, tuple[str, float]]:
        """By element: its extreme, and degF."""
        below = {f"below_{limit:g}": ("tmin", limit) for limit in self.settings.below}
        return below | {f"above_{limit:g}": ("tmax", limit) for limit in self.settings.above}


def _periods(rows: pd.DataFrame) -> dict[str, Any]:
    """In hours since 1970: when each extreme's observed day starts, and its half of the day."""
    lon, day_starts = rows["lon"].to_numpy(), rows["day_starts"].to_numpy()
    day_start, half_start = 24 * rows["day"].to_numpy(), 24 * rows["day"].to_numpy() - zone_of(lon)
    for name, extreme in EXTREMES.items():
        its = (rows["extreme"] == name).to_numpy()
        day_start[its] += observed_day_start(extreme, lon[its], day_starts[its])
        half_start[its] += extreme.half_day_starts
    # With no longitude there are no halves, and the extreme stands at its own instant.
    return {
        "day_start": day_start,
        "half_start": np.where(np.isnan(lon), hours_of(rows["valid"]), half_start),
        "half_hours": np.where(np.isnan(lon), 0, HALF_DAY),
    }


def _passing(extreme: str, threshold: float) -> Element:
    sign = EXTREMES[extreme].sign

    def passes(celsius: Any) -> Any:
        return sign * (convert(celsius, "degC", "degF") - threshold) > _STORAGE_ERROR

    side = "minimum below" if sign < 0 else "maximum above"
    meaning = f"climatological chance of a {side} {threshold:g} F"
    return Element("%", meaning, hours=24, observed=extreme, event=passes)


def _at(sentence: str, places: Iterable[str]) -> list[str]:
    """The sentence with these places in it, or nothing if there are none."""
    ids = list(dict.fromkeys(places))
    return [sentence.format(", ".join(ids) if len(ids) < 4 else f"{len(ids)} stations")] * bool(ids)
