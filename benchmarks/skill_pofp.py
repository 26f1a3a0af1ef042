"""pofp's PoP on two archives of real forecasts: the fit of its default, and its forecasts.

    python benchmarks/skill_pofp.py DATA/archives

Prints the default calibration, which plugins/progwire_pofp/pop.py holds. It is fitted on the
training periods alone. skill_mos.py scores the forecasts of the later years.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import progwire

# By archive: the last day of training, and the lead at which the forecast day begins. Frankfurt's
# second day is the nearest to the middle of pofp's usual leads; its control member is read.
ARCHIVES = {"champaign": ("2016-12-31", 18), "frankfurt": ("2014-12-31", 30)}
MEASURABLE = 0.254


def forecasts(folder: Path, start, model=None, **settings) -> pd.DataFrame:
    """pofp's 24-hour PoP from 0 to 1, with `wet`: whether 0.254 mm then fell."""
    with warnings.catch_warnings():
        # The archives have no thickness, and lack a few days.
        warnings.filterwarnings("ignore", "pofp: .* missing")
        table = progwire.replay(
            "pofp",
            folder / "forecasts.csv.gz",
            stations=folder / "stations.csv",
            start=start,
            model=model,
            settings=_settings(folder, **settings),
        )
    table = table[table["element"] == "pop"]
    return with_observations(folder, table.assign(pop=table["value"] / 100)).dropna(subset="pop")


def later_years(folder: Path) -> pd.DataFrame:
    """For each later day: `valid`, and the squared errors `raw`, `untrained`, `trained`."""
    end = pd.Timestamp(ARCHIVES[folder.name][0])
    model = progwire.train(
        "pofp",
        folder / "forecasts.csv.gz",
        obs=folder / "observations.csv",
        stations=folder / "stations.csv",
        end=end.date(),
        settings=_settings(folder),
    )
    start = (end - pd.Timedelta(days=6)).date()
    errors = {}
    for name, given in {
        "raw": {"pop": "raw"},
        "untrained": {},
        "trained": {"model": model},
    }.items():
        days = forecasts(folder, start, **given).set_index("valid")
        errors[name] = (days["pop"] - days["wet"]) ** 2
    table = pd.DataFrame(errors).dropna().reset_index()
    return table[table["valid"] >= end.tz_localize("UTC") + pd.Timedelta(days=1)]


def fit_default(archives: Path) -> progwire.Logit:
    """The logit on the fourth root of the amount, pooled over both training periods."""
    parts = []
    for name, (end, lead) in ARCHIVES.items():
        table = pd.read_csv(archives / name / "forecasts.csv.gz", dtype={"member": str})
        table = table[table["member"] == "0"] if "member" in table else table
        day = table[table["lead"].between(lead + 1, lead + 24)].dropna(subset="precip [mm]")
        totals = day.groupby("cycle")[["hours", "precip [mm]"]].sum().query("hours == 24")
        valid = pd.to_datetime(totals.index, utc=True) + pd.Timedelta(hours=lead)
        days = totals.assign(valid=valid, root=totals["precip [mm]"].clip(lower=0) ** 0.25)
        days = days[valid < pd.Timestamp(end, tz="UTC") + pd.Timedelta(days=1)]
        parts.append(with_observations(archives / name, days[["valid", "root"]]))
    cases = pd.concat(parts, ignore_index=True)
    return progwire.Logit.fit(cases[["root"]], cases["wet"])


def with_observations(folder: Path, table: pd.DataFrame) -> pd.DataFrame:
    seen = pd.read_csv(folder / "observations.csv").dropna(subset="precip [mm]")
    seen = seen.assign(valid=_utc(seen["time"]), wet=1.0 * (seen["precip [mm]"] >= MEASURABLE))
    return table.assign(valid=_utc(table["valid"])).merge(seen[["valid", "wet"]], on="valid")


def _settings(folder: Path, **more) -> dict:
    own = {"hours": 24, "leads": [ARCHIVES[folder.name][1]], **more}
    return {f"pofp.{key}": value for key, value in own.items()}


def _utc(times: pd.Series) -> pd.Series:
    return pd.to_datetime(times, utc=True).dt.as_unit("s")


if __name__ == "__main__":
    fitted = fit_default(Path(sys.argv[1]))
    slope = fitted.coefficients["root"]
    print(f"log-odds {fitted.intercept:.3f} {slope:+.3f} root, from {fitted.cases:,} days")
