import numpy as np

from progwire import Element, Need, Technique, hookimpl

TREE = ("feature", "threshold", "children_left", "children_right", "value")


class Boosted(Technique):
    """Lowest temperature in the 24 hours from 06 UTC, by gradient boosting."""

    name = "boosted"
    leads, valid_hours = [18], [6]
    needs = {f"{p}_{h}": Need(p, offset=h) for p in ("t2m", "td2m", "wind10m") for h in (0, 6, 24)}
    elements = {"tmin": Element("degC", hours=24, observed="tmin")}

    def fit(self, cases, seen):
        from sklearn.ensemble import GradientBoostingRegressor

        known = seen.tmin.notna()
        forest = GradientBoostingRegressor(init="zero", learning_rate=0.1, random_state=0)
        forest.fit(cases.loc[known, list(self.needs)], seen.tmin[known])
        # The trees' arrays are stored as JSON, so forecasting needs no scikit-learn.
        return [[getattr(tree.tree_, key).ravel() for key in TREE] for [tree] in forest.estimators_]

    def forecast(self, cases):
        x, tmin = cases[list(self.needs)].to_numpy(np.float32), 0
        for tree in self.model:
            feature, threshold, left, right, value = map(np.array, tree)
            node = np.zeros(len(x), int)
            while (inner := left[node] >= 0).any():
                lower = x[np.arange(len(x)), feature[node]] <= threshold[node]
                node = np.where(inner, np.where(lower, left[node], right[node]), node)
            tmin = tmin + 0.1 * value[node]
        return {"tmin": tmin}


@hookimpl
def register_techniques():
    return [Boosted]
