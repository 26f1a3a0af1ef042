"""The technique: what it needs, and its guidance from a catalogue."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from progwire import (
    Area,
    Element,
    Need,
    Place,
    ProgwireError,
    Technique,
    plain_id,
    standard_stations,
)
from progwire_maptype import facts
from progwire_maptype.arrays import Bools, Floats, Times
from progwire_maptype.lund import patterns
from progwire_maptype.model import SEASONS, MapTypeModel, Match, ModelStation, seasons_of
from progwire_maptype.settings import MapTypeSettings
from progwire_maptype.training import find_types
from progwire_maptype.wr96 import point, western_grid

if TYPE_CHECKING:
    import pandas as pd

MEASURABLE_MM = 0.254
MIN_POINTS = 6


class MapTypes(Technique):
    """500-mb map types and chances of precipitation."""

    name = "maptype"
    methods = ("refined", "memo")
    settings: MapTypeSettings
    model: MapTypeModel

    @property
    def needs(self) -> Mapping[str, Need]:
        area = None if self.model else self.settings.area
        at = Area(*area) if area else self.domain
        needs = {"map": Need("z500", at=at)}
        if self.method == "refined":
            needs["later"] = Need("z500", offset=self._hours, at=at, optional=True)
        return needs

    @property
    def elements(self) -> Mapping[str, Element]:
        pop = Element(
            "%",
            "chance of measurable precipitation",
            hours=self._hours,
            observed="precip",
            # 0.01 inch may come out of a conversion a hair short.
            event=lambda precip: precip >= MEASURABLE_MM - 1e-6,
            at=list(self._served().values()),
        )
        return {
            "pop": pop,
            "type": Element("1", "the season's type that correlates best"),
            "correlation": Element("1", "the map's correlation with that type"),
        }

    @property
    def places(self) -> Sequence[Place]:
        if self.model:
            return [Place(self.model.region)]
        return [Place(self.settings.region or ("AREA" if self.settings.area else "WEST"))]

    @property
    def domain(self) -> Sequence[Place]:
        return [point(*where) for where in self.model.points] if self.model else western_grid()

    def forecast(self, cases: pd.DataFrame) -> Mapping[str, Any]:
        if len(self._untyped(cases)) == len(set(seasons_of(_valid(cases)))):
            raise ProgwireError(f"{self.notes(cases)[0]}; train it on every season")
        match = self._match(cases)
        return {
            "pop": self._pops(cases, match),
            "type": self.model.numbers(match)[:, 0],
            "correlation": match.correlations[:, 0],
        }

    def fit(self, cases: pd.DataFrame, seen: pd.DataFrame) -> MapTypeModel:
        points = [column.removeprefix("map@").split(",") for column in _columns(cases, "map")]
        if len(points) < MIN_POINTS:
            raise ProgwireError(
                f"the area holds {len(points)} grid points, and a map takes {MIN_POINTS} "
                "or more; widen maptype.area"
            )
        cases = cases[_is_whole(_maps(cases, "map"))]
        if cases.empty:
            raise ProgwireError(
                f"no map has heights at all {len(points)} points of the typing grid; "
                "set maptype.area=S,N,W,E to a box that the input covers"
            )
        # Runs that overlap hold one moment's weather many times: its freshest map counts.
        cases = cases.sort_values(["valid", "lead"]).drop_duplicates("valid")
        wet = seen.loc[cases.index, [f"pop@{s.id}" for s in self.stations]].to_numpy(float)
        observed = ~np.isnan(wet).all(axis=0)
        stations = [station for station, any_ in zip(self.stations, observed, strict=True) if any_]
        maps, valid, wet = _maps(cases, "map"), _valid(cases), wet[:, observed]
        types = find_types(maps, valid, wet, wr96=self.settings.keys == "wr96")
        regressions = {}
        if self.method == "refined":
            from progwire_maptype.tuning import fit_regressions

            regressions = fit_regressions(maps, _maps(cases, "later"), valid, wet, self._hours)
        return MapTypeModel.model_validate(
            {
                "region": self.places[0].id,
                "hours": self._hours,
                "area": self.settings.area,
                "points": points,
                "stations": [
                    ModelStation(id=s.id, name=s.name, lat=s.lat, lon=s.lon) for s in stations
                ],
                "types": types,
                **regressions,
            }
        )

    def notes(self, cases: pd.DataFrame) -> Sequence[str]:
        notes = []
        if untyped := self._untyped(cases):
            notes.append(f"The catalogue has no types for {' or '.join(untyped)}")
        if self.method == "refined" and self._first_map_only(cases).any():
            lacking = "the run" if self.model.both_maps else "the training archive"
            notes.append(f"PoPs are from the first map alone where {lacking} had no later one")
        for key in sorted({"area", "hours", "region"} & self.settings.model_fields_set):
            if getattr(self.settings, key) != getattr(self.model, key):
                notes.append(f"The model file's {key} is used, not the setting: train it again")
        return notes

    def facts(self, cases: pd.DataFrame) -> Mapping[str, Any]:
        model, match, served = self.model, self._match(cases), self._served()
        refined = self.method == "refined"
        pops = facts.category(self._pops(cases, match))
        blends = model.blends(match) & self.settings.advice & (not refined)
        alone = self._first_map_only(cases) if refined else np.zeros(len(cases), bool)
        periods = np.array([kind.periods for kind in model.types])[:, list(served)]
        maps, leads = _maps(cases, "map"), {}
        for row, lead in enumerate(cases["lead"].tolist()):
            best = zip(match.types[row], match.correlations[row].tolist(), strict=True)
            counts = periods.sum(axis=0) if refined else periods[match.types[row, 0]]
            counts = np.where(np.isnan(pops[row]), 0, counts)
            leads[lead] = {
                "heights": facts.chart_points(maps[row].tolist()),
                "types": [{**facts.type_facts(model, i), "r": r} for i, r in best if i >= 0],
                "blended": bool(blends[row]),
                "first_map_only": bool(alone[row]),
                "stations": facts.station_rows([*served.values()], pops[row], counts.tolist()),
            }
        capped = self.settings.advice and not refined
        return {
            **facts.common_facts(model),
            "region": model.region,
            "capped": capped,
            "leads": leads,
        }

    def summary(self) -> str:
        kept = {station.id for station in self.model.stations}
        lines = [facts.summary(self.model)]
        if unpaired := [station.id for station in self.stations if station.id not in kept]:
            lines.append(f"left out, as no period of theirs begins at a map: {', '.join(unpaired)}")
        return "\n".join(lines)

    def pages(self) -> Mapping[str, Mapping[str, Any]]:
        pages = (facts.page(self.model, index) for index in range(len(self.model.types)))
        return {"{season}-{number:02d}".format_map(page["type"]): page for page in pages}

    def fetch(
        self, folder: Path, until: date | None
    ) -> tuple[Sequence[Path], Sequence[Path], Mapping[str, Any]]:
        from progwire_maptype.fetch.archive import HOURS, fetch_archive

        return *fetch_archive(self.settings, self._named(), folder, until), {"hours": HOURS}

    @property
    def _hours(self) -> int:
        return self.model.hours if self.model else self.settings.hours

    def _named(self) -> Sequence[Place]:
        """The stations that the office gave, if it gave any."""
        return () if tuple(self.stations) == standard_stations() else self.stations

    def _served(self) -> dict[int, Place]:
        """By their column in the catalogue: its stations that the office names, else all."""
        if not self.model:
            return dict(enumerate(self.stations))
        own = dict(enumerate(station.place for station in self.model.stations))
        named = {plain_id(station.id): station for station in self._named()}
        served = {}
        for column, place in own.items():
            if given := named.get(plain_id(place.id)):
                at = place if np.isnan(given.lat) else given
                served[column] = Place(given.id, given.name or place.name, at.lat, at.lon)
        return served or own

    def _match(self, cases: pd.DataFrame) -> Match:
        return self.model.match(_maps(cases, "map"), _valid(cases))

    def _untyped(self, cases: pd.DataFrame) -> list[str]:
        typed = {kind.season for kind in self.model.types}
        seasons = (SEASONS[index] for index in np.unique(seasons_of(_valid(cases))))
        return [self.model.season_name(season) for season in seasons if season not in typed]

    def _first_map_only(self, cases: pd.DataFrame) -> Bools:
        has_later = _is_whole(_maps(cases, "later")) & (self.model.both_maps is not None)
        return _is_whole(_maps(cases, "map")) & ~has_later

    def _pops(self, cases: pd.DataFrame, match: Match) -> Floats:
        """Percent [case, station served]."""
        model, maps, valid = self.model, _maps(cases, "map"), _valid(cases)
        if self.method == "memo" or model.first_map is None:
            pops = model.pops(match, advice=self.settings.advice)
        else:
            pops = model.first_map.pops(maps, valid)
            if model.both_maps:
                both = model.both_maps.pops(np.hstack([maps, _maps(cases, "later")]), valid)
                pops = np.where(self._first_map_only(cases)[:, None], pops, both)
            # A season with no types is one that the regressions have hardly seen.
            pops[match.types[:, 0] < 0] = np.nan
        return pops[:, list(self._served())]


def _columns(cases: pd.DataFrame, need: str) -> list[str]:
    return [column for column in cases.columns if column.startswith(f"{need}@")]


def _maps(cases: pd.DataFrame, need: str) -> Floats:
    """Heights in metres [case, point]."""
    return np.ascontiguousarray(cases[_columns(cases, need)].to_numpy(float))


def _valid(cases: pd.DataFrame) -> Times:
    return np.asarray(cases["valid"], "datetime64[s]")


def _is_whole(maps: Floats) -> Bools:
    return ~np.isnan(patterns(maps)[:, 0])
