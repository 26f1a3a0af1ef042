"""How well map types foretell wet days over the Alps, trained to 1991 and scored on 1992-2001.

    python benchmarks/skill_maptype.py DATA/alps [--from-year 1989]

Every figure comes from `progwire train`, `replay` and `verify`. Analyses stand for the progs.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

METHODS = ("memo", "refined")


def skill(alps: Path, first_year: int = 1962) -> list[dict]:
    """A row for climatology and for each method: `method`, `n`, `brier`, `skill` and `against`.

    `brier` and `skill` (percent) are (score, low, high), with the 95% interval. `against` has, for
    each row above, the difference in Brier score and its interval. Negative is better.
    The methods see no precipitation before `first_year`; skill is over all of 1962-1991.
    """
    maps, observed = alps.resolve() / "z500.nc", alps.resolve() / "precip.csv"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        record = pd.read_csv(observed, parse_dates=["time"])
        record[record["time"].dt.year >= first_year].to_csv(folder / "record.csv", index=False)
        for method in METHODS:
            _progwire(
                folder, "train", "maptype", maps, "--obs=record.csv", "--until=1991-12-31",
                f"--method={method}", "--set=maptype.area=40,50,-5,15", "--set=maptype.hours=24",
                f"--out={method}.json",
            )  # fmt: skip
            _progwire(
                folder, "replay", maps, "--from=1992-01-01", "--only=maptype",
                f"--set=maptype.model={method}.json", f"--out={method}",
            )  # fmt: skip
        _write_climatology(record, folder)
        rows: list[dict] = []
        for method in ("climatology", *METHODS):
            scores = _verify(folder, observed, method)
            row = {"method": method, "n": scores["n"], "against": {}}
            row |= {name: _with_interval(scores, name) for name in ("brier", "skill")}
            for other in rows:
                compared = _verify(folder, observed, method, f"--against={other['method']}")
                row["against"][other["method"]] = _with_interval(compared["difference"], "brier")
            rows.append(row)
    return rows


def _write_climatology(record: pd.DataFrame, folder: Path) -> None:
    """Guidance that is each month's frequency up to 1991, for the cases that the methods have."""
    before = record[record["time"].dt.year <= 1991].dropna()
    monthly = (before["precip [mm]"] >= 0.254).groupby(before["time"].dt.month).mean()
    table = pd.read_csv(folder / "memo" / "guidance.csv").dropna(subset="value")
    chance = 100 * pd.to_datetime(table["valid"]).dt.month.map(monthly)
    table["value"] = table["value"].mask(table["element"] == "pop", chance)
    (folder / "climatology").mkdir()
    table.to_csv(folder / "climatology" / "guidance.csv", index=False)


def _verify(folder: Path, observed: Path, *guidance: str) -> dict:
    scores = json.loads(_progwire(folder, "verify", *guidance, "--obs", observed, "--json"))
    return next(each for each in scores if each["element"] == "pop")


def _with_interval(scores: dict, name: str) -> tuple[float, float, float]:
    return scores[name], *scores["intervals"][name]


def _progwire(folder: Path, *words: object) -> str:
    command = [sys.executable, "-m", "progwire", *map(str, words)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("alps", type=Path, help="the folder that holds z500.nc and precip.csv")
    parser.add_argument("--from-year", type=int, default=1962, help="to try a shorter record")
    options = parser.parse_args()
    for row in skill(options.alps, options.from_year):
        brier = "Brier {:.4f} ({:.4f} to {:.4f})".format(*row["brier"])
        percent = "skill {:.1f}% ({:.1f} to {:.1f})".format(*row["skill"])
        print(f"{row['method']:12} n = {row['n']}  {brier}  {percent}")
        for other, difference in row["against"].items():
            print(f"    less {other:12}" + "{:+.4f} ({:+.4f} to {:+.4f})".format(*difference))
