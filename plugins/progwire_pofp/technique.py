"""The technique: the chance of precipitation, and the chance that it is frozen if it falls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from progwire import Element, Logit, Need, Place, Settings, Technique, Timed, distance_km
from progwire_pofp.fifty_percent import appendix_a, fifty_values, places_of
from progwire_pofp.frozen import NEIGHBOURS, Stages, fit_stages
from progwire_pofp.wet_bulb import PROFILE, ice_chances
from progwire_pofp.wet_share import MEASURABLE, wet_share

if TYPE_CHECKING:
    import pandas as pd

_REACH_KM = 500
_MIN_CHART_STATIONS = 10


class PofpSettings(Settings):
    ninety: float = Field(70, gt=0)
    """Untrained: the metres below the 50-percent thickness at which PoFP is 90%."""
    pop: Literal["calibrated", "raw", "off"] = "calibrated"
    """With "raw" the PoP is the wet share itself; with "off" it is left to another technique."""
    radius: float = Field(100, gt=0, le=1000)
    """The radius in km of the area whose wet fraction gives the PoP."""
    hours: int = Field(12, ge=1, le=48)
    """The length of the PoP's period."""


class PofpModel(BaseModel):
    """Either part is None if its observations were not given."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    stages: Stages | None
    pop: Logit | None
    """On the wet share of `radius` km and `hours`."""
    radius: float
    hours: int


class Pofp(Technique):
    """Probability of precipitation and of frozen precipitation."""

    name = "pofp"
    methods = ("memo", "refined")
    runs_untrained = True
    settings: PofpSettings
    model: PofpModel | None

    @property
    def needs(self) -> dict[str, Need]:
        share, hours = wet_share((self.model or self.settings).radius), self._hours
        needs = {"thickness": Need("thickness", optional=self._has_pop)}
        if self._has_pop:
            needs["wet"] = Need(share, offset=hours, hours=hours, optional=True)
            for length in self._ending_hours:
                needs[f"wet_{length}"] = Need(share, hours=length, optional=True)
        if self.training or self._stages:
            temperatures = {"t850": ("t850", 0), "theta_bl": ("theta_bl", 0), **NEIGHBOURS}
            for name, (predictor, offset) in temperatures.items():
                needs[name] = Need(predictor, offset=offset, optional=True)
        if self.method == "refined":
            needs["wet_bulb"] = Need("wet_bulb", optional=True)
            needs |= {} if self.training else PROFILE
        return needs

    @property
    def elements(self) -> dict[str, Element]:
        elements = {"pofp": _conditional_probability("snow or sleet", "frozen")}
        if self._has_pop:
            elements["pop"] = Element(
                "%",
                "chance of measurable precipitation",
                hours=self._hours,
                observed="precip",
                event=lambda precip: precip >= MEASURABLE,
            )
        if self._has_pop and self.training:
            elements["earlier_pop"] = replace(elements["pop"], offset=-self._hours)
        if self.method == "refined":
            elements["freezing_rain"] = _conditional_probability("freezing rain", "freezing_rain")
            elements["sleet"] = _conditional_probability("sleet", "sleet")
        return elements

    @property
    def domain(self) -> Sequence[Place]:
        trained = places_of(self._stages.stations) if self._stages else []
        return trained if len(trained) >= _MIN_CHART_STATIONS else places_of(appendix_a())

    def forecast(self, cases: pd.DataFrame) -> dict[str, Any]:
        if self._stages:
            pofp, _ = self._stages.predict(cases)
        else:
            below = fifty_values(appendix_a(), "thickness", cases) - cases["thickness"].to_numpy()
            pofp = 100 / (1 + 9 ** (-below / self.settings.ninety))
        ice = ice_chances(cases) if self.method == "refined" else {}
        pop = {"pop": self._pop(cases)} if self._has_pop else {}
        return {"pofp": pofp, **pop, **ice}

    def fit(self, cases: pd.DataFrame, seen: pd.DataFrame) -> PofpModel:
        typed = seen["pofp"].notna().any()
        return PofpModel(
            stages=fit_stages(cases, seen["pofp"]) if typed else None,
            pop=self._fit_pop(cases, seen, required=not typed) if self._has_pop else None,
            radius=self.settings.radius,
            hours=self.settings.hours,
        )

    def notes(self, cases: pd.DataFrame) -> list[str]:
        notes = []
        if self._stages and "thickness" in self._stages.predict(cases)[1]:
            notes.append("PoFP is from thickness alone where the temperatures are missing")
        elif self.model and not self._stages:
            notes.append("PoFP is untrained")
        if self._has_pop and (
            self.settings.pop == "raw"
            or not (self.model and self.model.pop)
            or (self._pop(cases).hours != self._hours).any()
        ):
            notes.append(
                "PoP is uncalibrated: the fraction of the area nearby with model precipitation"
            )
        if self.method == "refined":
            notes.append("Freezing rain and sleet are unproven")
        if self._has_distant_places(cases):
            notes.append(f"PoFP is a guess at places over {_REACH_KM} km from any known station")
        return notes

    def summary(self) -> str:
        lines = ["PoFP: not trained, as no `frozen` was observed"]
        if stages := self._stages:
            counts = ", ".join(f"{count} for {name}" for name, count in stages.fitted.items())
            lines = [
                f"stage 1: of {len(stages.stations)} stations, fitted {counts}; the rest estimated"
            ]
            lines += [
                f"stage 2, {name}: {_equation_text(logit)}"
                for name, logit in stages.equations.items()
            ]
        if not self._has_pop:
            return "\n".join(lines)
        pop = self.model.pop if self.model else None
        untrained = f"not calibrated, as there is no {self._hours}-hour `wet_share` or `precip`"
        return "\n".join([*lines, f"PoP: {_equation_text(pop) if pop else untrained}"])

    @property
    def _has_pop(self) -> bool:
        return self.settings.pop != "off"

    @property
    def _hours(self) -> int:
        return (self.model or self.settings).hours

    @property
    def _ending_hours(self) -> list[int]:
        """The lengths to try, in turn, for a period that ends at the lead."""
        return list(dict.fromkeys((self._hours, 12, 6)))

    @property
    def _stages(self) -> Stages | None:
        return self.model.stages if self.model else None

    def _has_distant_places(self, cases: pd.DataFrame) -> bool:
        table = appendix_a() | (self._stages.stations if self._stages else {})
        known = np.array([(place.lat, place.lon) for place in places_of(table)])
        asked = cases[["lat", "lon"]].dropna().drop_duplicates().to_numpy()
        km = distance_km(asked[:, 0], asked[:, 1], known[:, 0], known[:, 1])
        return bool((km.min(axis=1) > _REACH_KM).any())

    def _fit_pop(self, cases: pd.DataFrame, seen: pd.DataFrame, required: bool) -> Logit | None:
        wet, fell = cases["wet"], seen["pop"]
        if wet.isna().all():
            # An archive of one lead holds only the period that ends there.
            wet, fell = cases[f"wet_{self._hours}"], seen["earlier_pop"]
        # The wet share may be absent from an archive that was made for PoFP alone.
        if not (required or (wet.notna() & fell.notna()).any()):
            return None
        return Logit.fit(wet.to_frame("wet"), fell)

    def _pop(self, cases: pd.DataFrame) -> Timed:
        """PoP in percent for the period that begins at the lead, else for one that ends there."""
        share = cases["wet"].to_numpy()
        offset, hours = np.zeros(len(cases), int), np.full(len(cases), self._hours)
        undecided = ~cases["wet"].notna().groupby(cases["cycle"]).transform("any").to_numpy()
        for length in self._ending_hours:
            wet = cases[f"wet_{length}"]
            held = wet.notna().groupby([cases["cycle"], cases["lead"]]).transform("any").to_numpy()
            use = undecided & held
            share, offset[use], hours[use] = np.where(use, wet, share), -length, length
            undecided &= ~held
        if self.settings.pop == "raw" or not (self.model and self.model.pop):
            return Timed(share, offset, hours)
        calibrated = 100 * self.model.pop.predict(cases[[]].assign(wet=share))
        return Timed(np.where(hours == self._hours, calibrated, share), offset, hours)


def _conditional_probability(kind: str, observed: str) -> Element:
    meaning = f"chance that precipitation, if any, is {kind}"
    return Element("%", meaning, observed=observed, event=lambda fell: fell >= 0.5)


def _equation_text(logit: Logit) -> str:
    terms = "".join(f" {slope:+.4g} {name}" for name, slope in logit.coefficients.items())
    return f"log-odds {logit.intercept:.4g}{terms} ({logit.events} of {logit.cases} cases)"
