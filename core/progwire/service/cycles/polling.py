"""Polling sources in child processes, and recording what arrives."""

import logging
import time
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta
from functools import partial
from os.path import relpath
from pathlib import Path
from typing import Any

from progwire.domain.times import iso
from progwire.ledger.records import Input
from progwire.ledger.writing import LedgerWriter
from progwire.pipeline.collect import collect_run, source_state_folder
from progwire.pipeline.requirements import Requirements
from progwire.runtime.errors import ProgwireError
from progwire.runtime.processes import Work, WorkerPool
from progwire.service.cycles.arrival import MIN_QUIET_SECONDS, RunArrival
from progwire.service.cycles.due_cycles import open_due, open_found
from progwire.service.cycles.job_input import JobInput
from progwire.sources.collected import Arrival, Collected
from progwire.sources.settings import SourceSettings

log = logging.getLogger("progwire")

POLL_TIMEOUT = 3600.0
"""Seconds for one file. Each request has its own, shorter, timeouts."""
MAX_POLLS = 4
"""The cycles of one remote source that are polled at once."""
WATCH_SECONDS = 60.0
"""How long one child goes on polling a directory."""


class Poller:
    """Opens the cycles that are due, and tracks the arrival of the runs that jobs wait for."""

    def __init__(
        self,
        home: Path,
        ledger: LedgerWriter,
        requirements: Mapping[str, Requirements],
        workers: WorkerPool,
    ) -> None:
        self._home, self._ledger, self._workers = home, ledger, workers
        self._requirements = list(requirements.values())
        self._due = {wants.source_name for wants in self._requirements}
        self.runs: dict[tuple[str, datetime], RunArrival] = {}
        self.serving = False
        """Whether the process stays, so that a child may stay and watch a directory."""

    def poll(self, source: str) -> None:
        """At the next tick, open the source's new cycles and poll its open ones."""
        self._due.add(source)
        for (name, cycle), run in self.runs.items():
            if name == source and ("poll", name, cycle) not in self._workers:
                run.next_poll = datetime.min

    def open_cycles(self, now: datetime) -> None:
        for name in [name for name in self._due if ("list", name) not in self._workers]:
            users = [wants for wants in self._requirements if wants.source_name == name]
            if users and users[0].source.plain:
                work = self._repeated(partial(self._list, users), users[0].source)
                self._workers.start(
                    ("list", name), work, partial(self._on_listing, users), POLL_TIMEOUT
                )
            else:
                for wants in users:
                    open_due(self._ledger, wants, now)
            self._due.remove(name)

    def track(self, jobs: Iterable[tuple[Requirements, datetime]], now: datetime) -> None:
        """Poll, when that is due, the runs that these techniques need for these cycles."""
        needed = set()
        for wants, cycle in [run for one, ours in jobs for run in one.runs(ours)]:
            needed.add(key := (wants.source_name, cycle))
            if key not in self.runs:
                self.runs[key] = self._new_run(wants, cycle, now)
            run = self.runs[key]
            if wants not in run.users:
                run.users.append(wants)
                run.polled, run.next_poll, run.final = None, datetime.min, False
                self._stop(*key)
        for key in self.runs.keys() - needed:
            self.forget(*key)
        for (name, cycle), run in self.runs.items():
            polling = [key[2] for key in self._workers if key[:2] == ("poll", name)]
            busy = cycle in polling or (run.source.remote and len(polling) >= MAX_POLLS)
            if run.next_poll is not None and run.next_poll <= now and not busy:
                work = self._repeated(partial(self._collect, run.users, cycle), run.source)
                on_message = partial(self._on_arrival, name, run)
                self._workers.start(("poll", name, cycle), work, on_message, POLL_TIMEOUT)
                run.next_poll = None

    def input_of(self, wants: Requirements, cycle: datetime) -> JobInput:
        return JobInput([(w, self.runs[w.source_name, c]) for w, c in wants.runs(cycle)])

    def forget(self, source: str, cycle: datetime) -> None:
        self.runs.pop((source, cycle), None)
        self._stop(source, cycle)

    def _stop(self, source: str, cycle: datetime) -> None:
        if ("poll", source, cycle) in self._workers:
            self._workers.stop(("poll", source, cycle))

    def _new_run(self, wants: Requirements, cycle: datetime, now: datetime) -> RunArrival:
        """Techniques that have finished with it count too, so that the ledger keeps their input."""
        name = wants.source_name
        previous = {one.lead: one.ready for one in self._ledger.inputs_before(name, cycle)}
        users = [w for w in self._requirements if w.source_name == name and w.progs(cycle)]
        return RunArrival(wants.source, cycle, now, previous, users)

    def _repeated(self, work: Work, source: SourceSettings) -> Work:
        """One child polls local files again and again, because a fork costs more than a poll."""

        def repeat(send: Callable[[Any], None]) -> None:
            end = time.monotonic() + WATCH_SECONDS
            while time.monotonic() < end:
                before = time.process_time()
                work(send)
                # A large directory is polled less often, so that it takes a tenth of a core.
                pause = max(source.poll, 10 * (time.process_time() - before))
                time.sleep(min(pause, MIN_QUIET_SECONDS / 2))

        return repeat if self.serving and not source.remote and source.poll <= 1 else work

    def _list(self, users: list[Requirements], send: Callable[[list[datetime]], None]) -> None:
        from progwire.sources.directory import cycles_in

        leads = [0, *(lead for wants in users for lead in wants.leads)]
        send(cycles_in(users[0].source, self._home, leads, source_state_folder(self._home)))

    def _on_listing(
        self, users: list[Requirements], cycles: list[datetime] | ProgwireError, now: datetime
    ) -> None:
        if isinstance(cycles, ProgwireError):
            raise ProgwireError(f"{users[0].source_name}: {cycles}")
        for wants in users:
            open_found(self._ledger, wants, cycles, now)

    def _collect(
        self, users: list[Requirements], cycle: datetime, send: Callable[[Any], None]
    ) -> None:
        send(collect_run(self._home, users, cycle, lambda lead, one: send({lead: one})))

    def _on_arrival(
        self,
        source: str,
        run: RunArrival,
        message: dict[int, Arrival] | Collected | ProgwireError,
        now: datetime,
    ) -> None:
        if isinstance(message, ProgwireError):
            if run.error != str(message):
                log.error("%s %s: %s", iso(run.cycle), source, message)
            run.polled, run.throttled, run.error = now, False, str(message)
            return
        if isinstance(message, Collected):
            run.polled, run.throttled, run.error = now, message.again_in is not None, ""
            if message.again_in is not None and run.next_poll is None:
                run.next_poll = now + timedelta(seconds=message.again_in)
            message = message.leads
        for lead, one in message.items():
            # Paths inside the office are relative, so that its directory can be moved.
            home = self._home
            files = [relpath(f, home) if f.is_relative_to(home) else str(f) for f in one.files]
            found = one.state, one.why, one.url, sorted(one.names), files, one.bytes
            run.add(Input(source, run.cycle, lead, *found, now), now)
        self._record(source, run.cycle, [run.inputs[lead] for lead in message])

    def _record(self, source: str, cycle: datetime, inputs: list[Input]) -> None:
        recorded = {one.lead: one for one in self._ledger.inputs(cycle) if one.source == source}
        with self._ledger.transaction():
            for one in inputs:
                old = recorded.get(one.lead)
                if old and (old.state, old.names, old.files) == (one.state, one.names, one.files):
                    continue
                # What a forecast was made from stays on record, though the source has dropped it.
                if old and old.ready and one.state == "absent":
                    continue
                self._ledger.put(one)
                if one.why and one.state not in ("absent", "arriving"):
                    level = logging.INFO if "requests_per_minute" in one.why else logging.WARNING
                    log.log(level, "%s %s: lead %d: %s", iso(cycle), source, one.lead, one.why)
