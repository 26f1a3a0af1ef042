"""`train mos` beside a scikit-learn script, and its cost as a made-up archive grows.

    python benchmarks/speed_mos.py

Beside the script, whole commands are timed. Start-up would flatter the growth, so for that only a
call of `progwire.train` is timed, after a first one on a tiny archive has loaded all that it needs.
Nothing else should be running.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

SIZE = {"stations": 30, "cycles": 365, "members": 2}
TINY = {"stations": 1, "cycles": 10, "members": 2}
REPEATS = 2
LEADS = (12, 24, 36, 48)
PREDICTORS = {
    "t2m": (10, 8), "td2m": (-25, 4), "u10m": (0, 4), "v10m": (0, 4), "psfc": (980, 8),
    "t850": (2, 6), "u850": (5, 8), "v850": (0, 8),
}  # fmt: skip
SCRIPT = """
import numpy as np, pandas as pd
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

runs = pd.read_csv("runs.csv", parse_dates=["cycle"])
runs = runs.drop(columns="member").groupby(["place", "cycle", "lead"], as_index=False).mean()
predictors = runs.columns[3:]
runs["time"] = runs["cycle"] + pd.to_timedelta(runs["lead"], "h")
seen = pd.read_csv("seen.csv", parse_dates=["time"])
cases = runs.merge(seen, on=["place", "time"], suffixes=("", "_seen"))
for _, some in cases.groupby(["place", "lead"]):
    for element in ("t2m", "td2m"):
        ridge = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-2, 4, 13)))
        ridge.fit(some[predictors], some[element + "_seen"])
"""
CALL = """
import time, progwire
progwire.train("mos", "tiny/runs.csv", obs="tiny/seen.csv")
began = time.perf_counter()
progwire.train("mos", "runs.csv", obs="seen.csv")
print(time.perf_counter() - began)
"""
TRAIN = ("-m", "progwire", "train", "mos", "runs.csv", "--obs=seen.csv", "--out=mos.json")


def write_archive(folder: Path, stations: int, cycles: int, members: int) -> None:
    random, places = np.random.default_rng(0), [f"S{n}" for n in range(stations)]
    times = pd.date_range("2020-01-01T06:00", periods=2 * cycles + len(LEADS), freq="12h")
    text = times.strftime("%Y-%m-%dT%H:%MZ")
    for name, index in {
        "runs": {"place": places, "cycle": text[: 2 * cycles : 2], "lead": LEADS}
        | {"member": range(members)},
        "seen": {"place": places, "time": text},
    }.items():
        table = pd.MultiIndex.from_product(index.values(), names=index).to_frame(index=False)
        for column in PREDICTORS if name == "runs" else ("t2m", "td2m"):
            table[column] = random.normal(*PREDICTORS[column], len(table)).round(1)
        table.to_csv(folder / f"{name}.csv", index=False)


def seconds(folder: Path, *arguments: str) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - began


def seconds_of_call(folder: Path) -> float:
    command = [sys.executable, "-c", CALL]
    return float(subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout)


def costs(size: dict[str, int]) -> list[float]:
    """The mean seconds of `train mos`, of the script and of the call alone, which take turns."""
    with tempfile.TemporaryDirectory() as scratch:
        write_archive(folder := Path(scratch), **size)
        (folder / "tiny").mkdir()
        write_archive(folder / "tiny", **TINY)
        turns = [
            (seconds(folder, *TRAIN), seconds(folder, "-c", SCRIPT), seconds_of_call(folder))
            for _ in range(REPEATS * (3 if size == SIZE else 1))
        ]
    return np.mean(turns, axis=0).tolist()


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # As progwire sets it for itself.
    print("| stations | cycles | members | train mos, s | script, s | ratio | call, s | growth |")
    print("| --- " * 8 + "|")
    first = None
    for size in (SIZE, *(SIZE | {name: 10 * count} for name, count in SIZE.items())):
        ours, script, call = costs(size)
        first = first or call
        cells = [*size.values(), f"{ours:.1f}", f"{script:.1f}", f"{ours / script:.2f}"]
        print(f"| {' | '.join(map(str, cells))} | {call:.2f} | {call / first:.1f} |", flush=True)
