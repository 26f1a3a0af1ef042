"""Probability of frozen precipitation (Glahn and Bocchieri 1974, NWS TDL-51)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import progwire
from progwire import hookimpl

if TYPE_CHECKING:
    from progwire import Bulletin, Chart, Predictor, Technique


@hookimpl
def register_predictors() -> list[Predictor]:
    from progwire_pofp.neighbourhood import precip_root, wet_share
    from progwire_pofp.wet_bulb import WET_BULB

    observed = [
        progwire.Predictor(name, "0/1", f"1 if what falls is {kind}, else 0", limits=(0, 1))
        for name, kind in (("freezing_rain", "freezing rain"), ("sleet", "ice pellets"))
    ]
    return [wet_share(), precip_root(), WET_BULB, *observed]


@hookimpl
def register_techniques() -> list[type[Technique]]:
    from progwire_pofp.technique import Pofp

    return [Pofp]


@hookimpl
def register_products() -> list[Bulletin | Chart]:
    return [
        progwire.Bulletin("pofp", heading="FOUS12", awips="PFP", template="bulletins/pofp.j2"),
        progwire.Chart(
            "pofp", heading="PEUS12", number="N2", template="charts/pofp.j2", lattice=True
        ),
    ]
