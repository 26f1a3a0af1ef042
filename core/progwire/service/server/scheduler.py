"""APScheduler in the caller's own thread, because a process that forks should have no other."""

import asyncio
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.base import BaseTrigger

from progwire.sources.settings import SourceSettings

# APScheduler's own triggers count from the previous firing, so after a jump of the clock it lists
# every one that was missed. These count from the present.


class CycleDue(BaseTrigger):  # type: ignore[misc]
    """Fires when each of a source's cycles is due: `delay` hours after it."""

    def __init__(self, source: SourceSettings) -> None:
        self.source = source

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        cycle = self.source.cycle_after(self.source.latest_cycle(now.astimezone(UTC)))
        return cycle + timedelta(hours=self.source.delay)


class Every(BaseTrigger):  # type: ignore[misc]
    """Fires at once, and then at intervals."""

    def __init__(self, seconds: float) -> None:
        self.interval = timedelta(seconds=seconds)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + self.interval if previous_fire_time else now


class Scheduler:
    """Runs timed jobs, but only when it is asked to."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._scheduler = AsyncIOScheduler(
            event_loop=self._loop, timezone=UTC, executors={"default": DebugExecutor()}
        )
        self._scheduler.start()
        self._last_run = datetime.now(UTC)

    def add(self, trigger: BaseTrigger, job: Callable[[], object]) -> None:
        """However late it is, a job runs, and once."""
        self._scheduler.add_job(job, trigger, misfire_grace_time=None, coalesce=True)

    def run_pending(self) -> float:
        """Run the jobs that are due, and return the seconds until the next."""
        now = datetime.now(UTC)
        if now < self._last_run:  # The clock has been set back.
            for job in self._scheduler.get_jobs():
                job.reschedule(job.trigger)
        self._last_run = now
        self._scheduler.wakeup()
        self._loop.run_until_complete(asyncio.sleep(0))
        soonest: datetime = min(job.next_run_time for job in self._scheduler.get_jobs())
        return (soonest - datetime.now(UTC)).total_seconds()

    def close(self) -> None:
        self._loop.close()
