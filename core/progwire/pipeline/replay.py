"""Guidance for every cycle of an archive, a chunk of cycles at a time."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel

from progwire.domain.arrays import Times
from progwire.domain.times import iso
from progwire.guidance.files import HEADER, guidance_rows, write_provenance
from progwire.guidance.provenance import Provenance
from progwire.office.office import Office
from progwire.pipeline.chunks import Chunk, chunks_of
from progwire.pipeline.cluster import map_chunks
from progwire.pipeline.guarded import Plan, Task, forecast_guarded, set_up_for
from progwire.pipeline.resume import SavedChunks, fingerprint
from progwire.pipeline.run import report_failure
from progwire.predictors.catalog import Catalog
from progwire.predictors.sampler import Sampler
from progwire.runtime.errors import ProgwireError
from progwire.runtime.files import atomic_file, write_atomically
from progwire.runtime.processes import TimedOut
from progwire.techniques.setup import MissingInput, Setup

log = logging.getLogger("progwire")

_MAX_WARNINGS = 5


class ChunkResult(BaseModel):
    """What came of one chunk. The mappings are by technique."""

    rows: str = ""
    """Lines of guidance.csv."""
    provenance: dict[str, Provenance] = {}
    warnings: dict[str, list[str]] = {}
    lacks_input: dict[str, str] = {}
    failed: dict[str, str] = {}
    timed_out: list[str] = []
    undecoded: list[str] = []


def replay_chunk(tasks: Sequence[Task], catalog: Catalog, chunk: Chunk) -> ChunkResult:
    """Each technique is called once, on all the chunk's cycles."""
    result, tables = ChunkResult(), defaultdict(list)
    for name, outcome in forecast_guarded(tasks, chunk.runs, catalog, chunk.cycles, _guidance):
        if isinstance(outcome, MissingInput):
            result.lacks_input[name] = str(outcome)
        elif isinstance(outcome, ProgwireError):
            result.failed[name] = str(outcome)
            result.timed_out += [name] if isinstance(outcome, TimedOut) else []
        else:
            table, provenance, warnings = outcome
            tables[name].append(table)
            result.provenance[name] = result.provenance.get(name, provenance).joined(provenance)
            result.warnings.setdefault(name, []).extend(warnings)
    if in_order := [table for task in tasks for table in tables[task.setup.name]]:
        by_cycle = pd.concat(in_order).sort_values("cycle", kind="stable")
        result.rows = guidance_rows(by_cycle).decode()
    result.undecoded = chunk.runs.fields.failures
    return result


def _guidance(plan: Plan) -> tuple[pd.DataFrame, Provenance, list[str]]:
    forecast = plan.forecast()
    return forecast.table(), forecast.provenance, forecast.warnings


class Replay:
    """An archive, and the techniques that are ready to run on it."""

    def __init__(
        self,
        office: Office,
        inputs: Sequence[str],
        only: Sequence[str],
        leads: Sequence[int] | None,
        stations: Path | None,
    ) -> None:
        names = office.selected_techniques(only)
        office.stations(stations)  # A faulty table is reported once, not by each technique.
        self._office, self._only, self._runs = office, only, office.read(inputs)
        self._leads = {name: leads or office.command_line_leads(name) for name in names}
        self._setups: list[Setup] = []
        self._errors: dict[str, ProgwireError] = {}
        for name in names:
            try:
                setup = set_up_for(office, name, self._runs, stations, self._leads[name])
            except ProgwireError as error:
                self._errors[name] = error
                continue
            if setup.technique.elements:
                self._setups.append(setup)
            elif name in only:
                self._errors[name] = MissingInput("it has no elements, so no guidance; use `run`")
        self._fingerprint = fingerprint(office, inputs, self._setups, self._leads)
        self._provenance: dict[str, Provenance] = {}
        self._warnings: dict[str, list[str]] = defaultdict(list)

    def cycles(self, first: date | None, last: date | None) -> Times:
        """The archive's cycles on those days and between them."""
        days = self._runs.cycles.astype("datetime64[D]")
        start, end = np.datetime64(first or date.min), np.datetime64(last or date.max)
        within = (days >= start) & (days <= end)
        if not within.any():
            held = f"the input runs from {days[0]} to {days[-1]}"
            raise ProgwireError(f"no cycle lies between --from and --to: {held}")
        return self._runs.cycles[within]

    def write(
        self, cycles: Times, out: Path, dask: str | None, advance: Callable[[int], None]
    ) -> bool:
        """Write guidance.csv and guidance.json; return whether all that was asked for is there."""
        saved = SavedChunks(out, self._fingerprint)
        in_order = self._replay_unsaved(cycles, saved, dask, advance) if self._setups else []
        with atomic_file(out / "guidance.csv") as file:
            file.write(HEADER)
            for some in in_order:
                result = ChunkResult.model_validate_json(saved.path(some).read_bytes())
                file.write(result.rows.encode())
                self._merge(some, result)
            if not self._provenance or self._office.input_errors:
                saved.discard()
            complete = self._report()
        write_provenance(self._provenance, out)
        saved.discard()
        return complete

    def _replay_unsaved(
        self, cycles: Times, saved: SavedChunks, dask: str | None, advance: Callable[[int], None]
    ) -> list[Times]:
        """Replay the chunks that no earlier attempt finished. Returns every chunk's cycles."""
        catalog, in_order, resumed = self._office.catalog, [], 0
        leads = sorted({lead for own in self._leads.values() for lead in own or ()})

        def unfinished() -> Iterator[Chunk]:
            nonlocal resumed
            for chunk in chunks_of(Sampler(self._runs, catalog), cycles, self._setups, leads):
                in_order.append(chunk.cycles)
                if saved.path(chunk.cycles).exists():
                    resumed += len(chunk.cycles)
                    advance(len(chunk.cycles))
                else:
                    yield chunk

        tasks = [Task(setup, self._leads[setup.name]) for setup in self._setups]
        work = partial(replay_chunk, tasks, catalog)
        for chunk, result in map_chunks(work, unfinished(), dask, self._office.registry.folder):
            write_atomically(saved.path(chunk.cycles), result.model_dump_json().encode())
            advance(len(chunk.cycles))
            # One that hangs would cost its timeout again in every chunk.
            tasks[:] = [task for task in tasks if task.setup.name not in result.timed_out]
        if resumed:
            log.info("resumed: %d cycles were done by an earlier attempt", resumed)
        return in_order

    def _merge(self, cycles: Times, result: ChunkResult) -> None:
        for name, made in result.provenance.items():
            self._provenance[name] = self._provenance.get(name, made).joined(made)
        warnings = dict(result.warnings)
        for name, cause in result.lacks_input.items():
            warnings[name] = [f"nothing from {iso(cycles[0])} to {iso(cycles[-1])}: {cause}"]
            self._errors.setdefault(name, MissingInput(cause))
        for name, lines in warnings.items():
            distinct = dict.fromkeys(self._warnings[name] + lines)
            self._warnings[name] = list(distinct)[:_MAX_WARNINGS]
        self._errors |= {name: ProgwireError(cause) for name, cause in result.failed.items()}
        self._office.report_input_errors(result.undecoded)

    def _report(self) -> bool:
        complete = not self._office.input_errors
        for name, error in self._errors.items():
            if name not in self._provenance or not isinstance(error, MissingInput):
                complete &= report_failure(name, error, named=name in self._only)
        for name in sorted(self._provenance):
            for warning in self._warnings[name]:
                log.warning("%s: %s", name, warning)
        if not self._provenance:
            raise ProgwireError("nothing could be made")
        return complete
