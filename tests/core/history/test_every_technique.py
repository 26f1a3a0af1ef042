"""Each trainable technique learns from an office's own history. The weather is made up."""

import os
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import progwire
from progwire.office.office import Office
from progwire.pipeline.backfill import backfill
from progwire.pipeline.learn import learn
from support.gribs import write_grib
from support.offices import write_office
from support.public_services import BIAS, HOUR

pytestmark = pytest.mark.slow

DAY = 24 * HOUR
CYCLES = [datetime(2025, 6, 19, 12) + day * DAY for day in range(44)]
LEADS = (12, 24, 36)
AREA = (35, 50, -125, -100, 2.5)
TECHNIQUES = {
    "mos": {"leads": [12, 24], "predictors": ["t2m", "z500"], "elements": ["t2m"]},
    "pofp": {"leads": [12, 24]},
    "afwf": {"leads": [12]},
    "downslope": {"leads": [12, 24], "predictors": ["dz70a"]},
    "gamma": {"leads": [12, 24]},
    "maptype": {"leads": [12, 24], "area": [40, 45, -120, -110]},
}


def temperature(when):
    """Warmest at 00 UTC, with spells of a week."""
    hours = (when - CYCLES[0]) / HOUR
    return 2 - 5 * np.cos(hours * np.pi / 12) + 8 * np.sin(hours / 53)


def storm(when):
    """From -1 to 1. It brings rain, wind and a trough."""
    return np.sin((when - CYCLES[0]) / HOUR / 17)


def write_run(folder, cycle):
    for lead in LEADS:
        warm, wave = temperature(cycle + lead * HOUR) + BIAS, storm(cycle + lead * HOUR)

        def height(mean, warm=warm, wave=wave):
            return lambda lat, lon: mean + warm * (mean / 400) - lat - 8 * wave * (lon + 112)

        fields = {"t2m": warm, "z500": height(5500), "z700": height(3000), "z850": height(1400)}
        fields |= {"z1000": 120, "mslp": 1010, "rh_mean": 50 + 30 * wave, "u500": 9}
        fields["precip"] = max(storm(cycle + (lead - 6) * HOUR), 0)
        path = folder / f"{cycle:%Y%m%d%H}-{lead}.grib2"
        write_grib(path, cycle.isoformat(), lead, fields, area=AREA, hours=12)
        os.utime(path, (0, 0))  # A new file is given time to grow.


def write_reports(folder):
    folder.mkdir()
    times = pd.date_range(CYCLES[0], CYCLES[-1] + 3 * DAY, freq="h")
    rows = pd.concat(
        pd.DataFrame({"place": p, "time": times}) for p in ("BOI", "MYL", "401", "BOU")
    )
    degrees, wave = rows["time"].map(temperature), rows["time"].map(storm)
    noise = np.random.default_rng(1).normal(size=len(rows))
    snow = (degrees + 3 * noise < 2).astype(float).where(wave > 0)
    degrees = degrees.where(rows["place"] != "401", degrees / 3)
    rows.assign(t2m=degrees, frozen=snow).to_csv(folder / "instants.csv", index=False)
    gust = (14 - 24 * wave + noise).clip(1)
    totals = rows.assign(hours=1, precip=0.3 * (wave + noise / 5 > 0.7), gust=gust)
    totals.to_csv(folder / "periods.csv", index=False)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("office")
    for cycle in CYCLES:
        write_run(home / "runs", cycle)
    write_reports(home / "reports")
    tables = {f"techniques_{name}": keys | {"learn": True} for name, keys in TECHNIQUES.items()}
    url, source = "runs/{cycle:%Y%m%d%H}-{lead}.grib2", {"cycles": [12], "step": 12}
    reports = {"url": "reports"}
    file = write_office(home, url, source, techniques_mild=None, observations_own=reports, **tables)
    assert backfill(Office(file), CYCLES[0].date(), CYCLES[-1].date())
    return home


@pytest.mark.parametrize("name", ["afwf", "gamma", "maptype"])
def test_too_short_a_record_is_no_failure(home, name):
    decisions, worked = learn(Office(home / "office.toml"), CYCLES[14], only=[name])
    assert worked and str(decisions[name]).startswith("not refitted: too few cases")


@pytest.mark.parametrize("name", TECHNIQUES)
def test_it_learns_and_the_history_gives_what_the_grids_give(home, name):
    decisions, _ = learn(Office(home / "office.toml"), CYCLES[-1] + 3 * DAY, only=[name])
    assert decisions[name].adopted, str(decisions[name])
    cycle, office = CYCLES[-3], home / "office.toml"
    grids = sorted(home.glob(f"runs/{cycle:%Y%m%d%H}-*"))
    made = progwire.run(grids, only=[name], office=office, leads=TECHNIQUES[name]["leads"])
    assert any("IN USE SINCE" in " ".join(text.split()) for text in made.bulletins.values())
    replayed = progwire.replay(name, office=office, start=cycle, end=cycle)
    assert made.guidance["value"].notna().mean() > 0.5
    pd.testing.assert_frame_equal(replayed, made.guidance, atol=0.02)
