"""One quantity on one grid, decoded only when it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass

from progwire.domain.arrays import Floats, Ints, Times
from progwire.domain.grid import Grid, Window


@dataclass(frozen=True, eq=False)
class Field:
    """A predictor on a grid, at one time (a GRIB message) or at many (a NetCDF variable).

    `cycle`, `lead` and `hours` have an entry per time. `hours` is the length of the period that
    ends at the lead, or 0 for an instant. `read(times, window)` decodes those entries, cut to a
    window of rows and columns, as an array [time, y, x] in the predictor's units with NaN for
    gaps. It is sent to other processes, so it must pickle.
    """

    name: str
    grid: Grid
    cycle: Times
    lead: Ints
    hours: Ints
    read: Callable[[Ints, Window], Floats]
    model: str = ""
    """The weather model, such as GFS, where the file says."""
    grid_relative: bool = False
    """A wind component that follows the grid's axes and has yet to be turned to true north."""
    test: bool = False
    """Exercise data: all that is made from it carries TEST."""
    member: str = ""
    """Its member of an ensemble, where "0" is the control; "" if there is no ensemble."""
