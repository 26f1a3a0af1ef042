"""`progwire.replay`: guidance for every cycle of an archive, a chunk of cycles at a time."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from progwire.domain.arrays import Times
from progwire.domain.times import iso
from progwire.guidance.files import HEADER, guidance_rows, write_provenance
from progwire.guidance.provenance import Provenance
from progwire.office.office import Office
from progwire.pipeline.arguments import (
    Day,
    Inputs,
    Models,
    OfficeArgument,
    SettingsArgument,
    Stations,
    Techniques,
    cycles_within,
    day_range,
    input_list,
    lead_list,
    open_office,
    stations_file,
    technique_names,
    use_models,
)
from progwire.pipeline.chunks import Chunk, chunks_of
from progwire.pipeline.cluster import map_chunks
from progwire.pipeline.history_input import collected_leads, read_runs
from progwire.pipeline.preload import preload_distributions
from progwire.pipeline.results import guidance_table
from progwire.pipeline.resume import SavedChunks, fingerprint
from progwire.pipeline.run import report_failures
from progwire.pipeline.run_techniques import Plan, Task, own_runs, run_techniques, set_up_for
from progwire.predictors.catalog import Catalog
from progwire.predictors.sampler import Sampler
from progwire.runtime.errors import ProgwireError
from progwire.runtime.files import atomic_file, write_atomically
from progwire.runtime.processes import TimedOut
from progwire.techniques.setup import MissingInput, Setup

log = logging.getLogger("progwire")

_MAX_WARNINGS = 5


def replay(
    technique: Techniques,
    inputs: Inputs = None,
    *,
    obs: Inputs = None,
    model: Models = None,
    start: Day = None,
    end: Day = None,
    leads: Iterable[int] | None = None,
    stations: Stations = None,
    dask: Any = None,
    office: OfficeArgument = None,
    settings: SettingsArgument = None,
) -> pd.DataFrame:
    """Make guidance for every cycle from the day `start` to the day `end`.

    It returns a DataFrame with the columns of guidance.csv. `technique` may also be a list of
    techniques, or None for those of the office.
    """
    with open_office(office, settings) as office:
        named, days = technique_names(office, technique), day_range(start, end)
        use_models(office, model)
        given = input_list(inputs), input_list(obs)
        return Replay(office, *given, named, days, lead_list(leads), stations_file(stations)).table(
            dask
        )


class ChunkResult(BaseModel):
    """What came of one chunk. The mappings are by technique."""

    guidance: Any = None
    """A table, or the lines of guidance.csv."""
    provenance: dict[str, Provenance] = {}
    warnings: dict[str, list[str]] = {}
    lacks_input: dict[str, str] = {}
    failed: dict[str, str] = {}
    timed_out: list[str] = []
    undecoded: list[str] = []


def replay_chunk(
    tasks: Sequence[Task], catalog: Catalog, as_csv: bool, chunk: Chunk
) -> ChunkResult:
    """Each technique is called once, on all the chunk's cycles."""
    result, tables = ChunkResult(), defaultdict(list)
    for name, outcome in run_techniques(tasks, chunk.runs, catalog, chunk.cycles, _guidance):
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
        result.guidance = guidance_rows(by_cycle).decode() if as_csv else by_cycle
    result.undecoded = chunk.runs.fields.failures
    return result


def _guidance(plan: Plan) -> tuple[pd.DataFrame, Provenance, list[str]]:
    forecast = plan.forecast()
    return forecast.table(), forecast.provenance, forecast.warnings


class Replay:
    """An archive's cycles, and the techniques that are ready to run on them."""

    def __init__(
        self,
        office: Office,
        inputs: Sequence[Any],
        obs: Sequence[Any],
        named: Sequence[str],
        days: tuple[date | None, date | None],
        leads: Sequence[int] | None,
        stations: Path | None,
    ) -> None:
        names = office.selected_techniques(named)
        office.stations(stations)  # A faulty table is reported once, not by each technique.
        self._office, self._named, self._given = office, named, (inputs, obs)
        self._runs = own_runs(office, names, read_runs(office, inputs, obs, names, days))
        self.cycles = cycles_within(self._runs.cycles, *days)
        self._tasks: list[Task] = []
        self._errors: dict[str, ProgwireError] = {}
        self._provenance: dict[str, Provenance] = {}
        self._warnings: dict[str, list[str]] = defaultdict(list)
        for name in names:
            own_leads = leads or office.command_line_leads(name)
            try:
                own_leads = own_leads or (None if inputs else collected_leads(office, name))
                setup = set_up_for(office, name, self._runs, stations, own_leads)
            except ProgwireError as error:
                self._errors[name] = error
                continue
            if setup.technique.elements:
                self._tasks.append(Task(setup, own_leads))
            elif name in named:
                self._errors[name] = MissingInput("it has no elements, so no guidance; use `run`")

    @property
    def setups(self) -> list[Setup]:
        """Of the techniques that can be replayed."""
        return [task.setup for task in self._tasks]

    def table(self, dask: Any = None) -> pd.DataFrame:
        """All of the guidance, in memory."""
        tables = []
        for chunk, result in self._replay(self._chunks(), dask, as_csv=False):
            self._merge(chunk.cycles, result)
            tables += [] if result.guidance is None else [result.guidance]
        self._report()
        return guidance_table(tables, self._provenance)

    def write(self, out: Path, dask: str | None, advance: Callable[[int], None]) -> bool:
        """Write guidance.csv and guidance.json; return whether all that was asked for is there."""
        saved = SavedChunks(out, fingerprint(self._office, *self._given, self._tasks))
        in_order = self._replay_unsaved(saved, dask, advance)
        with atomic_file(out / "guidance.csv") as file:
            file.write(HEADER)
            for cycles in in_order:
                result = ChunkResult.model_validate_json(saved.path(cycles).read_bytes())
                file.write((result.guidance or "").encode())
                self._merge(cycles, result)
            if not self._provenance or self._office.input_errors:
                saved.discard()
            complete = self._report()
        write_provenance(self._provenance, out)
        saved.discard()
        return complete

    def _chunks(self) -> Iterator[Chunk]:
        if setups := self.setups:
            leads = sorted({lead for task in self._tasks for lead in task.leads or ()})
            sampler = Sampler(self._runs, self._office.catalog)
            for chunk in chunks_of(sampler, self.cycles, setups, leads):
                if len(chunk.cycles) < len(self.cycles):
                    preload_distributions()  # or each chunk's children would
                yield chunk

    def _replay(
        self, chunks: Iterable[Chunk], dask: Any, *, as_csv: bool
    ) -> Iterator[tuple[Chunk, ChunkResult]]:
        tasks = list(self._tasks)
        work = partial(replay_chunk, tasks, self._office.catalog, as_csv)
        for chunk, result in map_chunks(work, chunks, dask, self._office.registry.folder):
            # One that hangs would cost its timeout again in every chunk.
            tasks[:] = [task for task in tasks if task.setup.name not in result.timed_out]
            yield chunk, result

    def _replay_unsaved(
        self, saved: SavedChunks, dask: str | None, advance: Callable[[int], None]
    ) -> list[Times]:
        """Replay the chunks that no earlier attempt finished. Returns every chunk's cycles."""
        in_order, resumed = [], 0

        def unfinished() -> Iterator[Chunk]:
            nonlocal resumed
            for chunk in self._chunks():
                in_order.append(chunk.cycles)
                if saved.path(chunk.cycles).exists():
                    resumed += len(chunk.cycles)
                    advance(len(chunk.cycles))
                else:
                    yield chunk

        for chunk, result in self._replay(unfinished(), dask, as_csv=True):
            write_atomically(saved.path(chunk.cycles), result.model_dump_json().encode())
            advance(len(chunk.cycles))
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
        made = self._provenance
        errors = {
            name: error
            for name, error in sorted(self._errors.items())
            if name not in made or not isinstance(error, MissingInput)
        }
        complete = report_failures(errors, self._named, nothing_made=not made)
        for name in sorted(made):
            for warning in self._warnings[name]:
                log.warning("%s: %s", name, warning)
        return complete and not self._office.input_errors
