import numpy as np

from progwire import Element, Need, Technique, air, hookimpl

LEVELS = np.arange(1000, 499, -25)


class Kuchera(Technique):
    """Snowfall by Kuchera's snow-to-liquid ratio."""

    name = "kuchera"
    needs = {
        "t2m": Need("t2m"),
        "psfc": Need("psfc"),
        "precip": Need("precip", hours=6, optional=True),
        **{f"t{level}": Need(f"t{level}", optional=level > 500) for level in LEVELS},
    }
    elements = {
        "ratio": Element("", "snow-to-liquid ratio", limits=(0, 100)),
        "snow": Element("cm", "new snow", offset=-6, hours=6, observed="snowfall"),
    }

    def forecast(self, cases):
        above_ground = cases[["psfc"]].values >= LEVELS
        aloft = cases[[f"t{level}" for level in LEVELS]].where(above_ground)
        warmest = np.maximum(aloft.max(axis=1), cases.t2m) + air.ZERO_CELSIUS
        ratio = (12 + np.where(warmest > 271.16, 2, 1) * (271.16 - warmest)).clip(lower=0)
        return {"ratio": ratio, "snow": ratio * cases.precip / 10}


@hookimpl
def register_techniques():
    return [Kuchera]
