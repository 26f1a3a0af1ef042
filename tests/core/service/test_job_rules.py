"""One case for each row of the table in docs/operator/cycles.md, and one just outside it."""

import re
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from progwire.ledger.records import Job
from progwire.service.cycles.job_rules import Action, Arrivals, Lacking, next_action

MANUAL = Path(__file__).parents[3] / "docs/operator/cycles.md"
DOCUMENTED = dict(re.findall(r"^\| (\d+) \|.*\| (\w+)[^|]*\|$", MANUAL.read_text(), re.M))


def at(hours):
    return datetime(2024, 1, 15) + timedelta(hours=hours)


def action(hours, state="waiting", updated=1, **changes):
    """Of a job with its deadline at 6 h, that expires at 24 h, and whose leads are all in."""
    job = Job("mild", at(0), "model", at(6), at(24), at(updated), state)
    arrivals = Arrivals(Lacking.NOTHING, new=True, first=at(1), quiet=False, polled=True)
    return next_action(job, arrivals._replace(**changes), at(hours))


GAPS = {"lacking": Lacking.REQUIRED}
# The rule, a case of it, and changes that each lead to another action.
CASES = [
    ("1", {"hours": 24}, [{"hours": 23.9}]),
    (
        "2",
        {"hours": 7, "state": "done", "new": False},
        [{"hours": 5}, {"updated": 6.5}, {"state": "partial"}, {"polled": False}, {"new": True}],
    ),
    ("3", {"hours": 7, "new": False}, [{"new": True}]),
    ("4", {"hours": 2, "state": "failed", "retry_at": at(3)}, [{"hours": 3}, {"retry_at": None}]),
    ("5", {"hours": 1}, [GAPS]),
    ("6", {"hours": 5.9, "quiet": True, **GAPS}, [{"hours": 6}, {"lacking": Lacking.OPTIONAL}]),
    ("6", {"hours": 5.9, "quiet": True, "lacking": Lacking.USUAL}, [{"hours": 6}]),
    ("7", {"hours": 6, **GAPS}, [{"hours": 5.9}, {"first": at(6)}, {"state": "partial"}]),
    ("8", {"hours": 8, "state": "partial", "quiet": True, **GAPS}, [{"quiet": False}]),
    ("9", {"hours": 2, "lacking": Lacking.OPTIONAL}, [{"quiet": True}]),
]


@pytest.mark.parametrize(("rule", "case", "changes"), CASES, ids=[case[0] for case in CASES])
def test_a_job_does_what_the_manual_says(rule, case, changes):
    expected = Action[DOCUMENTED[rule].upper()]
    assert action(**case) is expected
    for change in changes:
        assert action(**case | change) is not expected, change


def test_every_documented_rule_has_a_case():
    assert {rule for rule, *_ in CASES} == set(DOCUMENTED)
