"""500-mb map types and their chances of precipitation (Rasch and MacDonald 1975, NWS WR-96)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import progwire
from progwire import hookimpl

if TYPE_CHECKING:
    from progwire import Atlas, Bulletin, Chart, Technique


@hookimpl
def register_techniques() -> list[type[Technique]]:
    from progwire_maptype.technique import MapTypes

    return [MapTypes]


@hookimpl
def register_products() -> list[Bulletin | Chart | Atlas]:
    return [
        progwire.Bulletin(
            "maptype", heading="FXUS56", awips="TYP", template="bulletins/maptype.j2"
        ),
        progwire.Chart("maptype", heading="PHUS56", number="W96", template="charts/maptype.j2"),
        progwire.Atlas("maptype", template="charts/maptype-atlas.j2"),
    ]
