"""A technique with no elements: it only hands the model's fields to its charts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from progwire import Area, Need, Technique

if TYPE_CHECKING:
    import pandas as pd

_FIELDS = ("z500", "thickness", "mslp")
_PRECIP_HOURS = (12, 6)


class Prog(Technique):
    """The model's 500 mb and surface progs."""

    name = "prog"
    methods = ("raw",)
    needs = {name: Need(name, optional=True) for name in _FIELDS} | {
        f"precip_{hours}": Need("precip", hours=hours, optional=True) for hours in _PRECIP_HOURS
    }
    domain = Area(20, 62, -131, -66)

    def forecast(self, cases: pd.DataFrame) -> dict[str, Any]:
        """Each prog's precipitation is of the 12 hours that end there, else of the 6."""
        long, short = _PRECIP_HOURS
        held = cases[f"precip_{long}"].notna().groupby([cases["cycle"], cases["lead"]])
        is_long = held.transform("any")
        return {
            **{name: cases[name] for name in _FIELDS},
            "precip": cases[f"precip_{long}"].where(is_long, cases[f"precip_{short}"]),
            "precip_hours": is_long.map({True: long, False: short}),
        }
