"""Decoding each lead as it arrives, once for all the techniques that still wait for others.

The server keeps the values in memory, and each forecast's child inherits them. No forecast waits
for this: it decodes for itself whatever it does not find, so a failure here costs only time.
"""

import logging
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial

import numpy as np

from progwire.ledger.records import Input
from progwire.office.office import Office
from progwire.pipeline.requirements import Requirements
from progwire.pipeline.run_techniques import Task, plan_of, set_up_for
from progwire.products.contract import Chart
from progwire.runs.fields import FieldRequest
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError
from progwire.runtime.processes import WorkerPool
from progwire.service.cycles.collected_files import CollectedFiles, Decoded
from progwire.service.cycles.make_products import READ_SECONDS, child_scratch

log = logging.getLogger("progwire")

MAX_BYTES = 200_000_000
"""Of decoded values that the server holds. Past it, techniques decode for themselves."""
EARLIER_HOURS = 24
"""Leads this much before a new one are read with it, as a total or a change may span them."""
_KEY = "decode", "leads"

Waiting = Sequence[tuple[Requirements, Sequence[Input]]]
"""The techniques that wait for more of one cycle, each with the leads that are in."""


class LeadDecoder:
    """One child at a time decodes the new leads of a cycle."""

    def __init__(self, office: Office, workers: WorkerPool) -> None:
        self._office, self._workers = office, workers
        self.decoded: dict[datetime, Decoded] = {}
        self._tried: dict[datetime, set[tuple[object, ...]]] = {}
        self._cycle: datetime | None = None

    def advance(self, waiting: Mapping[datetime, Waiting]) -> None:
        """Decode what is new for these cycles, and forget all others."""
        for cycle in self._tried.keys() - waiting.keys():
            del self._tried[cycle], self.decoded[cycle]
            if cycle == self._cycle and _KEY in self._workers:
                self._workers.stop(_KEY)
        for cycle in sorted(waiting, reverse=True):
            # Only GRIB has `names`. Other files are tables, or hold many leads.
            inputs = {_contents(one): one for _, its in waiting[cycle] for one in its if one.names}
            new = [inputs[key] for key in inputs.keys() - self._tried.get(cycle, set())]
            if new and _KEY not in self._workers:
                self._cycle, self._tried[cycle] = cycle, set(inputs)
                self._start(cycle, waiting[cycle], _with_earlier(new, [*inputs.values()]))

    def _start(self, cycle: datetime, waiting: Waiting, inputs: Sequence[Input]) -> None:
        known = self.decoded.setdefault(cycle, Decoded({}, {}))
        techniques = [wants for wants, _ in waiting]

        def work(send: Callable[[Decoded], None]) -> None:
            os.nice(10)
            with child_scratch(self._office.home, "decoding leads"):
                send(decode_leads(self._office, techniques, cycle, inputs, known))

        self._workers.start(_KEY, work, partial(self._keep, known), READ_SECONDS)

    def _keep(self, known: Decoded, new: Decoded | ProgwireError, now: datetime) -> None:
        if isinstance(new, ProgwireError):
            log.debug("decoding leads as they arrive: %s", new)
            return
        marks = {key.file: key.mark for key in new.values}
        for key in [key for key in known.values if marks.get(key.file, key.mark) != key.mark]:
            del known.values[key]
        if sum(one.bytes for one in (new, *self.decoded.values())) <= MAX_BYTES:
            known.values.update(new.values)
            known.weights.update(new.weights)


def decode_leads(
    office: Office,
    techniques: Sequence[Requirements],
    cycle: datetime,
    inputs: Sequence[Input],
    known: Decoded,
) -> Decoded:
    """In a child: what the techniques and their charts will read of the inputs, if not `known`."""
    requests: list[FieldRequest] = []
    with _no_log():
        files = CollectedFiles(office, inputs)
        for wants in techniques:
            with suppress(ProgwireError):
                requests += _requests(office, wants, files.runs(wants, cycle), cycle)
    fields = Runs.of([]).fields
    files.restore(known, fields)
    fields.decode(requests, fork=False)
    return files.added_to(known, fields)


def _requests(
    office: Office, wants: Requirements, runs: Runs, cycle: datetime
) -> list[FieldRequest]:
    name, leads = wants.technique, wants.progs(cycle)
    charts = [one for one in office.products(name).values() if isinstance(one, Chart)]
    task = Task(set_up_for(office, name, runs, wants.stations, leads), leads, charts)
    return plan_of(task, runs, office.catalog, np.array([cycle], "datetime64[s]"))[1]


def _with_earlier(new: Sequence[Input], inputs: Sequence[Input]) -> list[Input]:
    def valid(one: Input) -> float:
        return (one.cycle - datetime.min).total_seconds() / 3600 + one.lead

    return [one for one in inputs if any(0 <= valid(n) - valid(one) <= EARLIER_HOURS for n in new)]


def _contents(one: Input) -> tuple[object, ...]:
    """What has been collected of a lead."""
    return one.source, one.cycle, one.lead, *one.names, *one.files


@contextmanager
def _no_log() -> Iterator[None]:
    """For what each forecast will say again."""
    log.disabled = True
    try:
        yield
    finally:
        log.disabled = False
