"""A technique with no elements: it only hands two predictors to its chart."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from progwire import Need, Technique

if TYPE_CHECKING:
    import pandas as pd


class Prog(Technique):
    """500 mb heights and 1000-500 mb thickness."""

    name = "prog"
    methods = ("raw",)
    needs = {"z500": Need("z500"), "thickness": Need("thickness", optional=True)}

    def forecast(self, cases: pd.DataFrame) -> dict[str, Any]:
        return {"z500": cases["z500"], "thickness": cases["thickness"]}
