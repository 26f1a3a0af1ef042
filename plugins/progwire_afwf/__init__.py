"""The automated fire weather forecast (Mollner and Olsen 1978, NWS WR-131)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import progwire
from progwire import hookimpl

if TYPE_CHECKING:
    from progwire import Bulletin, Chart, Predictor, Technique


@hookimpl
def register_predictors() -> list[Predictor]:
    """What a fire weather station observes, besides temperature, humidity and wind."""
    predictor = progwire.Predictor
    return [
        predictor("lal", "level", "lightning activity level", limits=(1, 6), period="max"),
        predictor("fuel", "%", "moisture of 10-hour fuel sticks", limits=(0, 100)),
        predictor("duration", "h", "hours of precipitation", limits=(0, 24), period="sum"),
    ]


@hookimpl
def register_techniques() -> list[type[Technique]]:
    from progwire_afwf.technique import Afwf

    return [Afwf]


@hookimpl
def register_products() -> list[Bulletin | Chart]:
    fwm = "bulletins/afwf-fwm.j2"
    return [
        progwire.Bulletin("afwf", heading="FNUS75", awips="AFW", template="bulletins/afwf.j2"),
        progwire.Bulletin("afwf", name="afwf-fwm", heading="FNUS85", awips="FWM", template=fwm),
        progwire.Chart("afwf", heading="PXUS75", number="F131", template="charts/afwf.j2"),
    ]
