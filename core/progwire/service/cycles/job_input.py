"""A job's input: the runs of its technique's sources, taken together."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple
from urllib.parse import quote

from progwire.domain.times import iso
from progwire.ledger.records import Input, Job
from progwire.pipeline.requirements import Requirements
from progwire.service.cycles.arrival import RunArrival
from progwire.service.cycles.job_rules import Arrivals, Lacking


class JobInput(NamedTuple):
    """`runs` has the technique's own source first."""

    runs: list[tuple[Requirements, RunArrival]]

    def available(self) -> set[str]:
        """What it would now be run on, as words [SOURCE/]LEAD:[PREDICTOR]."""
        return {
            word if wants.own else f"{quote(wants.source_name, safe='')}/{word}"
            for wants, run in self.runs
            for word in run.available(wants)
        }

    def covers(self, job: Job) -> bool:
        """Whether its own source has given something, and every lead that was used before is in."""
        wants, run = self.runs[0]
        leads = {word for word in job.inputs_used.split() if word.endswith(":")}
        return bool(run.available(wants)) and leads <= self.available()

    def arrivals(self, job: Job, retry_at: datetime | None) -> Arrivals:
        available, used = self.available(), set(job.inputs_used.split())
        unused = bool(available - used) or (job.state == "failed" and available == used)
        if job.awaited is not None and job.state in ("done", "partial"):
            # A later release may read more of the same files, and that is no new input.
            unused = not (available - used).isdisjoint(job.awaited.split())
        return Arrivals(
            lacking=self.lacking(),
            # Rerunning on fewer leads would send a worse product after a better one.
            new=unused and self.covers(job),
            first=self.runs[0][1].first,
            quiet=all(run.quiet(wants) for wants, run in self._incomplete()),
            polled=all(run.polled for _, run in self.runs),
            retry_at=retry_at,
        )

    def lacking(self) -> Lacking:
        return min(run.lacking(wants) for wants, run in self.runs)

    def describe_lack(self) -> str:
        return "; ".join(
            ("" if wants.own else f"{wants.source_name} of {iso(run.cycle)} ")
            + run.describe_lack(wants)
            for wants, run in self._incomplete()
        )

    def complete(self) -> bool:
        return all(run.complete(wants) for wants, run in self.runs)

    def ready(self) -> Iterator[tuple[Requirements, datetime, list[Input]]]:
        """The leads that are in, for each run."""
        for wants, run in self.runs:
            leads = sorted(wants.wanted(run.cycle) & run.ready)
            yield wants, run.cycle, [run.inputs[lead] for lead in leads]

    def inputs(self) -> list[Input]:
        return [one for *_, leads in self.ready() for one in leads]

    def _incomplete(self) -> list[tuple[Requirements, RunArrival]]:
        return [(w, run) for w, run in self.runs if run.lacking(w) is not Lacking.NOTHING]
