# %% Four made-up years of a model's 24-hour forecasts at Boise, and what was observed
import numpy as np
import pandas as pd

import progwire
from progwire import Element, Linear, Need, Technique

random = np.random.default_rng(0)
cycles = pd.date_range("2015-01-01 12:00", "2018-12-31 12:00")
t2m = random.normal(8 - 12 * np.cos(2 * np.pi * cycles.day_of_year / 365), 3)
wind = random.gamma(2, 2, len(cycles))
truth = t2m - 4 + 0.5 * wind + random.normal(0, 1, len(cycles))  # calm dawns are colder
forecasts = pd.DataFrame({"place": "BOI", "cycle": cycles, "lead": 24, "t2m": t2m, "wind10m": wind})
forecasts["test"] = 1  # marks all that comes of it as made up
seen = pd.DataFrame({"place": "BOI", "time": cycles + pd.Timedelta(hours=24), "t2m": truth})


# %% A technique
class Dawn(Technique):
    """Temperature at dawn."""

    name = "dawn"
    needs = {"t2m": Need("t2m"), "wind": Need("wind10m")}
    elements = {"t2m": Element("degC", observed="t2m")}

    def fit(self, cases, seen):
        return Linear.fit(cases[["t2m", "wind"]], seen.t2m)

    def forecast(self, cases):
        return {"t2m": self.model.predict(cases)}


# %% Train it on two years, and score it beside the raw model on the other two
model = progwire.train(Dawn, forecasts, obs=seen, end="2016-12-31")
guidance = progwire.replay(Dawn, forecasts, model=model, start="2017-01-01")
scores = progwire.verify(guidance, obs=seen, raw=forecasts)
print(scores[["element", "n", "rmse", "against_rmse"]])

# %% The products of one cycle, which a notebook shows
progwire.run(forecasts, only=Dawn, models=model, cycle="2018-12-31T12:00Z")
