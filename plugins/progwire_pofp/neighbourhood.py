"""The model's precipitation around a place. Ours: TDL-51's PoP came from elsewhere."""

from typing import Any

import numpy as np

from progwire import Need, Predictor, Recipe

MEASURABLE = 0.254
"""mm, or 0.01 inch."""


def wet_share(km: float = 100) -> Predictor:
    return Predictor(
        "wet_share",
        "%",
        f"fraction of the area within {km:g} km where the model has measurable precipitation",
        limits=(0, 100),
        period="whole",
        recipes=[
            Recipe(f"precip within {km:g} km", _share, needs={"precip": Need("precip", around=km)}),
            Recipe(
                "precip at the place alone", lambda precip: _share(precip[..., None]), stand_in=True
            ),
        ],
    )


def precip_root(km: float = 100) -> Predictor:
    around = {"precip": Need("precip", around=km)}
    return Predictor(
        "precip_root",
        "mm^0.25",
        f"mean within {km:g} km of the fourth root of the model's precipitation",
        limits=(0, 10),
        period="whole",
        recipes=[
            Recipe(f"precip within {km:g} km", _mean_root, needs=around),
            # No stand-in: the default calibration was fitted on amounts at a point.
            Recipe("precip at the place alone", lambda precip: _mean_root(precip[..., None])),
        ],
    )


def _share(precip: Any) -> Any:
    """The percentage of the known values along the last axis that are measurable."""
    return 100 * (precip >= MEASURABLE).sum(axis=-1) / np.isfinite(precip).sum(axis=-1)


def _mean_root(precip: Any) -> Any:
    """The mean fourth root of the known values along the last axis."""
    roots = np.sqrt(np.sqrt(np.maximum(precip, 0)))
    return np.nansum(roots, axis=-1) / np.isfinite(precip).sum(axis=-1)
