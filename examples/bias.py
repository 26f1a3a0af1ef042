import numpy as np

from progwire import Element, Need, Technique, hookimpl

DAYS = np.arange(1, 31)
WEIGHT = 0.1  # of the newest error; each older one counts a tenth less


class Bias(Technique):
    """Temperature, less the model's recent error."""

    name = "bias"
    needs = {
        "t2m": Need("t2m"),
        "forecast": Need("t2m", back=24 * DAYS, optional=True),
        "observed": Need("t2m", back=24 * DAYS, observed=True, optional=True),
    }
    elements = {"t2m": Element("degC", "temperature at 2 m", observed="t2m")}

    def forecast(self, cases):
        # A column a day, newest first. What was not yet observed at the cycle is NaN.
        errors = cases.filter(like="forecast@").values - cases.filter(like="observed@").values
        newer = np.isfinite(errors).cumsum(axis=1) - 1
        bias = np.nansum(WEIGHT * (1 - WEIGHT) ** newer * errors, axis=1)
        return {"t2m": cases.t2m - bias}


@hookimpl
def register_techniques():
    return [Bias]
