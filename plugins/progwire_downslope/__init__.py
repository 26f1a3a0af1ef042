"""Downslope windstorms at Boulder, Colorado (Sangster 1972, NWS CR-50)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import progwire
from progwire import hookimpl

if TYPE_CHECKING:
    from progwire import Bulletin, Predictor, Technique


@hookimpl
def register_predictors() -> list[Predictor]:
    from progwire_downslope.predictors import UPSTREAM, table_5

    return list(table_5(UPSTREAM).values())


@hookimpl
def register_techniques() -> list[type[Technique]]:
    from progwire_downslope.technique import Downslope

    return [Downslope]


@hookimpl
def register_products() -> list[Bulletin]:
    template = "bulletins/downslope.j2"
    return [progwire.Bulletin("downslope", heading="FXUS50", awips="DSW", template=template)]
