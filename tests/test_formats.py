"""Files as each release stored them. They are never rewritten, and must always open.

The ledger's, verification's, afwf's, gamma's and maptype's are opened by those parts' own tests.
"""

import json
import shutil
from pathlib import Path

import pytest

from progwire.guidance.files import read_guidance
from support.outputs import guidance, value, write

FORMATS = Path(__file__).with_name("formats")


def test_a_model_file_of_pofp(cli):
    header = "place,cycle,lead,hours,thickness,t850,wet_share"
    write(
        "in.csv",
        f"{header}\nTOP,2024-01-15T12:00Z,12,12,5450,1,0\nTOP,2024-01-15T12:00Z,24,12,5400,2,50",
    )
    cli("run", "in.csv", "--only", "pofp", "--set", f"pofp.model={FORMATS / 'pofp-1.json'}")
    # Log-odds of -0.02 x 50 - 0.5 x 1 by lead 12's own equation, 1 - 0.25 x 2 by the pooled one,
    # and -2 + 0.04 x 50.
    assert guidance(element="pofp")["value"].tolist() == pytest.approx([18.243, 62.246], abs=1e-3)
    assert value(element="pop", lead=12) == 50


def test_a_model_file_of_downslope(cli):
    write(
        "in.csv",
        "place,cycle,lead,z850\n"
        + "\n".join(
            f"{p},2024-01-15T12:00Z,0,{z}" for p, z in zip("WSN", (1500, 1480, 1440), strict=True)
        ),
    )
    cli(
        "run",
        "in.csv",
        "--only",
        "downslope",
        "--set",
        f"downslope.model={FORMATS / 'downslope-1.json'}",
    )
    assert guidance(place="LEE")["value"].tolist() == [15, 2]


def test_guidance_with_its_record():
    table, made = read_guidance(FORMATS / "guidance-1")
    assert table.iloc[0].astype(str).tolist() == [
        *("downslope", "BOU", "2004-12-08 12:00:00", "30", "2004-12-09 18:00:00"),
        *("6", "p60", "16.89", "%"),
    ]
    record = json.loads((FORMATS / "guidance-1/guidance.json").read_text())["techniques"]
    assert {
        name: one.model_dump(mode="json", exclude_unset=True) for name, one in made.items()
    } == record


def test_an_office_file(cli):
    shutil.copy(FORMATS / "office-1.toml", "office.toml")
    write("in.csv", "place,cycle,lead,thickness\nSLC,2024-01-15T12:00Z,12,5397")
    cli("run", "in.csv", "--only", "pofp")
    assert value(element="pofp") == 90
    assert Path("out/pofp-bulletin.txt").read_text().startswith("FOUS42 KBOI 151200\nSNOBOI\n")
