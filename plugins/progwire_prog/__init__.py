"""The model's own 500-mb and surface progs, as charts."""

from __future__ import annotations

from functools import partial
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
    chart = partial(progwire.Chart, "prog", lattice=True)
    surface = "charts/prog-surface.j2"
    return [
        chart(heading="PHUS50", number="N1", template="charts/prog.j2"),
        chart(name="prog-surface", heading="PPUS50", number="N4", template=surface),
    ]
