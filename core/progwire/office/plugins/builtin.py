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
    from progwire.runs import described, observations, soundings, tables
    from progwire.runs.grib import GRIB
    from progwire.runs.netcdf import NETCDF

    # Nearly any text could be a table, and any file could lie under a bulletin's heading.
    texts = [*soundings.READERS, *observations.READERS, *tables.READERS, *described.READERS]
    return [GRIB, NETCDF, *texts]


@hookimpl
def register_outlets() -> list[Outlet]:
    from progwire.outlets import OUTLETS

    return list(OUTLETS)
