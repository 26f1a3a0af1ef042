"""Seeing each open job through: collect its run, forecast when enough is in, close it."""

import logging
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from progwire.domain.times import iso
from progwire.ledger.records import Job
from progwire.ledger.writing import LedgerWriter
from progwire.office.office import Office
from progwire.runtime.errors import ProgwireError
from progwire.runtime.worker_pool import Work, WorkerPool
from progwire.service.arrival import RunArrival, as_input, look, repeated
from progwire.service.issuing import Output, announce, make, record
from progwire.service.preload import warm
from progwire.service.requirements import Requirements
from progwire.sources.collected import Arrival, Collected
from progwire.techniques.setup import MissingInput

log = logging.getLogger("progwire")

LOOK_SECONDS = 3600.0
"""For one file. Each request has its own, shorter, time-outs."""
READ_SECONDS = 120.0
"""For reading and decoding, on top of a technique's own `timeout`."""
MOST_LOOKS = 4
"""At once, for each source on a server."""
FIRST_PAUSE, LONGEST_PAUSE = timedelta(seconds=15), timedelta(hours=1)
"""Before a job that failed is tried again on the same input."""
LINGER = timedelta(hours=1)
"""For which a job that is done still looks for leads and fields that it could do without."""


class _Attempt(NamedTuple):
    """What a job was last run on, and when that may be tried again."""

    inputs_used: set[str]
    again: datetime


def _would_gain(job: Job, inputs_used: set[str], ready: set[int]) -> bool:
    """Whether to run a job on `inputs_used`. Never on less, which would send worse after better."""
    before = set(job.inputs_used.split())
    if not job.leads_used <= ready:
        return False
    return bool(inputs_used - before) or (inputs_used == before and job.state == "failed")


class Jobs:
    """All that it holds in memory can be lost: after a restart it looks and tries again."""

    def __init__(
        self,
        office: Office,
        ledger: LedgerWriter,
        requirements: Mapping[str, Requirements],
        workers: WorkerPool,
    ) -> None:
        self.office, self.ledger, self.requirements, self.workers = (
            office,
            ledger,
            requirements,
            workers,
        )
        self.watches: dict[tuple[str, datetime], RunArrival] = {}
        self._attempts: dict[tuple[str, datetime], _Attempt] = {}
        self._warm = False
        self.serving = False
        """Whether the process stays, so that a child may stay and watch a directory."""

    def poll(self, source: str) -> None:
        """Have the source looked at again."""
        for (name, cycle), watch in self.watches.items():
            if name == source and ("look", name, cycle) not in self.workers:
                watch.next_look = datetime.min

    def warm(self) -> None:
        if not self._warm:
            self._warm = True
            warm(self.office, self.requirements)

    def advance(self, job: Job, now: datetime) -> None:
        """Start whatever a job can do now."""
        order = self.requirements[job.technique]
        if order.problem:
            if job.state == "waiting" or (job.state == "failed" and job.cause != order.problem):
                self._fail(job, order.problem, now)
            return
        watch = self._watched(order, job.cycle, now)
        if ("make", job.technique) in self.workers:
            return
        inputs_used = watch.inputs_used(order, job.cycle)
        attempt = self._attempts.get((job.technique, job.cycle))
        untried = not attempt or attempt.inputs_used != inputs_used or now >= attempt.again
        more = _would_gain(job, inputs_used, watch.ready)
        lingers_until = max(job.deadline, job.updated + LINGER)
        if inputs_used and more and untried and watch.enough(order, job, now):
            self._start_making(order, job, watch, inputs_used)
        elif job.state == "waiting" and (watch.looked or job.updated < job.deadline <= now):
            self._note_waiting(order, job, watch, now)
        elif job.state == "done" and watch.looked and not more and now > lingers_until:
            self.close(job, now)

    def close(self, job: Job, now: datetime) -> None:
        """Stop watching for a job. If nothing came of it, it is missed."""
        if job.state == "waiting":
            job = job._replace(state="missed", cause=job.cause or "it expired", updated=now)
            log.error("%s %s: missed: %s", iso(job.cycle), job.technique, job.cause)
        self.ledger.put(job._replace(open=False))

    def forget_all_but(self, jobs: list[Job]) -> None:
        runs = {(self.requirements[job.technique].source_name, job.cycle) for job in jobs}
        for run in self.watches.keys() - runs:
            del self.watches[run]
            if ("look", *run) in self.workers:
                self.workers.stop(("look", *run))
        for key in self._attempts.keys() - {(job.technique, job.cycle) for job in jobs}:
            del self._attempts[key]

    def _watched(self, order: Requirements, cycle: datetime, now: datetime) -> RunArrival:
        """The watch on a job's run, with a look under way if one is due."""
        source = order.source_name
        if (source, cycle) not in self.watches:
            usual = {one.lead: one.ready for one in self.ledger.inputs_before(source, cycle)}
            self.watches[source, cycle] = RunArrival(order.source, usual)
        watch = self.watches[source, cycle]
        looks = [key[2] for key in self.workers if key[:2] == ("look", source)]
        due = watch.next_look is not None and watch.next_look <= now
        busy = cycle in looks or (order.source.remote and len(looks) >= MOST_LOOKS)
        if due and not busy:
            requirements = [
                o for o in self.requirements.values() if o.source_name == source and o.progs(cycle)
            ]
            work: Work = partial(look, self.office.home, requirements, cycle)
            work = repeated(work, order.source) if self.serving else work
            hear = partial(self._hear_look, source, cycle, watch)
            self.workers.start(("look", source, cycle), work, hear, LOOK_SECONDS)
            watch.next_look = None
        return watch

    def _hear_look(
        self,
        source: str,
        cycle: datetime,
        watch: RunArrival,
        news: dict[int, Arrival] | Collected | ProgwireError,
        now: datetime,
    ) -> None:
        if isinstance(news, ProgwireError):
            if watch.fault != str(news):
                log.error("%s %s: %s", iso(cycle), source, news)
            watch.looked, watch.held_up, watch.fault = now, False, str(news)
            return
        if isinstance(news, Collected):
            watch.looked, watch.held_up, watch.fault = now, news.again_in is not None, ""
            if news.again_in is not None and watch.next_look is None:
                watch.next_look = now + timedelta(seconds=news.again_in)
        arrivals = news.leads if isinstance(news, Collected) else news
        inputs = [as_input(self.office.home, source, cycle, *one, now) for one in arrivals.items()]
        for one in inputs:
            watch.note(one, now)
        recorded = {one.lead: one for one in self.ledger.inputs(cycle) if one.source == source}
        with self.ledger.transaction():
            for one in inputs:
                old = recorded.get(one.lead)
                if old and (old.state, old.names, old.files) == (one.state, one.names, one.files):
                    continue
                # What a forecast was made from stays on record, though the source has dropped it.
                if old and old.ready and one.state == "absent":
                    continue
                self.ledger.put(one)
                if one.state not in ("ready", "absent", "arriving"):
                    log.warning("%s %s: lead %d: %s", iso(cycle), source, one.lead, one.why)

    def _note_waiting(
        self, order: Requirements, job: Job, watch: RunArrival, now: datetime
    ) -> None:
        cause = watch.lacking(order, job.cycle)
        turned_late = job.updated < job.deadline <= now
        if cause and (cause != job.cause or turned_late):
            self.ledger.put(job._replace(cause=cause, updated=now))
            if turned_late or not job.cause:
                late = now >= job.deadline and order.required(job.cycle) - watch.ready
                level, word = (logging.WARNING, "late") if late else (logging.INFO, "waiting")
                log.log(level, "%s %s: %s: %s", iso(job.cycle), job.technique, word, cause)

    def _start_making(
        self, order: Requirements, job: Job, watch: RunArrival, inputs_used: set[str]
    ) -> None:
        self.warm()
        inputs = [watch.inputs[lead] for lead in sorted(order.wanted(job.cycle) & watch.ready)]
        gaps = watch.lacking(order, job.cycle) if order.required(job.cycle) - watch.ready else ""
        work = partial(make, self.office, order, job.cycle, inputs)
        whole = watch.whole(order, job.cycle)
        hear = partial(self._hear_made, job, inputs_used, gaps, whole)
        self.workers.start(("make", job.technique), work, hear, order.timeout + READ_SECONDS)

    def _hear_made(
        self,
        job: Job,
        inputs_used: set[str],
        gaps: str,
        whole: bool,
        output: Output | ProgwireError,
        now: datetime,
    ) -> None:
        pause = min(FIRST_PAUSE * 2 ** min(job.failures, 10), LONGEST_PAUSE)
        self._attempts[job.technique, job.cycle] = _Attempt(inputs_used, now + pause)
        if isinstance(output, ProgwireError):
            self._fail(job, gaps if gaps and isinstance(output, MissingInput) else str(output), now)
            return
        with self.ledger.transaction():
            words = " ".join(sorted(inputs_used))
            versions = record(self.office, self.ledger, job, output, words, now)
            job = job._replace(inputs_used=words, cause=gaps, updated=now)
            if output.failures:
                self._fail(job, "; ".join(output.failures), now)
            else:
                self.ledger.put(job._replace(state="partial" if gaps else "done", open=not whole))
        for warning in filter(None, [gaps, *output.warnings]):
            log.warning("%s %s: %s", iso(job.cycle), job.technique, warning)
        announce(versions)

    def _fail(self, job: Job, cause: str, now: datetime) -> None:
        log.error("%s %s: failed: %s", iso(job.cycle), job.technique, cause)
        failures = job.failures + 1
        self.ledger.put(job._replace(state="failed", cause=cause, failures=failures, updated=now))
