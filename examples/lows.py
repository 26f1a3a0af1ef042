import numpy as np

from progwire import Element, Linear, Need, Technique, hookimpl

DAY = {"offset": 24, "hours": 24}  # a need's period ends at its offset
LOW = {"hours": 24, "observed": "tmin"}  # an element's starts there, so these are the same day
KINDS, STARTS = ("hard frost", "frost", "no frost"), (-4, 0)  # degC


class Lows(Technique):
    """Lowest temperature in the 24 hours from 06 UTC."""

    name = "lows"
    leads, valid_hours = [18], [6]
    needs = {
        "low": Need("tmin", **DAY),
        "old": Need("tmin", **DAY, back=48, optional=True),
        "seen": Need("tmin", **DAY, back=48, optional=True, observed=True),
    }
    elements = {
        "tmin": Element("degC", "lowest temperature", **LOW, quantiles=(10, 90)),
        "kind": Element("category", "frost", **LOW, categories=KINDS, thresholds=STARTS),
    }

    def terms(self, cases):
        return cases[["low"]].assign(error=(cases.old - cases.seen).fillna(0))

    def fit(self, cases, seen):
        line = Linear.fit(self.terms(cases), seen.tmin)
        misses = seen.tmin - line.predict(self.terms(cases))
        return {"line": line, "range": np.nanpercentile(misses, [10, 90])}

    def forecast(self, cases):
        t, (q10, q90) = self.model["line"].predict(self.terms(cases)), self.model["range"]
        return {"tmin": t, "tmin_q10": t + q10, "tmin_q90": t + q90, "kind": np.digitize(t, STARTS)}


@hookimpl
def register_techniques():
    return [Lows]
