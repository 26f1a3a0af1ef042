"""Files as each release stored them. They are never rewritten, and must always open.

The ledger's, verification's, the sources', afwf's, gamma's, maptype's and mos's are opened by those
parts' own tests.
"""

import json
import shutil
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import progwire
from progwire.guidance.files import read_guidance
from progwire.history.models import LearntModels
from progwire.history.observation_log import ObservationLog
from progwire.history.scores import RunningScores
from progwire.history.store import History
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


@pytest.fixture
def learning_office(cli):
    shutil.copytree(FORMATS / "learning-1", Path(), dirs_exist_ok=True)


def test_a_history_of_forecasts(learning_office):
    history, cycle = History(Path()), datetime(2020, 1, 1)
    instants, totals = history.forecasts("gfs")
    assert instants[["place", "cycle", "lead", "t2m", "stand_ins"]].values.tolist() == [
        ["03772", cycle, 24, -1.5, "t2m from made-up values"],
        ["BOI", cycle, 24, 10, ""],
    ]
    assert totals[["place", "hours", "precip"]].values.tolist() == [["BOI", 24, 16]]
    assert totals.attrs["units"]["precip"] == "mm" and totals.attrs["from_grids"]
    asked = history.cycle_log("gfs", cycle)
    assert asked.absent == [48] and not asked.lacks("precip hours=24", [24], ["BOI"])
    assert asked.lacks("t2m", [12], ["BOI"]) and asked.lacks("t2m", [24], ["MYL"])
    assert history.last_backfill() == datetime(2021, 1, 4, 6)


def test_a_history_of_observations(learning_office):
    history, days = History(Path()), [datetime(2020, 1, day) for day in (2, 3, 4)]
    instants, extremes = history.observations()
    assert instants[["place", "time", "t2m", "weather"]].values.tolist() == [
        ["BOI", days[0], 11.5, 0]
    ]
    assert instants.attrs["categories"] == {"weather": ["snow"]}
    assert extremes[["time", "hours", "tmax"]].values.tolist() == [
        [days[0].replace(hour=7), 24, 14]
    ]
    collected = ObservationLog.read(history.observation_log_path("airports"))
    assert collected.gaps(["BOI"], days[0], days[2]) == {(days[1], days[2]): ["BOI"]}


def test_decisions_and_the_model_that_was_adopted(learning_office):
    models = LearntModels(Path(), "mos")
    adopted, failed = models.decisions()
    assert models.adopted() == adopted and adopted.scores == {"precip": (3, 4)}
    assert adopted.fitted == (date(2020, 1, 1), date(2020, 12, 31)) and failed.failed
    assert models.waiting() == "a made-up reason to wait"
    boise = pd.DataFrame({"id": ["BOI"], "lat": 43.57, "lon": -116.22})
    made = progwire.replay("mos", stations=boise, settings={"mos.elements": ["precip"]})
    # The term is (90 - 30 - 5 x 4) / 20 = 2. The log-odds are -3.96 + 3.6 x 2 - 1.24 - 0.5 x 2,
    # and the root of a wet amount is 0.8 + 0.56 x 4 - 0.04 + 0.5 x 2.
    chance = 1 / (1 + np.exp(-1))
    assert made.set_index("element")["value"][["pop", "precip"]].tolist() == pytest.approx(
        [100 * chance, chance * 4**2 * 1.32], abs=1e-3
    )


def test_running_scores(learning_office):
    scores, day = RunningScores.read(Path()), date(2020, 1, 1)
    kept = scores.techniques["mos"]["t2m"]
    assert (scores.until, scores.test_days) == (datetime(2020, 1, 4), {day})
    assert kept.days[day] == kept.leads[day][24] == kept.stations[day]["BOI"]
    assert (kept.days[day].cases, kept.days[day].loss, kept.days[day].raw_loss) == (2, 3, 2.5)


@pytest.mark.parametrize(
    ("file", "read"),
    [
        ("history/.format.json", lambda: progwire.sample(None, "t2m")),
        ("models/mos/decisions.json", lambda: progwire.replay("mos")),
        ("models/mos/mos-20210201.json", lambda: progwire.replay("mos")),
        ("state/scores/scores.json", lambda: RunningScores.read(Path())),
    ],
)
def test_what_a_later_release_has_learnt_is_refused(learning_office, file, read):
    Path(file).write_text(json.dumps(json.loads(Path(file).read_text()) | {"format": 2}))
    with pytest.raises(progwire.ProgwireError, match=f"{file}: has format 2.*upgrade progwire"):
        read()
