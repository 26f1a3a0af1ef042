"""One run as it arrives, and the rule for when a technique stops waiting for it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from os.path import relpath
from pathlib import Path
from typing import Any
from urllib.parse import quote

from progwire.ledger.database import state_folder
from progwire.ledger.records import Input, Job
from progwire.runtime.errors import brief_list
from progwire.runtime.worker_pool import Work
from progwire.service.requirements import Requirements, choose_for
from progwire.sources.collected import Arrival, Collected
from progwire.sources.collector import collect
from progwire.sources.settings import SourceSettings

WATCH_SECONDS = 60.0
"""Seconds for which one child watches a directory."""
QUIET_POLLS = 1.5
"""Long enough for two looks that bring nothing."""
LEAST_QUIET = 5.0
HELD_UP = 120.0
"""Seconds more of patience with a source that says it has more, but cannot give it yet."""


@dataclass
class RunArrival:
    """What this process has seen of one source's cycle."""

    source: SourceSettings
    usual: dict[int, bool]
    """Whether each lead came in the cycle before, where that is on record."""
    inputs: dict[int, Input] = field(default_factory=dict)
    first: datetime | None = None
    """When the first lead came in."""
    last: datetime | None = None
    looked: datetime | None = None
    """When the last look ended."""
    next_look: datetime | None = datetime.min
    """When to look again without waiting for the poll."""
    growing: bool = False
    """Whether a lead has come that was not there at an earlier look."""
    held_up: bool = False
    final: bool = False
    """Nobody is going to look again, so there is no use in waiting."""
    fault: str = ""
    """Why the last look failed as a whole."""

    @property
    def ready(self) -> set[int]:
        return {lead for lead, one in self.inputs.items() if one.ready}

    @property
    def quiet(self) -> bool:
        """Whether leads have stopped coming, so that each does not bring an issue of its own."""
        if self.final or not (self.last and self.looked):
            return self.final
        seconds = max(QUIET_POLLS * self.source.poll, LEAST_QUIET) + HELD_UP * self.held_up
        return self.looked - self.last >= timedelta(seconds=seconds)

    @property
    def found_finished(self) -> bool:
        """Whether a server has put out nothing since the first look, which got all that it had."""
        return self.source.remote and bool(self.looked) and not (self.growing or self.held_up)

    def note(self, one: Input, now: datetime) -> None:
        before = self.inputs.get(one.lead)
        if one.ready and not (before and before.ready):
            self.first, self.last = self.first or now, now
            self.growing |= bool(before and before.state == "absent")
        self.inputs[one.lead] = one

    def inputs_used(self, order: Requirements, cycle: datetime) -> set[str]:
        """What a technique would now be run on, as words LEAD:PREDICTOR."""
        return {
            f"{lead}:{name}"
            for lead in order.wanted(cycle) & self.ready
            for name in ("", *order.choose(cycle, lead, set(self.inputs[lead].names)))
        }

    def whole(self, order: Requirements, cycle: datetime) -> bool:
        """Whether all is in that a technique could want."""
        return all(
            lead in self.ready and order.choose(cycle, lead, None) <= set(self.inputs[lead].names)
            for lead in order.wanted(cycle)
        )

    def enough(self, order: Requirements, job: Job, now: datetime) -> bool:
        """Whether to forecast from what is in."""
        missing, awaited = order.required(job.cycle) - self.ready, self._awaited(order, job.cycle)
        if not missing and not awaited:
            return True
        over = self.quiet or (not missing and self.found_finished)
        if now < job.deadline:
            return over and not missing and not any(map(self.usual.get, awaited))
        on_time = job.state == "waiting" and self.first is not None and self.first < job.deadline
        return on_time or over

    def lacking(self, order: Requirements, cycle: datetime) -> str:
        """The leads that a technique must have, or else is waiting for, and why they are not in."""
        leads = sorted(order.required(cycle) - self.ready or self._awaited(order, cycle))
        causes = [self.inputs[lead].why for lead in leads[:1] if lead in self.inputs]
        cause = ": ".join(
            filter(None, [f"lacks lead {brief_list(leads)}", self.fault or "".join(causes)])
        )
        return cause if leads else ""

    def _awaited(self, order: Requirements, cycle: datetime) -> set[int]:
        """Leads that only optional needs want, and that the source may yet put out."""
        latest = max(self.ready, default=-1)
        return {
            lead
            for lead in order.wanted(cycle) - order.required(cycle) - self.ready
            if lead not in self.inputs
            or self.inputs[lead].state != "absent"
            or (lead > latest and self.usual.get(lead, True))
        }


def inputs_folder(home: Path) -> Path:
    """Under it each cycle of each source has a folder CYCLE-SOURCE."""
    return state_folder(home) / "inputs"


def notes_folder(home: Path) -> Path:
    return state_folder(home) / "sources"


def look(
    home: Path,
    requirements: Sequence[Requirements],
    cycle: datetime,
    tell: Callable[[dict[int, Arrival] | Collected], None],
) -> None:
    """In a child: collect once for all the requirements on one source."""
    name, source = requirements[0].source_name, requirements[0].source
    leads = {lead for order in requirements for lead in order.wanted(cycle)}
    folder = inputs_folder(home) / f"{cycle:%Y%m%d%H}-{quote(name, safe='')}"
    choose = partial(choose_for, requirements, cycle)

    def arrived(lead: int, arrival: Arrival) -> None:
        tell({lead: arrival})

    tell(collect(source, home, cycle, leads, choose, folder, notes_folder(home), arrived))


def repeated(work: Work, source: SourceSettings) -> Work:
    """A look at local files, made again and again by one child: a fork costs more than a look."""

    def repeat(tell: Callable[[Any], None]) -> None:
        end = time.monotonic() + WATCH_SECONDS
        while time.monotonic() < end:
            before = time.process_time()
            work(tell)
            # A large directory is looked at less often, so that it takes a tenth of a core.
            time.sleep(min(max(source.poll, 10 * (time.process_time() - before)), LEAST_QUIET / 2))

    return work if source.remote or source.poll > 1 else repeat


def as_input(
    home: Path, source: str, cycle: datetime, lead: int, arrival: Arrival, now: datetime
) -> Input:
    """An office's own files are recorded from its directory, which may then be moved."""
    files = [relpath(f, home) if f.is_relative_to(home) else str(f) for f in arrival.files]
    how = arrival.state, arrival.why, arrival.url, sorted(arrival.names), files
    return Input(source, cycle, lead, *how, arrival.bytes, now)
