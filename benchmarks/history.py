"""How large an office's history grows, and what a cycle costs with a month and five years of it.

    python benchmarks/history.py

The offices are those of `init --stations`. Their weather is made up, of noise that is drawn
afresh for each field and report, so it compresses no better than real weather. One run and one
day of reports are measured, and scaled to a year.
"""

import gzip
import os
import shutil
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import PROGWIRE, machine

import progwire
from progwire.history.files import path_of
from progwire.office.office import Office
from progwire.pipeline.observe import collect_observations
from progwire.pipeline.save_history import keep_cycle, what_to_keep

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.gribs import write_grib

CYCLE, DAY = datetime(2026, 1, 15, 12), timedelta(days=1)
CYCLES_A_DAY, REPEATS = 2, 5
RANDOM = np.random.default_rng(1)
# The mean and standard deviation of each field, and its limits.
FIELDS = {
    **dict.fromkeys(("t2m", "tmax", "tmin", "t850", "t_bl"), (8, 8, -60, 50)),
    **dict.fromkeys(("u10m", "v10m", "u850", "v850"), (0, 5, -50, 50)),
    **dict.fromkeys(("cloud_low", "cloud_mid", "cloud_high", "rh2m", "rh700"), (55, 25, 1, 100)),
    "td2m": (-2, 5, -60, 30),
    "precip": (-1, 2, 0, 100),
    "psfc": (950, 20, 700, 1050),
    "z500": (5550, 80, 5000, 6000),
    "z1000": (120, 50, -300, 500),
    "terrain": (600, 200, 0, 3000),
}


def write_run(folder):
    def noise(mean, sd, low, high):
        return lambda lat, _: RANDOM.normal(mean, sd, lat.shape).clip(low, high)

    for lead in range(6, 73, 6):
        fields = {name: noise(*spread) for name, spread in FIELDS.items()}
        path = write_grib(folder / f"{lead}.grib2", CYCLE.isoformat(), lead, fields)
        os.utime(path, (0, 0))


def write_reports(path, stations):
    """A day of hourly reports, in IEM's columns and to its precision."""
    times = pd.date_range(CYCLE.date() - DAY, periods=24, freq="h") - timedelta(minutes=7)
    rows = pd.DataFrame([(s.id, time) for time in times for s in stations])
    rows.columns = ["station", "valid"]

    def noise(mean, sd, digits=0):
        return RANDOM.normal(mean, sd, len(rows)).round(digits)

    rows["tmpf"] = noise(45, 15)
    rows["dwpf"] = rows["tmpf"] - abs(noise(8, 6))
    rows = rows.assign(drct=10 * (noise(0, 99) % 36 + 1), sknt=abs(noise(8, 5)))
    rows = rows.assign(
        mslp=noise(1015, 8, 1), alti=noise(30, 0.2, 2), vsby=noise(12, 4).clip(1, 10)
    )
    rows = rows.assign(p01i=noise(-0.06, 0.05, 2).clip(0), gust=noise(10, 10))
    rows["gust"] = rows["gust"].where(rows["gust"] > rows["sknt"] + 9)
    rows["wxcodes"] = np.where(rows["p01i"] > 0, "-RA", "M")
    rows.to_csv(path, index=False, na_rep="M", date_format="%Y-%m-%d %H:%M")


def new_office(home, runs, count):
    """With one run and one day of reports in its history."""
    stations = progwire.standard_stations()[:count]
    home.mkdir()
    columns = ["id", "name", "lat", "lon", "elevation"]
    pd.DataFrame(stations)[columns].to_csv(home / "given.csv", index=False)
    cpu_seconds(home, "init", "--stations=given.csv")
    write_reports(home / "reports.csv", stations)
    file = home / "office.toml"
    text = file.read_text().replace('preset = "gfs"', f'url = "{runs}"')
    text = text.replace('preset = "iem"', 'url = "reports.csv"')
    file.write_text(text.replace('url = "observations"', 'url = "reports.csv"'))
    office = Office(file)
    keep_cycle(office, what_to_keep(office), CYCLE)
    collect_observations(office, CYCLE)
    return [max((home / "history" / kind).rglob("*.gz")) for kind in ("forecasts", "observations")]


def lengthen(run, reports, days):
    """Copy the run and the reports to each of the days before them."""
    for file, times_a_day in ((run, CYCLES_A_DAY), (reports, 1)):
        text, time = (
            gzip.decompress(file.read_bytes()),
            datetime.strptime(file.name[:10], "%Y%m%d%H"),
        )
        stamp = "%Y-%m-%dT%H" if file == run else "%Y-%m-%d"
        for step in range(1, days * times_a_day + 1):
            earlier = time - step * DAY / times_a_day
            if not (path := path_of(file.parents[1], earlier)).exists():
                moved = text.replace(f"{time:{stamp}}".encode(), f"{earlier:{stamp}}".encode())
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(gzip.compress(moved, 1))


def cpu_seconds(home, *words):
    """Of a command and all its children."""
    before = os.times()
    done = subprocess.run([*PROGWIRE, *words], cwd=home, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return sum(os.times()[2:4]) - sum(before[2:4])


def cycle_cost(home, run):
    """Collecting, forecasting, issuing, and keeping the run in the history."""
    shutil.rmtree(home / "state", ignore_errors=True)
    run.unlink()
    return cpu_seconds(home, "run", f"--cycle={CYCLE.isoformat()}")


def main(folder):
    write_run(folder / "runs")
    print(
        machine(), f"\n\n| stations | {CYCLES_A_DAY} runs a day, MB a year | reports, MB a year |"
    )
    print("| --- | --- | --- |")
    for count in (234, 20):
        run, reports = new_office(home := folder / str(count), folder / "runs", count)
        sizes = CYCLES_A_DAY * run.stat().st_size, reports.stat().st_size
        print(
            f"| {count} | {' | '.join(f'{365 * size / 1e6:.1f}' for size in sizes)} |", flush=True
        )
    print("\n| history of 20 stations | CPU seconds of a cycle |\n| --- | --- |")
    lengthen(run, reports, 31)
    longer = shutil.copytree(home, folder / "longer")
    lengthen(*(longer / file.relative_to(home) for file in (run, reports)), 1826)
    homes = {"one month": home, "five years": longer}
    # They take turns, so that a busy moment slows both.
    turns = [
        [cycle_cost(one, one / run.relative_to(home)) for one in homes.values()]
        for _ in range(REPEATS)
    ]
    for label, seconds in zip(homes, np.median(turns, axis=0), strict=True):
        print(f"| {label} | {seconds:.2f} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
