"""The technique: the chance of precipitation, and the chance that it is frozen if it falls."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from progwire import Element, Need, Place, Settings, Technique, Timed
from progwire_pofp.fifty import appendix_a, fifty_values, places_of
from progwire_pofp.wet_share import MEASURABLE, wet_share

if TYPE_CHECKING:
    import pandas as pd


class PofpSettings(Settings):
    ninety: float = Field(70, gt=0)
    """Untrained: the metres below the 50-percent thickness at which PoFP is 90%."""
    radius: float = Field(100, gt=0, le=1000)
    """Of the area whose wet share gives the PoP, in km."""
    hours: int = Field(12, ge=1, le=48)
    """Of the PoP's period."""


class Pofp(Technique):
    """Probability of precipitation and of frozen precipitation."""

    name = "pofp"
    methods = ("memo",)
    runs_untrained = True
    settings: PofpSettings

    @property
    def needs(self) -> dict[str, Need]:
        share, hours = wet_share(self.settings.radius), self.settings.hours
        return {
            "thickness": Need("thickness", optional=True),
            "wet": Need(share, offset=hours, hours=hours, optional=True),
            "wet_12": Need(share, hours=12, optional=True),
            "wet_6": Need(share, hours=6, optional=True),
        }

    @property
    def elements(self) -> dict[str, Element]:
        return {
            "pofp": Element(
                "%",
                "chance that precipitation, if any, is snow or sleet",
                observed="frozen",
                event=lambda frozen: frozen >= 0.5,
            ),
            "pop": Element(
                "%",
                "chance of measurable precipitation",
                hours=self.settings.hours,
                observed="precip",
                event=lambda precip: precip >= MEASURABLE,
            ),
        }

    @property
    def domain(self) -> Sequence[Place]:
        return places_of(appendix_a())

    def forecast(self, cases: pd.DataFrame) -> dict[str, Any]:
        below = fifty_values(appendix_a(), "thickness", cases) - cases["thickness"].to_numpy()
        pofp = 100 / (1 + 9 ** (-below / self.settings.ninety))
        return {"pofp": pofp, "pop": self._pop(cases)}

    def notes(self, cases: pd.DataFrame) -> list[str]:
        return ["PoP is uncalibrated: the share of the surroundings that the model wets"]

    def _pop(self, cases: pd.DataFrame) -> Timed:
        """For the period that begins at the lead; in a run that holds none, for one that ends there."""
        pop = cases["wet"].to_numpy()
        offset, hours = np.zeros(len(cases), int), np.full(len(cases), self.settings.hours)
        undecided = ~cases["wet"].notna().groupby(cases["cycle"]).transform("any").to_numpy()
        for length in (12, 6):
            wet = cases[f"wet_{length}"]
            held = wet.notna().groupby([cases["cycle"], cases["lead"]]).transform("any").to_numpy()
            use = undecided & held
            pop, offset[use], hours[use] = np.where(use, wet, pop), -length, length
            undecided &= ~held
        return Timed(pop, offset, hours)
