import math
import random
import sqlite3
from contextlib import closing
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest

from progwire.ledger import database
from progwire.ledger.compressed_json import pack, unpack
from progwire.ledger.reading import Ledger
from progwire.ledger.records import ForecastRecord
from progwire.ledger.status import status_lines
from progwire.ledger.writing import LedgerWriter, digest_of
from progwire.products.rendered import Rendered
from progwire.runtime.errors import ProgwireError

CYCLE = datetime(2024, 1, 15, 12)
FORMAT_1 = Path(__file__).parents[2] / "formats" / "ledger-1.sql"


@pytest.fixture
def file(tmp_path):
    """A ledger as the first release wrote it."""
    with closing(sqlite3.connect(tmp_path / "ledger.sqlite")) as connection:
        connection.executescript(FORMAT_1.read_text())
    return tmp_path / "ledger.sqlite"


def test_format_1_is_read(file):
    with Ledger(file) as ledger:
        (version,) = ledger.current()
        assert version.heading == "FXUS61 KBOI 151200 AAA"
        assert version.edits == [["BOI", 24, "t", 3]]
        assert ledger.content(version.id, "txt").startswith(b"FXUS61 KBOI 151200 AAA\n")
        assert ledger.context(version.forecast)["cycle"] == CYCLE
        assert round(ledger.guidance(ledger.forecasts())[-1].value) == 22
        assert [one.lead for one in ledger.inputs(CYCLE)] == [12, 24]
        assert [one.standing for one in status_lines(ledger, CYCLE)] == ["done"]


def test_the_edits_of_format_1_become_the_guidances(file):
    """Two products were amended in turn; then one's text was, and late input was held."""
    later = [
        ("sister", 1, "AA", "out", '[["BOI", 24, "t", 4.0], ["MYL", 12, "t", null]]'),
        ("mild-bulletin", 3, "CC", "out", '[["BOI", 24, "t", 3.0], ["BOI", 12, "t", 5.0]]'),
        ("sister", 2, "AA", "out", "[]"),
        ("sister", 3, "RR", "held", "[]"),
    ]
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.executemany(
            """INSERT INTO versions SELECT NULL, ?, cycle, ?, part, technique, forecast, bare, bbb,
            ?, formats, test, made, ?, until, released, ?, digest FROM versions WHERE id = 2""",
            later,
        )
    with Ledger(file) as ledger:
        assert ledger.edits("mild", CYCLE) == [
            ["BOI", 12, "t", 5],
            ["BOI", 24, "t", 4],
            ["MYL", 12, "t", None],
        ]
        (forecast,) = ledger.forecasts()
        amended, own = (
            [one.value for one in ledger.guidance([forecast], amended=flag)]
            for flag in (True, False)
        )
        assert amended == pytest.approx([5, math.nan, 4, 22], abs=0.01, nan_ok=True)
        assert own == pytest.approx([10, 10, 22, 22], abs=0.01)
        assert [one.reworded for one in ledger.versions(CYCLE, "sister")] == [False, True, False]
        assert ledger.review_state(forecast) == (["sister"], ["sister"], [])


def test_a_chart_is_the_same_whatever_made_its_pictures_of_its_svg(file):
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute("UPDATE files SET format = 'svg', data = ? WHERE version = 1", [b"<a/>"])
    with Ledger(file) as ledger:
        same = [
            ledger.version(1).digest == digest_of([Rendered("a", "", {"svg": svg, "png": b"new"})])
            for svg in (b"<a/>", b"<b/>")
        ]
    assert same == [True, False]


def test_a_migration_is_all_or_nothing_and_an_older_release_refuses_it(file, monkeypatch):
    released = database.MIGRATIONS
    step = "ALTER TABLE jobs ADD note TEXT"
    monkeypatch.setattr(database, "MIGRATIONS", [*released, f"{step}; DROP TABLE absent"])
    with pytest.raises(ProgwireError):
        LedgerWriter(file)
    monkeypatch.setattr(database, "MIGRATIONS", [*released, step])
    with LedgerWriter(file) as ledger:
        assert ledger.rows("SELECT technique, note FROM jobs") == [("mild", None)]
    monkeypatch.undo()
    with pytest.raises(ProgwireError, match="upgrade progwire"):
        Ledger(file)


def test_reading_neither_makes_nor_changes_a_ledger(file, tmp_path):
    with Ledger(tmp_path / "none" / "ledger.sqlite") as ledger:
        assert ledger.current() == status_lines(ledger, CYCLE) == []
    assert not (tmp_path / "none").exists()
    with Ledger(file) as ledger, pytest.raises(ProgwireError):
        ledger.rows("DELETE FROM jobs")


def test_every_commit_is_synced_to_disk(file, tmp_path):
    full = 2  # In WAL mode, anything less may lose the last commits in a power cut.
    for path in (file, tmp_path / "new.sqlite"):
        with LedgerWriter(path) as ledger:
            assert ledger.rows("PRAGMA synchronous") == [(full,)]


def test_a_damaged_ledger_is_named_and_left_alone(file):
    file.write_bytes(b"not a database" * 99)
    with pytest.raises(ProgwireError, match="restore it from a backup"):
        LedgerWriter(file)
    assert file.read_bytes() == b"not a database" * 99


def test_letters_run_from_a_to_x_for_each_part(tmp_path):
    parts = [Rendered("p", f"H{part}", {"txt": b"H%d\nX" % part}, part) for part in (1, 2)]
    with LedgerWriter(tmp_path / "ledger.sqlite") as ledger:
        made = ForecastRecord(0, "t", CYCLE, CYCLE, [], {"test": False}, [])
        made = ledger.add_forecast(made, pack([]), pack({}))
        for _ in range(27):
            for version in ledger.add_version(parts, made, CYCLE):
                ledger.mark_out(version, CYCLE)
        letters = [one.bbb[2:] for one in ledger.versions(CYCLE) if one.part == 2]
        assert letters == ["", *"ABCDEFGHIJKLMNOPQRSTUVWXXX"]
        assert [ledger.content(one.id, "txt") for one in ledger.current()] == [
            b"H1 RRX\nX",
            b"H2 RRX\nX",
        ]


def test_plain_data_survives_packing():
    chance = random.Random(4)
    leaves = [None, True, 3, -0.1, "$time", "é", CYCLE, date(2024, 2, 29)]

    def data(depth):
        kind = chance.randrange(3) if depth else 0
        if kind == 1:
            return [data(depth - 1) for _ in range(3)]
        keys = chance.sample(["a", "b", "$time", "$pairs", 12, (1, 2), CYCLE], 2)
        return {key: data(depth - 1) for key in keys} if kind else chance.choice(leaves)

    for sample in (data(4) for _ in range(200)):
        assert unpack(pack(sample)) == sample
    gap, array = unpack(pack([math.nan, np.arange(2)]))
    assert math.isnan(gap) and array == [0, 1]
