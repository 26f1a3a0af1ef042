"""The technique: tomorrow's fire weather in each zone of a district, as changes from today's."""

from __future__ import annotations

from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict

from progwire import Element, Need, Place, ProgwireError, Settings, Technique, TooFewCases
from progwire_afwf import equations, memo, refined
from progwire_afwf.afternoon import GAINS, SHIFTS, Afternoon, parameters
from progwire_afwf.district import District, as_in_release_1_0, boise
from progwire_afwf.fitting import GROUPS, MIN_CASES, ZoneFit, fit_zone

if TYPE_CHECKING:
    import pandas as pd

# By the suffix of their elements: units, meaning, and the observation.
_QUANTITIES = {
    "temp": ("degF", "temperature", "t2m"),
    "rh": ("%", "relative humidity", "rh2m"),
    "wind": ("mph", "wind speed", "wind10m"),
    "fuel": ("%", "10-hour fuel moisture", "fuel"),
}
_TO_MIDNIGHT = 10


class AfwfSettings(Settings):
    district: Path | None = None
    """The district's TOML file. By default it is the memo's own district, Boise."""


class AfwfModel(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    district: str
    zones: dict[str, ZoneFit]
    follows_printout: bool = False
    """False in release 1.0's files, whose constants suit the text's drier equations."""


class Afwf(Technique):
    """Automated fire weather forecast."""

    name = "afwf"
    methods = ("memo", "refined")
    runs_untrained = True
    leads = (6, 12, 18, 24)
    """Of these, each cycle has one that is valid in the afternoon."""
    settings: AfwfSettings
    model: AfwfModel | None

    @property
    def district(self) -> District:
        return self._district if self._follows_printout else as_in_release_1_0(self._district)

    @property
    def needs(self) -> dict[str, Need]:
        return (memo.needs if self.method == "memo" else refined.needs)(self.district)

    @property
    def elements(self) -> dict[str, Element]:
        today = self.district.observation
        midnight, tomorrow = today + _TO_MIDNIGHT, today + 24
        level = partial(Element, "level", observed="lal", limits=(1, 6))
        lal, state = "lightning activity level", "state of the weather tomorrow"
        elements = {
            "weather": Element("code", state, offset=tomorrow, limits=(0, 9)),
            "lal1": level(f"{lal} until midnight", offset=today, hours=_TO_MIDNIGHT),
            "lal2": level(f"{lal} tomorrow", offset=midnight, hours=24),
        }
        for name, (units, meaning, seen) in _QUANTITIES.items():
            elements[f"d{name}"] = Element(
                units, f"change of {meaning}", offset=today, hours=24, observed=seen, change=True
            )
        if self.method == "memo":
            return elements
        for name, (units, meaning, seen) in _QUANTITIES.items():
            elements[name] = Element(units, f"{meaning} tomorrow", offset=tomorrow, observed=seen)
        elements["direction"] = Element(
            "deg", "wind direction tomorrow", offset=tomorrow, limits=(0, 360)
        )
        for name, (start, end) in refined.DURATIONS.items():
            meaning = "hours of precipitation"
            elements[name] = Element(
                "h",
                meaning,
                offset=today + start,
                hours=end - start,
                observed="duration",
                limits=(0, end - start),
            )
        return elements

    @property
    def places(self) -> list[Place]:
        return self.district.zone_places()

    @property
    def valid_hours(self) -> list[int]:
        return [self.district.prog_hour]

    def forecast(self, cases: pd.DataFrame) -> dict[str, Any]:
        import pandas as pd

        if self.model and self.model.district != self.district.name:
            raise ProgwireError(
                f"the model file was trained for the district {self.model.district}, not for "
                f"{self.district.name}; set afwf.district to that one's file, or train it again"
            )
        by_zone = {zone: self._constants(zone) for zone in self.district.zones}
        table = pd.DataFrame.from_dict(by_zone, orient="index").loc[cases["place"]]
        today, tomorrow = self._afternoons(cases)
        values = parameters(today, tomorrow, {name: table[name].to_numpy() for name in table})
        values |= {name: equations.round_level(values[name]) for name in ("lal1", "lal2")}
        values["weather"] = equations.state_of_weather(
            values["lal2"], tomorrow.rh_mean, self.district.weather
        )
        if self.method == "refined":
            values |= refined.additions(self.district, cases, values["weather"])
        return {name: values[name] for name in self.elements}

    def fit(self, cases: pd.DataFrame, seen: pd.DataFrame) -> AfwfModel:
        if cases.filter(regex="_1").isna().all(axis=None):
            raise ProgwireError(
                "the constants correct forecasts, so training needs past progs; give them as INPUT"
            )
        # Two leads may forecast one afternoon, whose observation must count once.
        cases = cases.sort_values("lead", kind="stable").drop_duplicates(["place", "valid"])
        zones = {
            zone: fit_zone(
                self.method, *self._afternoons(own), seen.loc[own.index], self._constants(zone)
            )
            for zone, own in cases.groupby("place", sort=False)
        }
        if not any(fitted.constants for fitted in zones.values()):
            most = max(max(fitted.cases.values()) for fitted in zones.values())
            raise TooFewCases(
                f"too few cases: no zone has more than {most} days with a forecast and its "
                f"observation, and a constant needs {MIN_CASES}; train on a longer period"
            )
        return AfwfModel(district=self.district.name, zones=zones, follows_printout=True)

    def notes(self, cases: pd.DataFrame) -> list[str]:
        notes = []
        if not self.district.local_time(cases["valid"], 0).dt.month.between(5, 10).all():
            notes.append("Out of season: the memo's equations are for May to October")
        if self.method == "refined":
            notes.append("The refined method is unproven")
            if cases["terrain"].isna().any():
                notes.append("With no terrain, values are at the model's ground, not the station's")
        return notes

    def facts(self, cases: pd.DataFrame) -> dict[str, Any]:
        district, firsts = self.district, cases.drop_duplicates("lead")
        days = {
            name: district.local_time(firsts["valid"], day).to_numpy("datetime64[s]").tolist()
            for day, name in enumerate(("today", "tomorrow"))
        }
        return {
            "district": district.name,
            **{name: dict(zip(firsts["lead"].tolist(), days[name], strict=True)) for name in days},
            "stations": {key: zone.station or key.zfill(6) for key, zone in district.zones.items()},
            "compass": equations.COMPASS,
        }

    def summary(self) -> str:
        zones = self.model.zones if self.model else {}
        names = [name for group in GROUPS[self.method] for name in group.prior_sd]
        lines = ["zone    days" + "".join(f"{name:>7}" for name in names)]
        for zone in self.district.zones:
            fitted = zones.get(zone, ZoneFit(constants={}, cases={}))
            own = fitted.constants
            cells = "".join(f"{own[name]:7.2f}" if name in own else "      -" for name in names)
            lines.append(f"{zone:6}{max(fitted.cases.values(), default=0):6}{cells}")
        if any("-" in line.split() for line in lines):
            lines.append(f"-: fewer than {MIN_CASES} days were observed, so the default stays")
        return "\n".join(lines)

    @cached_property
    def _district(self) -> District:
        return District.read(self.settings.district) if self.settings.district else boise()

    @property
    def _follows_printout(self) -> bool:
        return self.model is None or self.model.follows_printout

    def _afternoons(self, cases: pd.DataFrame) -> tuple[Afternoon, Afternoon]:
        add = memo.TO_PRINTOUT if self._follows_printout else memo.Corrections()
        afternoon = partial(memo.afternoon, add=add) if self.method == "memo" else refined.afternoon
        return afternoon(self.district, cases, 0), afternoon(self.district, cases, 1)

    def _constants(self, zone: str) -> dict[str, float]:
        """A zone's constants: the fitted ones, and defaults for the rest."""
        wind = self.district.zones[zone].model_dump(include={"cx", "cy", "mu"})
        fitted = self.model.zones[zone].constants if self.model and zone in self.model.zones else {}
        return dict.fromkeys(GAINS, 1.0) | dict.fromkeys(SHIFTS, 0.0) | wind | fitted
