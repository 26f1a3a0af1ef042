"""One run as it arrives: which of its leads are in, and whether more can be expected."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from progwire.ledger.records import Input
from progwire.pipeline.requirements import Requirements
from progwire.runtime.errors import brief_list
from progwire.service.cycles.job_rules import Lacking
from progwire.sources.settings import SourceSettings

QUIET_POLLS = 1.5
"""Poll intervals without a new lead after which a source is quiet: enough for two polls."""
MIN_QUIET_SECONDS = 5.0
THROTTLED_SECONDS = 120.0
"""The extra wait for a source that has more, but cannot give it yet."""
SOURCE_WAIT = timedelta(minutes=2)
"""How long a command waits for a throttled source after its last lead arrived."""


@dataclass
class RunArrival:
    """What this process has seen of one source's cycle."""

    source: SourceSettings
    cycle: datetime
    began: datetime
    previous: dict[int, bool]
    """Whether each lead arrived in the cycle before, where that is on record."""
    users: list[Requirements] = field(default_factory=list)
    """What is wanted of it."""
    inputs: dict[int, Input] = field(default_factory=dict)
    first: datetime | None = None
    """When the first lead arrived."""
    last: datetime | None = None
    polled: datetime | None = None
    """When the last poll ended."""
    next_poll: datetime | None = datetime.min
    """When to poll again without waiting for the scheduler."""
    growing: bool = False
    """Whether a lead has arrived that was absent at an earlier poll."""
    throttled: bool = False
    final: bool = False
    """There will be no further poll."""
    error: str = ""
    """Why the last poll failed as a whole."""

    @property
    def ready(self) -> set[int]:
        return {lead for lead, one in self.inputs.items() if one.ready}

    def add(self, one: Input, now: datetime) -> None:
        before = self.inputs.get(one.lead)
        if one.ready and not (before and before.ready):
            self.first, self.last = self.first or now, now
            self.growing |= bool(before and before.state == "absent")
        self.inputs[one.lead] = one

    def available(self, wants: Requirements) -> set[str]:
        """What a technique would now be run on, as words LEAD: and LEAD:PREDICTOR."""
        return {
            f"{lead}:{name}"
            for lead in wants.wanted(self.cycle) & self.ready
            for name in ("", *wants.choose(self.cycle, lead, set(self.inputs[lead].names)))
        }

    def complete(self, wants: Requirements) -> bool:
        """Whether every field of every lead that a technique could use is in."""
        return all(
            lead in self.ready
            and wants.choose(self.cycle, lead, None) <= set(self.inputs[lead].names)
            for lead in wants.wanted(self.cycle)
        )

    def lacking(self, wants: Requirements) -> Lacking:
        if self._missing(wants):
            return Lacking.REQUIRED
        awaited = self._awaited(wants)
        if any(self.previous.get(lead, not wants.own) for lead in awaited):
            return Lacking.USUAL
        return Lacking.OPTIONAL if awaited else Lacking.NOTHING

    def quiet(self, wants: Requirements) -> bool:
        """Whether leads have stopped arriving, or a server had all required ones from the start."""
        if self.final or not (self.last and self.polled):
            return self.final or bool(self.polled and not self.throttled)
        if self.source.remote and not (self.growing or self.throttled or self._missing(wants)):
            return True
        seconds = max(QUIET_POLLS * self.source.poll, MIN_QUIET_SECONDS)
        seconds += THROTTLED_SECONDS if self.throttled else 0
        return self.polled - self.last >= timedelta(seconds=seconds)

    def exhausted(self, now: datetime) -> bool:
        """Whether a command that is waiting should make do with what is in."""
        timed_out = max(now, self.next_poll or now) > (self.last or self.began) + SOURCE_WAIT
        return self.polled is not None and (timed_out or not self.throttled)

    def describe_lack(self, wants: Requirements) -> str:
        """The required leads that are missing, or else the awaited ones, and why."""
        leads = sorted(self._missing(wants) or self._awaited(wants))
        if not leads:
            return ""
        why = self.error or (self.inputs[leads[0]].why if leads[0] in self.inputs else "")
        return f"lacks lead {brief_list(leads)}" + (f": {why}" if why else "")

    def _missing(self, wants: Requirements) -> set[int]:
        return wants.required(self.cycle) - self.ready

    def _awaited(self, wants: Requirements) -> set[int]:
        """The leads that only optional needs read, and that the source may yet publish."""
        latest = max(self.ready, default=-1)
        return {
            lead
            for lead in wants.wanted(self.cycle) - wants.required(self.cycle) - self.ready
            if lead not in self.inputs
            or self.inputs[lead].state != "absent"
            or (lead > latest and self.previous.get(lead, True))
        }
