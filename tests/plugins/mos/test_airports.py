"""mos on reports as airports make them: hourly, and in the USA with 6-hour extremes too."""

import numpy as np
import pandas as pd
import pytest

import progwire

pytestmark = pytest.mark.filterwarnings("ignore:hourly temperatures stand in", "ignore:input")


@pytest.mark.parametrize("groups", [False, True])
def test_they_train_the_extremes_of_whole_local_days(groups):
    times = pd.date_range("2020-01-01", periods=34 * 24, freq="h")
    t2m = pd.Series(12 * np.cos(2 * np.pi * (times.hour - 21) / 24), times)
    rows = [
        ("BOI", cycle, lead, 3 + t2m[cycle + pd.Timedelta(hours=lead)])
        for cycle in times[: 30 * 24 : 24]
        for lead in range(6, 37, 6)
    ]
    runs = pd.DataFrame(rows, columns=["place", "cycle", "lead", "t2m"])
    seen = [pd.DataFrame({"station": "BOI", "time": times, "t2m": t2m})]
    if groups:
        highest = t2m.rolling(7).max().shift(-6)[::6].dropna()
        columns = {"station": "BOI", "time": highest.index, "hours": 6, "tmax": highest}
        seen.append(pd.DataFrame(columns))
    given = {"obs": seen, "settings": {"office.timezone": "America/Boise"}}
    model = progwire.train("mos", runs, end="2020-01-27", **given)
    made = progwire.replay("mos", runs, model=model, start="2020-01-30", **given)
    (tmax,) = made[made["element"] == "tmax"].dropna(subset="value").itertuples()
    assert (tmax.lead, tmax.hours) == (7, 24) and tmax.value == pytest.approx(12, abs=0.2)
