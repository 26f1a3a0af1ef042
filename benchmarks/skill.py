"""Climatology, memo and refined side by side: prints the table of docs/reference/skill.md.

    python benchmarks/skill.py DATA

DATA holds alps/ (z500.nc, precip.csv) and west/ (daily.csv.gz). It takes about two minutes.
"""

import sys
from pathlib import Path

import skill_gamma
import skill_maptype

HEADER = """\
| technique and score | method | cases | score | less climatology | less memo | less normal |
| --- | --- | --- | --- | --- | --- | --- |"""


def line(title, row, score, decimals):
    def difference(other):
        if other not in row["against"]:
            return ""
        return "{1:+.{0}f} ({2:+.{0}f} to {3:+.{0}f})".format(decimals, *row["against"][other])

    differences = [difference(other) for other in ("climatology", "memo", "normal")]
    return "| " + " | ".join([title, row["method"], f"{row['n']:,}", score, *differences]) + " |"


def table(data):
    yield HEADER
    for first_year, title in ((1962, "maptype, Brier (skill)"), (1989, "maptype, 3-year record")):
        for row in skill_maptype.skill(data / "alps", first_year):
            skill = "{:.1f}%, {:.1f} to {:.1f}".format(*row["skill"])
            score = f"{row['brier'][0]:.4f}" + f" ({skill})" * bool(row["against"])
            yield line(title, row, score, 4)
            title = ""
    title = "gamma, pinball loss in °F"
    for row in skill_gamma.skill(data / "west"):
        yield line(title, row, f"{row['pinball']:.3f}", 3)
        title = ""


if __name__ == "__main__":
    print(*table(Path(sys.argv[1])), sep="\n")
