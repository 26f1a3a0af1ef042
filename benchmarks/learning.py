"""An office lives through Champaign's ten years on a fake clock, from nothing.

    python benchmarks/learning.py ../shared/data/archives/champaign

Each day its 12 UTC run is collected from a directory into the history, the observations whose
periods have ended are collected, and `learn` does what is due. The forecasts between two
decisions are made together by `replay`, which gives the numbers of `run`.
A second office, copied from the first, sees the model's temperatures jump by 2 degC.
"""

import os
import shutil
import sys
import tempfile
import time
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import pandas as pd

import progwire
from progwire.history.models import LearntModels
from progwire.office.office import Office
from progwire.pipeline.learn import learn
from progwire.pipeline.save_history import keep_cycle, what_to_keep

OFFICE = """
[office]
stations = "stations.csv"
[sources.gfs]
url = "runs/{cycle:%Y%m%d%H}.csv"
cycles = [12]
[observations.station]
url = "reports"
[techniques.mos]
leads = [18, 21, 24, 27, 30, 33, 36, 39, 42]
learn = true
"""
DAY, ISSUED = timedelta(days=1), timedelta(hours=17)
UPGRADE = datetime(2013, 4, 1)
EXTREMES = ["tmax", "tmin"]


def live(home, forecasts, reports, first, last):
    """The guidance of the days from `first` to before `last`, each by the model then in use."""
    guidance, since, office = [], first, Office(home / "office.toml")
    kept = what_to_keep(office)
    for day in pd.date_range(first, last, inclusive="left").to_pydatetime():
        cycle, now = day + DAY / 2, day + ISSUED
        if (run := forecasts.get(cycle)) is not None:
            write(run, home / "runs", f"{cycle:%Y%m%d%H}.csv")
            keep_cycle(office, kept, cycle)
        if (seen := reports.get(day)) is not None:
            write(seen, home / "reports", f"{day:%Y%m%d}.csv")
        models = LearntModels(home, "mos")
        before = models.adopted()
        decisions, _ = learn(office, now, when_due=True)
        if any(one.adopted for one in decisions.values()):
            guidance.append(replay(home, before and models.folder / before.model, since, day))
            since = day + DAY
    adopted = models.adopted()
    guidance.append(replay(home, adopted and models.folder / adopted.model, since, last - DAY))
    return pd.concat(guidance)


def write(table, folder, name):
    """The day's file, which has stood long enough to count as whole, in place of the last."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    table.to_csv(folder / name, index=False)
    os.utime(folder / name, (time.time() - 60,) * 2)


def replay(home, model, first, last):
    """With no model, as the office was before it had adopted one."""
    if first > last:
        return None
    models, aside = home / "models", home / "aside"
    models.rename(aside)
    try:
        model = model and aside / model.relative_to(models)
        return progwire.replay("mos", office=home, model=model, start=first, end=last)
    finally:
        aside.rename(models)


def errors(guidance, truth):
    """Of the extremes, by the start of their period."""
    rows = guidance[guidance["element"].isin(EXTREMES)]
    ours = rows.pivot_table("value", "valid", "element")
    return (ours - truth).dropna()


def rmse(errors):
    return (errors**2).mean() ** 0.5


def show(label, **columns):
    cells = (f"{each['tmax']:.2f} / {each['tmin']:.2f}" for each in columns.values())
    print(f"| {label} | {' | '.join(cells)} |", flush=True)


def main(archive):
    warnings.simplefilter("ignore")
    table = pd.read_csv(archive / "forecasts.csv.gz")
    observed = pd.read_csv(archive / "observations.csv")
    times = {"cycle": table["cycle"], "time": observed["time"]}
    cycle, start = (pd.to_datetime(each).dt.tz_localize(None) for each in times.values())
    # A day's report is made when the day ends, before the next run is issued.
    reports = {
        day.to_pydatetime() + DAY: rows for day, rows in observed.groupby(start.dt.floor("D"))
    }
    truth = progwire.sample(archive / "observations.csv", EXTREMES).set_index("cycle")[EXTREMES]

    def runs(table):
        return {time.to_pydatetime(): rows for time, rows in table.groupby(cycle)}

    def raw(table):
        t2m = progwire.sample(table, "t2m").groupby("cycle")["t2m"]
        extremes = pd.DataFrame({"tmax": t2m.max(), "tmin": t2m.min()})
        return (extremes.shift(18, "h") - truth).dropna()

    with tempfile.TemporaryDirectory() as folder:
        home, second = Path(folder, "office"), Path(folder, "upgraded")
        (home / "reports").mkdir(parents=True)
        (home / "office.toml").write_text(OFFICE)
        shutil.copy(archive / "stations.csv", home)
        early = live(home, runs(table), reports, datetime(2010, 1, 1), UPGRADE)
        shutil.copytree(home, second)
        model, ours = raw(table), errors(early, truth)
        print("| RMSE of tmax / tmin, degC | raw model | office |\n| --- | --- | --- |")
        for month in pd.period_range("2010-01", "2010-12", freq="M").astype(str):
            show(month, raw=rmse(model.loc[month]), ours=rmse(ours.loc[month]))
        show("2010-01 to 2010-03", raw=rmse(model[:"2010-03"]), ours=rmse(ours[:"2010-03"]))

        warmer = table.copy()
        for name in warmer.columns[warmer.columns.str.match(r"t(2m|d2m|max|min|sfc|\d+)\b")]:
            warmer[name] += 2 * (cycle >= UPGRADE) * (1.8 if "degF" in name else 1)
        end = UPGRADE + 91 * DAY
        jumped = errors(live(second, runs(warmer), reports, UPGRADE, end), truth)
        later = live(home, runs(table), reports, UPGRADE, datetime(2020, 1, 1))
        ours = pd.concat([ours, errors(later, truth)])
        for year in map(str, range(2010, 2020)):
            show(year, raw=rmse(model.loc[year]), ours=rmse(ours.loc[year]))
        given = {"obs": archive / "observations.csv", "stations": archive / "stations.csv"}
        fitted = progwire.train("mos", table, end="2016-12-31", **given)
        once = errors(
            progwire.replay("mos", table, model=fitted, start="2017-01-01", **given), truth
        )
        print("\n| | office | `train` on 2010-2016 |\n| --- | --- | --- |")
        show("2017-2019", ours=rmse(ours.reindex(once.index)), once=rmse(once))
        print(
            "\n| days after the jump | without it | with it | mean error added |\n|" + " --- |" * 4
        )
        for first, last in ((1, 10), (11, 20), (21, 30), (31, 60), (61, 90)):
            days = slice(UPGRADE + first * DAY, UPGRADE + (last + 1) * DAY)
            added = (jumped[days] - ours[days]).mean()
            show(f"{first}-{last}", plain=rmse(ours[days]), jumped=rmse(jumped[days]), added=added)
        decisions = LearntModels(home, "mos").decisions()
        adopted, failed = (
            sum(getattr(one, key) for one in decisions) for key in ("adopted", "failed")
        )
        print(f"\n{len(decisions)} decisions: {adopted} adopted, {failed} failed")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
