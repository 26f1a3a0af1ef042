"""The model's own 500-mb prog, as a chart."""

from __future__ import annotations

from typing import TYPE_CHECKING

import progwire
from progwire import hookimpl

if TYPE_CHECKING:
    from progwire import Chart, Technique


@hookimpl
def register_techniques() -> list[type[Technique]]:
    from progwire_prog.technique import Prog

    return [Prog]


@hookimpl
def register_products() -> list[Chart]:
    north_america = progwire.Area(20, 62, -131, -66)
    return [
        progwire.Chart(
            "prog",
            heading="PHUS50",
            number="N1",
            template="charts/prog.j2",
            lattice=True,
            area=north_america,
        )
    ]
