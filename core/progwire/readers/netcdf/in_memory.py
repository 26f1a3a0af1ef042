"""An xarray Dataset as an input. It is saved as NetCDF, so that it is read as a file would be."""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from progwire.runtime.errors import ProgwireError
from progwire.runtime.scratch import scratch_path

MAX_DATASET_BYTES = 2_000_000_000
_LINKS = ("grid_mapping", "bounds")


def is_xarray(item: object) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(item, xarray.Dataset | xarray.DataArray)


def as_netcdf(data: Any, name: str) -> Path:
    """A temporary file of a Dataset or a named DataArray, which is left as it is."""
    if not hasattr(data, "data_vars"):
        if data.name is None:
            raise ProgwireError(f'{name}: has no name; give it one, as in .rename("t2m")')
        data = data.to_dataset()
    if data.nbytes > MAX_DATASET_BYTES:
        raise ProgwireError(
            f"{name}: holds {data.nbytes / 1e9:.1f} GB, over the limit of 2 GB; select the "
            "variables, times and region first, or give the files themselves"
        )
    data = data.copy()
    data.encoding = {}
    data.attrs = _storable(data.attrs)
    for variable in data.variables.values():
        variable.attrs = _storable(variable.attrs)
        # The packing of the file that it came from may no longer fit its values.
        kept = (*_LINKS, "units", "calendar") if variable.dtype.kind in "MO" else _LINKS
        variable.encoding = {
            key: variable.encoding[key] for key in kept if key in variable.encoding
        }
    path = scratch_path("dataset.nc")
    try:
        with warnings.catch_warnings(action="ignore"):
            data.to_netcdf(path, engine="netcdf4")
    except (ValueError, TypeError, NotImplementedError, RuntimeError) as error:
        cause = " ".join(str(error).split())[:200]
        raise ProgwireError(f"{name}: is not laid out as NetCDF can be ({cause})") from error
    return path


def _storable(attributes: dict[str, Any]) -> dict[str, Any]:
    """NetCDF holds numbers and text."""
    return {
        key: value if np.asarray(value).dtype.kind in "fiu" else str(value)
        for key, value in attributes.items()
    }
