"""Reading back what the commands write."""

import io
import re
from pathlib import Path
from textwrap import dedent

import pandas as pd


def table(text):
    return pd.read_csv(io.StringIO(text), dtype={"place": str}, keep_default_na=False, na_values="")


def guidance(folder="out", **where):
    """The rows of guidance.csv whose columns have these values."""
    rows = table((Path(folder) / "guidance.csv").read_text())
    for column, value in where.items():
        rows = rows[rows[column] == value]
    return rows


def value(folder="out", **where):
    return guidance(folder, **where)["value"].item()


def write(path, text):
    """Save a text, less the indentation that it has in a test."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(dedent(text).lstrip("\n"), encoding="utf-8")
    return Path(path)


def assert_fits_the_wire(path):
    """The rules of WMO-386, part II, 2.3 and 2.7."""
    data = Path(path).read_bytes()
    lines = data.decode("ascii").split("\n")
    assert re.fullmatch(r"[A-Z]{4}\d\d [A-Z]{4} \d{6}( [RAC]{2}[A-Z])?", lines[0])
    assert re.fullmatch(r"[A-Z0-9]{4,6}", lines[1])
    assert lines[-1] == ""
    for line in lines:
        assert re.fullmatch(r"[A-Z0-9 \-?:().,/+=']{0,69}", line), line
    assert len(data.replace(b"\n", b"\r\r\n")) <= 15000 - 12
    assert not re.search(rb"NNNN|ZCZC|\bNAN\b", data)
