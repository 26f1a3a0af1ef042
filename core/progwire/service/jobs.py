"""Carrying out what `job_rules` decides for each open job, and recording the result."""

import logging
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from progwire.domain.times import iso
from progwire.ledger.records import Job, JobState
from progwire.ledger.writing import LedgerWriter
from progwire.office.office import Office
from progwire.pipeline.requirements import Requirements
from progwire.runtime.errors import ProgwireError
from progwire.runtime.processes import WorkerPool
from progwire.service.arrival import RunArrival
from progwire.service.issuing import Output, make
from progwire.service.job_rules import Action, Arrivals, Lacking, next_action
from progwire.service.polling import Poller
from progwire.service.preload import preload
from progwire.service.recording import announce, record
from progwire.techniques.setup import MissingInput

log = logging.getLogger("progwire")

READ_SECONDS = 120.0
"""For reading and decoding, on top of a technique's own `timeout`."""
FIRST_RETRY, LONGEST_RETRY = timedelta(seconds=15), timedelta(hours=1)
"""The pause before a failed job is tried again on the same input."""


class _Attempt(NamedTuple):
    inputs: set[str]
    retry_at: datetime


class Jobs:
    """Nothing here needs to survive a restart: the sources are polled and jobs tried again."""

    def __init__(
        self,
        office: Office,
        ledger: LedgerWriter,
        requirements: Mapping[str, Requirements],
        workers: WorkerPool,
        poller: Poller,
    ) -> None:
        self._office, self._ledger, self._workers = office, ledger, workers
        self._requirements, self._poller = requirements, poller
        self._attempts: dict[tuple[str, datetime], _Attempt] = {}
        self._preloaded = False

    def preload(self) -> None:
        if not self._preloaded:
            self._preloaded = True
            preload(self._office, self._requirements)

    def advance(self, job: Job, now: datetime, *, any_age: bool) -> None:
        """Take a job's next action. With `any_age` it does not expire."""
        wants = self._requirements[job.technique]
        if wants.problem:
            if job.state == "waiting" or (job.state == "failed" and job.cause != wants.problem):
                self._fail(job, wants.problem, now)
            elif now >= job.expires:
                self.close(job, now)
            return
        run = self._poller.arrival(wants, job.cycle)
        if ("forecast", job.technique) in self._workers:
            self._poller.start_if_due(wants, run, now)
            return
        judged = job._replace(expires=datetime.max) if any_age else job
        action = next_action(judged, self._arrivals(job, wants, run), now)
        if action is Action.CLOSE:
            self.close(job, now)
            return
        if action is Action.FORECAST:
            self._start_forecast(job, wants, run)
        elif job.state == "waiting" and (run.polled or job.updated < job.deadline <= now):
            self._record_waiting(job, wants, run, now)
        self._poller.start_if_due(wants, run, now)

    def close(self, job: Job, now: datetime) -> None:
        """Stop polling for a job. If it made nothing, it is missed."""
        if job.state == "waiting":
            job = job._replace(state="missed", cause=job.cause or "it expired", updated=now)
            log.error("%s %s: missed: %s", iso(job.cycle), job.technique, job.cause)
        self._ledger.put(job._replace(open=False))

    def keep_only(self, jobs: list[Job]) -> None:
        self._poller.keep_only(
            {(self._requirements[j.technique].source_name, j.cycle) for j in jobs}
        )
        for key in self._attempts.keys() - {(job.technique, job.cycle) for job in jobs}:
            del self._attempts[key]

    def _arrivals(self, job: Job, wants: Requirements, run: RunArrival) -> Arrivals:
        available, used = run.available(wants), set(job.inputs_used.split())
        unused = bool(available - used) or (job.state == "failed" and available == used != set())
        attempt = self._attempts.get((job.technique, job.cycle))
        return Arrivals(
            lacking=run.lacking(wants),
            # Rerunning on fewer leads would send a worse product after a better one.
            new=unused and job.leads_used <= run.ready,
            first=run.first,
            quiet=run.quiet(wants),
            polled=run.polled is not None,
            retry_at=attempt.retry_at if attempt and attempt.inputs == available else None,
        )

    def _record_waiting(
        self, job: Job, wants: Requirements, run: RunArrival, now: datetime
    ) -> None:
        cause = run.describe_lack(wants)
        turned_late = job.updated < job.deadline <= now
        if cause and (cause != job.cause or turned_late):
            self._ledger.put(job._replace(cause=cause, updated=now))
            if turned_late or not job.cause:
                late = now >= job.deadline and run.lacking(wants) is Lacking.REQUIRED
                level, word = (logging.WARNING, "late") if late else (logging.INFO, "waiting")
                log.log(level, "%s %s: %s: %s", iso(job.cycle), job.technique, word, cause)

    def _start_forecast(self, job: Job, wants: Requirements, run: RunArrival) -> None:
        self.preload()
        inputs = [run.inputs[lead] for lead in sorted(wants.wanted(job.cycle) & run.ready)]
        gaps = run.describe_lack(wants) if run.lacking(wants) is Lacking.REQUIRED else ""
        work = partial(make, self._office, wants, job.cycle, inputs)
        on_message = partial(self._on_output, job, run.available(wants), gaps, run.complete(wants))
        seconds = wants.timeout + READ_SECONDS
        self._workers.start(("forecast", job.technique), work, on_message, seconds)

    def _on_output(
        self,
        job: Job,
        inputs_used: set[str],
        gaps: str,
        complete: bool,
        output: Output | ProgwireError,
        now: datetime,
    ) -> None:
        pause = min(FIRST_RETRY * 2 ** min(job.failures, 10), LONGEST_RETRY)
        self._attempts[job.technique, job.cycle] = _Attempt(inputs_used, now + pause)
        if isinstance(output, ProgwireError):
            self._fail(job, gaps if gaps and isinstance(output, MissingInput) else str(output), now)
            return
        with self._ledger.transaction():
            words = " ".join(sorted(inputs_used))
            versions = record(self._office, self._ledger, job, output, words, now)
            job = job._replace(inputs_used=words, cause=gaps, updated=now)
            if output.failures:
                self._fail(job, "; ".join(output.failures), now)
            else:
                state: JobState = "partial" if gaps else "done"
                self._ledger.put(job._replace(state=state, open=not complete))
        for warning in filter(None, [gaps, *output.warnings]):
            log.warning("%s %s: %s", iso(job.cycle), job.technique, warning)
        announce(versions)

    def _fail(self, job: Job, cause: str, now: datetime) -> None:
        log.error("%s %s: failed: %s", iso(job.cycle), job.technique, cause)
        failures = job.failures + 1
        self._ledger.put(job._replace(state="failed", cause=cause, failures=failures, updated=now))
