"""The worksheets of WR-131's Figure 4, and made-up model values at the zones."""

import re
from pathlib import Path

import pandas as pd

from support.outputs import guidance, write

ZONES = "401 402 403 411 415 404 637 405 406 407 408 409 410 412 413 414 416".split()  # noqa: SIM905
# Each row is the seven points on day 1, then on day 2.
JULY = {
    "z500 [dam]": [571, 576, 575, 577, 582, 581, 583, 564, 570, 570, 571, 578, 575, 578],
    "z700 [dam]": [306, 309, 309, 310, 312, 312, 313, 306, 307, 308, 308, 310, 310, 311],
    "mslp": [1005, 1004, 1012, 1007, 1011, 1007, 1009, 1016, 1012, 1016, 1011, 1008, 1015, 1008],
    "rh_mean": [50, 50, 40, 50, 60, 50, 50, 50, 80, 40, 90, 80, 70, 80],
}
AUGUST = {
    "z500 [dam]": [583, 578, 584, 583, 580, 585, 584, 576, 574, 580, 578, 577, 580, 581],
    "z700 [dam]": [313, 310, 314, 313, 311, 315, 313, 306, 307, 309, 309, 310, 311, 311],
    "mslp": [1010, 1010, 1010, 1009, 1009, 1009, 1007, 1003, 1007, 1004, 1005, 1008, 1005, 1005],
    "rh_mean": [40, 40, 30, 30, 40, 30, 40, 40, 40, 40, 40, 50, 40, 40],
}


def worksheet(numbers=JULY, cycle="1977-07-01T12:00Z", lead=12):
    when = {"place": [*"1234567"] * 2, "cycle": cycle, "lead": [lead] * 7 + [lead + 24] * 7}
    return pd.DataFrame(when | numbers)


def forecast(cli, table, *options, command="replay"):
    """The guidance from a point table, as zones by elements. Only `run` makes products."""
    table.to_csv("input.csv", index=False)
    cli(command, "input.csv", "--only", "afwf", *options)
    return guidance().pivot(index="place", columns="element", values="value")


def second_district():
    """The example of the manual, saved as cascades.toml."""
    manual = Path(__file__).parents[2] / "docs/techniques/afwf-district.md"
    page = manual.read_text(encoding="utf-8")
    return write("cascades.toml", re.search(r"# cascades.toml\n.*?(?=```)", page, re.S)[0])


def lines(product):
    return Path(f"out/afwf-{product}.txt").read_text().split("\n")
