"""mos on four archives of real forecasts, beside the raw model and the published results.

    python benchmarks/skill_mos.py DATA/archives [--write]

Prints the table, and with --write puts it on the skill page. mos is trained and replayed with no
setting but its quantiles; the scores are worked out here, from the archives' own files.
"""

import argparse
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import skill_pofp

import progwire

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "skill.md"
HEADER = (
    "| archive | element and score | cases | raw model | plain ridge | published best | ours "
    "| 10-90% range holds |\n| --- | --- | --- | --- | --- | --- | --- | --- |"
)
TRAINED_TO = {
    "champaign": "2016-12-31",
    "seoul": "2014-12-31",
    "frankfurt": "2014-12-31",
    "northwest": "2004-01-29",
}
CRPS_LEVELS = np.arange(1, 100, 2)
MEASURABLE = 0.254
BLOCK_DAYS, RESAMPLES = 5, 2000


class Line(NamedTuple):
    """A line of the table. `plain` and `published` are quoted, and not worked out here."""

    archive: str
    title: str
    element: str
    score: str
    plain: str
    published: str = ""
    lead: int | None = None


FRANKFURT = zip(
    ("0.652", "0.769", "0.824", "0.861", "0.930"),
    ("0.647", "0.750", "0.811", "0.853", "0.923"),
    strict=True,
)
LINES = [
    Line("champaign", "maximum, RMSE in °C", "tmax", "rmse", "1.87"),
    Line("champaign", "minimum, RMSE in °C", "tmin", "rmse", "1.67"),
    Line("champaign", "highest wind, RMSE in m/s", "wind_max", "rmse", "1.40"),
    Line("champaign", "PoP, Brier score", "precip", "brier", "0.117"),
    Line("seoul", "maximum, RMSE in °C", "tmax", "rmse", "1.52", "1.55"),
    Line("seoul", "minimum, RMSE in °C", "tmin", "rmse", "0.96", "0.98"),
    *(
        Line(
            "frankfurt", f"rain of day {day + 1}, CRPS in mm", "precip", "crps", *two, 6 + 24 * day
        )
        for day, two in enumerate(FRANKFURT)
    ),
    Line("frankfurt", "all five days", "precip", "crps", "0.807", "0.797"),
    Line("northwest", "temperature, CRPS in °C", "t2m", "crps", "1.44"),
]


def guidance_of(folder: Path) -> pd.DataFrame:
    """mos's forecasts for the periods that start after its training, a column for each element."""
    end = pd.Timestamp(TRAINED_TO[folder.name], tz="UTC")
    inputs = folder / "forecasts.csv.gz"
    given = {"obs": folder / "observations.csv", "stations": folder / "stations.csv"}
    model = progwire.train("mos", inputs, end=end.date(), **given)
    settings = {"mos.quantiles": [10, 90, *CRPS_LEVELS.tolist()]}
    settings["mos.elements"] = sorted(
        {line.element for line in LINES if line.archive == folder.name}
    )
    start = (end - pd.Timedelta(days=6)).date()
    table = progwire.replay("mos", inputs, model=model, start=start, settings=settings, **given)
    table = table.assign(cycle=utc(table["cycle"]), valid=utc(table["valid"]))
    table = table[table["valid"] >= end + pd.Timedelta(days=1)]
    return table.pivot(index=["place", "cycle", "lead", "valid"], columns="element", values="value")


def raw_members(folder: Path, element: str) -> pd.DataFrame:
    """The model's own forecasts, by place, cycle and the period's start, a column a member."""
    table = read(folder / "forecasts.csv.gz", "place", "cycle")
    if folder.name == "champaign":  # One day, from lead 18 to lead 42.
        table["wind"] = np.hypot(table["u10m"], table["v10m"])
        name, how = {
            "tmax": ("t2m", "max"),
            "tmin": ("t2m", "min"),
            "wind_max": ("wind", "max"),
        }.get(element, ("precip", "sum"))
        leads = table.pivot(index=["place", "cycle"], columns="lead", values=name)
        day = leads.iloc[:, 1:] if how == "sum" else leads
        table = day.agg(how, axis=1, skipna=False).rename(element).reset_index().assign(lead=18)
    elif "hours" in table:
        table["lead"] -= table["hours"]
    table["member"] = table.get("member", 0)
    return table.pivot(index=["place", "cycle", "lead"], columns="member", values=element)


def losses(folder: Path, guidance: pd.DataFrame, line: Line) -> pd.DataFrame:
    """For each case that mos and the raw model both forecast: `valid`, `raw`, `mos`, `covered`."""
    name = line.element
    seen = read(folder / "observations.csv", "station", "time").set_index(["station", "time"])[name]
    ours = guidance.dropna(subset=name).reset_index("valid")
    if line.lead is not None:
        ours = ours[ours.index.get_level_values("lead") == line.lead]
    observed = seen.reindex(zip(ours.index.get_level_values("place"), ours["valid"], strict=True))
    members, y = raw_members(folder, name).reindex(ours.index).to_numpy(), observed.to_numpy()
    if line.score == "rmse":
        raw, mos = (members.mean(axis=1) - y) ** 2, (ours[name] - y) ** 2
    elif line.score == "brier":
        wet = np.heaviside(y - MEASURABLE, 1)
        raw = (np.heaviside(members - MEASURABLE, 1).mean(axis=1) - wet) ** 2
        mos = (ours["pop"] / 100 - wet) ** 2
    else:
        misses = y[:, None] - ours[[f"{name}_q{level}" for level in CRPS_LEVELS]].to_numpy()
        raw = ensemble_crps(members, y)
        mos = 2 * (misses * (CRPS_LEVELS / 100 - (misses < 0))).mean(axis=1)
    covered = (ours[f"{name}_q10"] <= y) & (y <= ours[f"{name}_q90"])
    return ours[["valid"]].assign(raw=raw, mos=mos, covered=covered).dropna()


def ensemble_crps(members: np.ndarray, y: np.ndarray) -> np.ndarray:
    count = members.shape[1]
    between = np.sort(members, axis=1) @ (2 * np.arange(count) - count + 1) / count**2
    return np.abs(members - y[:, None]).mean(axis=1) - between


def with_interval(cases: pd.DataFrame, column: str, power: float, layout: str) -> str:
    """The mean to a power, with its 95% interval from resampling blocks of days."""
    block = (cases["valid"] - cases["valid"].min()).dt.days // BLOCK_DAYS
    sums, counts = cases[column].groupby(block).agg(["sum", "count"]).to_numpy().T
    drawn = np.random.default_rng(0).integers(len(sums), size=(RESAMPLES, len(sums)))
    low, high = np.percentile(sums[drawn].sum(axis=1) / counts[drawn].sum(axis=1), [2.5, 97.5])
    numbers = (format(value**power, layout) for value in (cases[column].mean(), low, high))
    return "{} ({} to {})".format(*numbers)


def table(archives: Path):
    yield HEADER
    for archive in TRAINED_TO:
        guidance, title = guidance_of(archives / archive), archive.title()
        for line in (line for line in LINES if line.archive == archive):
            cases = losses(archives / archive, guidance, line)
            power = 0.5 if line.score == "rmse" else 1
            raw, mos = (with_interval(cases, column, power, ".3f") for column in ("raw", "mos"))
            # Most days have no rain and a lower quantile of none, so its range says little.
            covered = "" if line.element == "precip" else with_interval(cases, "covered", 1, ".0%")
            cells = [
                title,
                line.title,
                f"{len(cases):,}",
                raw,
                line.plain,
                line.published,
                mos,
                covered,
            ]
            yield f"| {' | '.join(cells)} |"
            title = ""
        if archive in skill_pofp.ARCHIVES:
            yield from pofp_lines(archives / archive)


def pofp_lines(folder: Path):
    """pofp's PoP, where the raw model is its `pop = "raw"`."""
    cases = skill_pofp.later_years(folder)
    day = " of day 2" if folder.name == "frankfurt" else ""
    for column in ("untrained", "trained"):
        raw, ours = (with_interval(cases, name, 1, ".3f") for name in ("raw", column))
        title = f"pofp's PoP{day}, {column}, Brier score"
        yield f"|  | {title} | {len(cases):,} | {raw} |  |  | {ours} |  |"


def read(path: Path, place: str, time: str) -> pd.DataFrame:
    table = pd.read_csv(path, dtype={place: str, "member": str})
    table.columns = [column.split(" [")[0] for column in table.columns]
    return table.assign(**{time: utc(table[time])})


def utc(times: pd.Series) -> pd.Series:
    return pd.to_datetime(times, utc=True).dt.as_unit("s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("archives", type=Path, help="the folder that holds champaign/ and the rest")
    parser.add_argument("--write", action="store_true", help="replace the table in the manual")
    options = parser.parse_args()
    text = "\n".join(table(options.archives))
    print(text)
    if options.write:
        first = re.escape(HEADER.splitlines()[0])
        PAGE.write_text(re.sub(rf"{first}(\n\|.*)*", lambda _: text, PAGE.read_text()))
