"""Blanking a cell never changes another value, and never invents one."""

import io
import random

import pandas as pd
import pytest

import progwire
from progwire.readers.point_table import predictors_of
from support.input_files import read_all, saved

RANGES = {"t2m": (-9, 30), "precip": (0, 40), "tmax": (0, 35), "gust": (0, 30), "ours": (0, 9)}


def made_up(chance):
    """A header and rows: days, hours or progs at one or two places, with some rows absent."""
    header, whens = chance.choice(
        [
            (["date"], [[f"2024-01-{day:02}"] for day in range(5, 10)]),
            (["date", "hour"], [["2024-01-05", str(hour)] for hour in range(0, 24, 6)]),
            (["time", "hours"], [[f"2024-01-05T{hour:02}:00Z", "3"] for hour in range(0, 15, 3)]),
            (["cycle", "lead"], [["2024-01-05T00:00Z", str(lead)] for lead in range(6, 36, 6)]),
        ]
    )
    names = chance.sample(list(RANGES), 3)
    rows = [
        [place, *when, *(f"{chance.uniform(*RANGES[name]):.1f}" for name in names)]
        for place in ["BOI", "SLC"][: chance.randint(1, 2)]
        for when in whens
        if chance.random() < 0.9
    ]
    return [["station", *header, *names], *rows]


def written(rows, separator):
    if separator == " ":
        return "".join("".join(cell.rjust(19) for cell in row).rstrip() + "\n" for row in rows)
    return "".join(separator.join(row) + "\n" for row in rows)


def held(tables):
    """Each value, by all that says what it is."""
    found = {}
    for table in tables:
        keys = [key for key in ("place", "time", "cycle", "lead", "hours") if key in table]
        for name in predictors_of(table):
            rows = table[[*keys, name]].dropna(subset=name).itertuples(index=False)
            found |= {(name, *row[:-1]): row[-1] for row in rows}
    return found


@pytest.mark.parametrize("seed", range(8))
def test_in_what_is_read(tmp_path, seed):
    chance = random.Random(seed)
    rows, separator = made_up(chance), ",; \t"[seed % 4]
    whole = held(read_all(saved(tmp_path, written(rows, separator)))[0].tables)
    assert len(whole) == 3 * (len(rows) - 1)
    cells = [(row, column) for row in range(1, len(rows)) for column in range(len(rows[0]))]
    for row, column in chance.sample(cells, min(len(cells), 25)):
        blanked = [list(cells) for cells in rows]
        blanked[row][column] = ""
        (file,) = read_all(saved(tmp_path, written(blanked, separator)))
        left = held(file.tables)
        assert left.items() <= whole.items()
        if rows[0][column] in RANGES:
            assert len(left) == len(whole) - 1
        else:
            assert f"line {row + 1}" in file.problem or left == whole


@pytest.mark.filterwarnings("ignore:.*dates have no hour")
@pytest.mark.parametrize("seed", range(4))
def test_in_what_is_sampled(tmp_path, monkeypatch, seed):
    monkeypatch.chdir(tmp_path)
    chance = random.Random(seed)
    frame = pd.read_csv(io.StringIO(written(made_up(chance), ",")))
    names = list(frame.columns[-3:])
    whole = held([progwire.sample(frame, names)])
    for name in names:
        blanked = frame.copy()
        blanked.loc[chance.randrange(1, len(frame)), name] = None
        left = held([progwire.sample(blanked, names)])
        by_time = [{(key[:4], value) for key, value in one.items()} for one in (left, whole)]
        assert by_time[0] < by_time[1]


def test_a_blank_period_is_not_the_spacing_where_the_others_are_not(tmp_path, caplog):
    text = (
        "id,cycle,lead,hours,precip\nA,2024-01-05,24,6,1\nA,2024-01-05,48,,2\nA,2024-01-05,72,6,3\n"
    )
    assert read_all(saved(tmp_path, text))[0].tables[0]["hours"].tolist() == [6, 0, 6]
    assert "line 3: does not show the period of precip" in caplog.text


def test_a_blank_among_spaces_that_do_not_line_up_is_refused(tmp_path):
    text = "station date tmax tmin\nA 2024-01-05 3 1\nA 2024-01-06 2\nA 2024-01-07 3 1\n"
    assert "line 3: has 3 cells where the table has 4" in read_all(saved(tmp_path, text))[0].problem
