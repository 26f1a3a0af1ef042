"""The predictors of the memo's Table 5: height differences and wind sums upstream."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from progwire import Need, Place, Predictor, Recipe, convert

BOULDER = Place("BOU", "BOULDER CO", 39.99, -105.26, 1660)
# In the memo's roles: west, south, north, and in the lee. Lander's sounding moved to Riverton.
UPSTREAM = (
    Place("SLC", "SALT LAKE CITY UT", 40.79, -111.98, 1288, ("72572", "USM00072572")),
    Place("GJT", "GRAND JUNCTION CO", 39.12, -108.53, 1481, ("72476", "USM00072476")),
    Place(
        "LND",
        "LANDER WY",
        42.82,
        -108.73,
        1704,
        ("72576", "USM00072576", "RIW", "72672", "USM00072672"),
    ),
    Place("DEN", "DENVER CO", 39.77, -104.87, 1611, ("DNR", "72469", "USM00072469")),
)
# What each upstream place weighs in a predictor. The names keep the memo's stations for the roles.
_DIFFERENCES = {
    "a": (0, 1, 0, -1),
    "b": (0, 2, -1, -1),
    "c": (0, 1, -1, 0),
    "d": (1, 1, -2, 0),
    "e": (1, 0, -1, 0),
}
_SUMS = {
    "slc": (1, 0, 0, 0),
    "gjt": (0, 1, 0, 0),
    "lnd": (0, 0, 1, 0),
    "sm2": (0, 1, 1, 0),
    "sm3": (1, 1, 1, 0),
}


@cache
def table_5(upstream: tuple[Place, ...]) -> dict[str, Predictor]:
    """By name: dz85a to dz30e in m, and u70slc to u30sm3 and v70sm3 to v30sm3 in knots."""
    table = [
        _combination(f"dz{level // 10}{letter}", f"z{level}", weights, upstream)
        for level in (850, 700, 500, 400, 300)
        for letter, weights in _DIFFERENCES.items()
    ]
    for level in (700, 500, 400, 300):
        for ending, weights in _SUMS.items():
            table.append(_combination(f"u{level // 10}{ending}", f"u{level}", weights, upstream))
        table.append(_combination(f"v{level // 10}sm3", f"v{level}", _SUMS["sm3"], upstream))
    # Appendix I's name for u50sm3.
    table.append(_combination("u50sm", "u500", _SUMS["sm3"], upstream))
    return {predictor.name: predictor for predictor in table}


def _combination(
    name: str, quantity: str, weights: Sequence[int], upstream: Sequence[Place]
) -> Predictor:
    used = [(weight, place) for weight, place in zip(weights, upstream, strict=True) if weight]
    signs = {1: "+", -1: "-", 2: "+ 2", -2: "- 2"}
    terms = " ".join(f"{signs[weight]} {place.id}" for weight, place in used).removeprefix("+ ")
    is_height = quantity.startswith("z")

    def combine(values: Any) -> Any:
        total = (values * np.array([weight for weight, _ in used])).sum(axis=-1)
        return total if is_height else convert(total, "m/s", "kt")

    need = Need(quantity, at=[place for _, place in used])
    return Predictor(
        name,
        "m" if is_height else "kt",
        "height difference" if is_height else "wind component, summed",
        limits=(-2000, 2000) if is_height else (-900, 900),
        recipes=[Recipe(f"{quantity} at {terms}", combine, needs={"values": need})],
    )
