from contextlib import closing
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from progwire.service.server.scheduler import CycleDue, Every, Scheduler
from progwire.sources.settings import SourceSettings

SOURCE = SourceSettings(url="http://127.0.0.1/{cycle:%H}", cycles=[0, 6], delay=3.25)


@pytest.fixture
def clock(monkeypatch):
    """A list whose one item is the time, for APScheduler and for us."""
    time = [datetime(2024, 1, 15, 3, tzinfo=UTC)]

    class Frozen(datetime):
        @classmethod
        def now(cls, tz=None):
            return time[0].astimezone(tz)

    for module in (
        "apscheduler.schedulers.base",
        "apscheduler.job",
        "progwire.service.server.scheduler",
    ):
        monkeypatch.setattr(f"{module}.datetime", Frozen, raising=False)
    return time


@pytest.mark.parametrize("day", [(2024, 3, 10), (2024, 11, 3)])
def test_cycles_are_due_at_the_same_utc_times_across_a_change_of_summer_time(day):
    times = [datetime(*day, tzinfo=UTC)]
    for _ in range(3):
        local = times[-1].astimezone(ZoneInfo("America/Boise"))
        times.append(CycleDue(SOURCE).get_next_fire_time(local, local))
    assert [(time - times[0]) / timedelta(hours=1) for time in times[1:]] == [3.25, 9.25, 27.25]


def test_a_job_runs_when_its_cycle_is_due(clock):
    fired = []
    with closing(Scheduler()) as scheduler:
        scheduler.add(CycleDue(SOURCE), lambda: fired.append(f"{clock[0]:%H:%M}"))
        assert scheduler.run_pending() == 900
        for _ in range(4 * 24):
            clock[0] += timedelta(minutes=15)
            scheduler.run_pending()
    assert fired == ["03:15", "09:15"]


@pytest.mark.parametrize("days", [-400, 400])
def test_a_job_runs_once_however_far_the_clock_jumps(clock, days):
    fired = []
    with closing(Scheduler()) as scheduler:
        scheduler.add(Every(0.1), lambda: fired.append(1))
        scheduler.run_pending()
        clock[0] += timedelta(days)
        assert [scheduler.run_pending() for _ in range(3)] == [0.1] * 3
    assert len(fired) == 2
