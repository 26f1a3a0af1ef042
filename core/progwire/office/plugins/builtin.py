"""The core's own predictors, readers and outlets, registered as a stranger's would be."""

from __future__ import annotations

from typing import TYPE_CHECKING

from progwire import hookimpl

if TYPE_CHECKING:
    from progwire import Outlet, Predictor, Reader


@hookimpl
def register_predictors() -> list[Predictor]:
    from progwire.predictors.standard import PREDICTORS

    return PREDICTORS


@hookimpl
def register_readers() -> list[Reader]:
    from progwire.readers import observations, sidecars, soundings, tables
    from progwire.readers.grib import GRIB
    from progwire.readers.netcdf import NETCDF

    # Nearly any text could be a table, and any file could lie under a bulletin's heading.
    texts = [*soundings.READERS, *observations.READERS, *tables.READERS, *sidecars.READERS]
    return [GRIB, NETCDF, *texts]


@hookimpl
def register_outlets() -> list[Outlet]:
    from progwire.outlets import OUTLETS

    return list(OUTLETS)
