"""The technique: the chance of precipitation, and the chance that it is frozen if it falls."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from progwire import (
    Element,
    Logit,
    Need,
    Place,
    Settings,
    Technique,
    Timed,
    TooFewCases,
    distance_km,
)
from progwire_pofp.fifty_percent import appendix_a, estimated_by_memo, fifty_values, places_of
from progwire_pofp.frozen import NEIGHBOURS, Stages, fit_stages
from progwire_pofp.neighbourhood import MEASURABLE, precip_root, wet_share
from progwire_pofp.pop import default_pop, fit_pop, periods, pop_needs
from progwire_pofp.wet_bulb import PROFILE, ice_chances

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")

_REACH_KM = 500
_WET_BULB_50, _WET_BULB_90 = 0.5, -1.0
"""In degC: where the untrained PoFP of a distant place is 50% and 90%. Ours, not the memo's."""
_MIN_CHART_STATIONS = 10
_POP_NOTES = {
    "default": "PoP has the default calibration, not one fitted here",
    "raw": "PoP is uncalibrated: the fraction of the area nearby with model precipitation",
}


class PofpSettings(Settings):
    ninety: float = Field(70, gt=0)
    """For untrained use: the metres below the 50-percent thickness at which PoFP is 90%."""
    pop: Literal["calibrated", "raw", "off"] = "calibrated"
    """`"raw"` gives as the PoP the fraction of the area within `radius` where the model has
    precipitation, with no calibration. `"off"` gives no PoP in guidance, bulletin or chart, for an
    office that takes it from mos."""
    radius: float = Field(100, gt=0, le=1000)
    """The radius in km of the area whose precipitation gives the PoP."""
    hours: int = Field(12, ge=1, le=48)
    """The length of the PoP's period. Set it to 24 to train on daily observations."""


class PofpModel(BaseModel):
    """Either part is None if there were too few observations to fit it."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    stages: Stages | None
    pop: Logit | None
    """On the precipitation within `radius` km, over `hours`."""
    radius: float
    hours: int
    uses_amount: bool = False
    """False in release 1.0's files: where their `pop` does not serve, the raw share does."""


class Pofp(Technique):
    """Probability of precipitation and of frozen precipitation."""

    name = "pofp"
    methods = ("memo", "refined")
    runs_untrained = True
    settings: PofpSettings
    model: PofpModel | None

    @property
    def needs(self) -> dict[str, Need]:
        needs = {"thickness": Need("thickness", optional=self._has_pop)}
        if self._has_pop:
            radius = (self.model or self.settings).radius
            nearby = {"wet": wet_share(radius)}
            if self._uses_amount:
                nearby["root"] = precip_root(radius)
            needs |= pop_needs(nearby, self._hours)
        if self.training or self._stages:
            temperatures = {"t850": ("t850", 0), "theta_bl": ("theta_bl", 0), **NEIGHBOURS}
            for name, (predictor, offset) in temperatures.items():
                needs[name] = Need(predictor, offset=offset, optional=True)
        if self.method == "refined" or self._uses_wet_bulb:
            needs["wet_bulb"] = Need("wet_bulb", optional=True)
        if self.method == "refined" and not self.training:
            needs |= PROFILE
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
            if (distant := self._by_wet_bulb(cases)).any():
                colder = (_WET_BULB_50 - cases["wet_bulb"]) / (_WET_BULB_50 - _WET_BULB_90)
                pofp = np.where(distant, 100 / (1 + 9**-colder), pofp)
        ice = ice_chances(cases) if self.method == "refined" else {}
        pop = {"pop": self._pop(cases)[0]} if self._has_pop else {}
        return {"pofp": pofp, **pop, **ice}

    def fit(self, cases: pd.DataFrame, seen: pd.DataFrame) -> PofpModel:
        """Each part that the cases support: a warm climate has no snow, yet it has a PoP."""
        stages, pop, refusals = None, None, {}
        try:
            stages = fit_stages(cases, seen["pofp"]) if seen["pofp"].notna().any() else None
        except TooFewCases as error:
            refusals["PoFP"] = error
        try:
            if self._has_pop:
                pop = fit_pop(cases, seen, self._hours, required=not (stages or refusals))
        except TooFewCases as error:
            refusals["PoP"] = error
        for part, refusal in refusals.items():
            if not (stages or pop):
                raise refusal
            log.warning("pofp: %s is left untrained: %s", part, refusal)
        return PofpModel(
            stages=stages,
            pop=pop,
            radius=self.settings.radius,
            hours=self.settings.hours,
            uses_amount=True,
        )

    def notes(self, cases: pd.DataFrame) -> list[str]:
        notes = []
        if self._stages and "thickness" in self._stages.predict(cases)[1]:
            notes.append("PoFP is from thickness alone where the temperatures are missing")
        elif self.model and not self._stages:
            notes.append("PoFP is untrained")
        if self._has_pop:
            notes += [_POP_NOTES[name] for name in self._pop(cases)[1] if name in _POP_NOTES]
        if self.method == "refined":
            notes.append("Freezing rain and sleet are unproven")
        far, by_wet_bulb = f"over {_REACH_KM} km from any known station", self._by_wet_bulb(cases)
        if by_wet_bulb.any():
            notes.append(f"PoFP is from the 2-m wet bulb at places {far}")
        if (self._is_distant(cases[["lat", "lon"]].to_numpy(float)) & ~by_wet_bulb).any():
            notes.append(f"PoFP is a guess at places {far}")
        return notes

    def facts(self, cases: pd.DataFrame) -> dict[str, Any]:
        return {
            "estimated": estimated_by_memo(cases, self._stages.stations if self._stages else ())
        }

    def summary(self) -> str:
        lines = ["PoFP: not trained, as too few cases of rain or of snow were observed (`frozen`)"]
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
        untrained = f"not trained, as too few cases have a {self._hours}-hour `precip` to pair"
        return "\n".join([*lines, f"PoP: {_equation_text(pop) if pop else untrained}"])

    @property
    def _has_pop(self) -> bool:
        return self.settings.pop != "off"

    @property
    def _hours(self) -> int:
        return (self.model or self.settings).hours

    @property
    def _uses_amount(self) -> bool:
        if self.training:
            return True
        return self.settings.pop != "raw" and (self.model is None or self.model.uses_amount)

    @property
    def _stages(self) -> Stages | None:
        return self.model.stages if self.model else None

    @property
    def _uses_wet_bulb(self) -> bool:
        """The memo's thicknesses do not hold in other climates, so distant stations do without."""
        return not self._stages and self._has_distant_places

    @cached_property
    def _has_distant_places(self) -> bool:
        return bool(self._is_distant([(place.lat, place.lon) for place in self.places]).any())

    def _by_wet_bulb(self, cases: pd.DataFrame) -> Any:
        """Which cases have their PoFP from it."""
        if not self._uses_wet_bulb:
            return np.zeros(len(cases), bool)
        distant = self._is_distant(cases[["lat", "lon"]].to_numpy(float))
        return distant & cases["wet_bulb"].notna().to_numpy()

    def _is_distant(self, positions: Any) -> Any:
        """For each latitude and longitude, whether no known station is within reach."""
        table = appendix_a() | (self._stages.stations if self._stages else {})
        known = np.array([(place.lat, place.lon) for place in places_of(table)])
        lat, lon = np.reshape(positions, (-1, 2)).T
        # As complex numbers, since the distinct rows of a long table are slow to find.
        asked, which = np.unique(lat + 1j * lon, return_inverse=True)
        km = distance_km(asked.real, asked.imag, known[:, 0], known[:, 1])
        return (km.min(axis=1) > _REACH_KM)[which]

    def _pop(self, cases: pd.DataFrame) -> tuple[Timed, list[str]]:
        """PoP in percent, each case's from the first source that serves; and the sources used."""
        terms, sources = periods(cases, self._hours), {}
        if self.settings.pop != "raw" and self.model and self.model.pop:
            trained = 100 * self.model.pop.predict(terms)
            sources["trained"] = np.where(terms["hours"] == self._hours, trained, np.nan)
        sources |= {"default": 100 * default_pop(terms), "raw": terms["wet"].to_numpy()}
        pop, used = np.full(len(cases), np.nan), []
        for name, values in sources.items():
            if (gaps := np.isnan(pop) & np.isfinite(values)).any():
                pop[gaps] = values[gaps]
                used.append(name)
        return Timed(pop, terms["offset"].to_numpy(), terms["hours"].to_numpy()), used


def _conditional_probability(kind: str, observed: str) -> Element:
    meaning = f"chance that precipitation, if any, is {kind}"
    return Element("%", meaning, observed=observed, event=lambda fell: fell >= 0.5)


def _equation_text(logit: Logit) -> str:
    terms = "".join(f" {slope:+.4g} {name}" for name, slope in logit.coefficients.items())
    return f"log-odds {logit.intercept:.4g}{terms} ({logit.events} of {logit.cases} cases)"
