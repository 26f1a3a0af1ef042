"""The daily verification in `learn`. Expected sums are worked out by hand from support.scored."""

import json
from pathlib import Path

import pytest

from progwire.history.scores import RunningScores, Sums, total
from progwire.ledger.reading import Ledger
from progwire.office.office import Office
from progwire.pipeline import scorekeeping
from progwire.pipeline.learn import learn
from progwire.verification.report import read_report
from support.scored import CYCLES, DAY, FIRST, TIMES, issue, observe

NOW = CYCLES[-1] + DAY
A_DAY = Sums(6, 6 * 1, 6, 6 * 1, 6 * 3)
FILE = Path("state/scores/scores.json")


def scored(element="air", now=NOW, **options):
    assert learn(Office(), now, **options)[1]
    return RunningScores.read(Path()).techniques.get("local", {}).get(element)


def test_what_was_issued_is_scored_beside_the_raw_model_once(issued):
    observe(issued, "all", TIMES)
    air = scored()
    assert air.days == {cycle.date(): pytest.approx(A_DAY, abs=1e-3) for cycle in CYCLES}
    assert air.leads[FIRST.date()][12] == pytest.approx((2, 2, 2, 2, 6), abs=1e-3)
    assert air.stations[FIRST.date()]["MYL"] == pytest.approx((3, 3, 3, 3, 9), abs=1e-3)
    assert scored() == air
    assert scored("wet").days[FIRST.date()] == pytest.approx((6, 6 * 0.09, 6, 6 * 0.09, 2))
    card = read_report(FILE.parent).cards[0]
    assert (card["n"], card["mae"], card["against"]["mae"]) == pytest.approx((24, 1, 3), abs=1e-3)
    assert not Path("state/verification.json").exists()


def test_nothing_observed_or_nothing_issued_is_no_error(issued):
    assert scored() is None
    observe(issued, "all", TIMES)
    for file in Path("state").glob("ledger*"):
        file.unlink()
    assert scored() is None


def test_nothing_after_until_counts(issued):
    observe(issued, "all", TIMES)
    air = scored(until=CYCLES[1].date())
    assert [sums.cases for _, sums in sorted(air.days.items())] == [6, 2]
    assert total(scored().days.values()).cases == 24


def test_amended_values_are_what_was_issued(issued, cli):
    observe(issued, "all", TIMES)
    cli("amend", "local-bulletin", "--value", "BOI:12:air=19degC")
    assert scored().days[CYCLES[-1].date()].loss == pytest.approx(5 + 19 - 14, abs=1e-3)


def test_old_days_are_read_again_only_when_their_observations_change(issued, monkeypatch):
    observe(issued, "all", TIMES[4:])
    later = NOW + 100 * DAY
    assert FIRST.date() not in scored(now=later).days
    read, guidance = [], Ledger.guidance
    monkeypatch.setattr(Ledger, "guidance", lambda *given: read.append(1) or guidance(*given))
    air = scored(now=later + DAY)
    assert not read and len(air.days) == 3 and not air.stations
    observe(issued, "late", TIMES[:4], error=1)
    assert scored(now=later + 2 * DAY).days[FIRST.date()] == pytest.approx(
        (6, 0, 6, 0, 12), abs=1e-3
    )


def test_batches_change_nothing_and_an_interruption_loses_nothing(issued, monkeypatch):
    observe(issued, "all", [*TIMES, *(time + DAY for time in TIMES[-4:])])
    before = scored()
    issue(issued, NOW)
    monkeypatch.setattr(scorekeeping, "VALUES_AT_ONCE", 1)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(scorekeeping, "write_report", lambda *_: 1 / 0)
        scored(now=NOW + DAY)
    assert RunningScores.read(Path()).techniques["local"]["air"] == before
    assert scored(now=NOW + DAY).days == before.days | {NOW.date(): pytest.approx(A_DAY, abs=1e-3)}


@pytest.mark.parametrize(
    ("change", "said"), [({"format": 2}, "upgrade progwire"), ({"techniques": 1}, "is damaged")]
)
def test_newer_or_damaged_scores_are_named_and_left_alone(issued, cli, change, said):
    scored()
    FILE.write_text(text := json.dumps(json.loads(FILE.read_text()) | change))
    assert said in cli("learn", status=1).output and FILE.read_text() == text
