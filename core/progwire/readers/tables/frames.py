"""Saving a DataFrame as CSV, so that it is read by the same rules as a file."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, TypeGuard

from progwire.runtime.scratch import scratch_path

if TYPE_CHECKING:
    import pandas as pd

FRAME_NAME = "the DataFrame"
"""What messages call it. Its first row is their line 2."""


def is_frame(given: object) -> TypeGuard[pd.DataFrame]:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(given, pandas.DataFrame)


def frame_as_csv(frame: pd.DataFrame) -> Path:
    """A temporary file. Named or dated indexes become columns, and `attrs["units"]` headings."""
    import pandas as pd

    if isinstance(frame.index, pd.DatetimeIndex) and not frame.index.name:
        frame = frame.rename_axis("time")
    if levels := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(levels)
    units = frame.attrs.get("units")
    units = units if isinstance(units, dict) else {}
    frame = frame.copy(deep=False)
    for position, kind in enumerate(frame.dtypes):
        if kind.kind == "m":
            frame.isetitem(position, frame.iloc[:, position] / pd.Timedelta(hours=1))
    header = [f"{name} [{units[name]}]" if units.get(name) else str(name) for name in frame.columns]
    path = scratch_path("DataFrame.csv")
    frame.to_csv(path, index=False, header=header, lineterminator="\n")
    return path
