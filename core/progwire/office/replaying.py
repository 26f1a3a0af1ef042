"""Guidance for every cycle of an archive, a chunk of cycles at a time."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from progwire.guidance.files import HEADER, guidance_rows, write_provenance
from progwire.guidance.forecast import forecast
from progwire.guidance.provenance import Provenance
from progwire.office.making import Plan, plan, ready
from progwire.office.office import Office
from progwire.office.running import report_unmade
from progwire.predictors.catalog import Catalog
from progwire.predictors.sampler import Sampler
from progwire.techniques.chunks import Chunk, chunks_of
from progwire.techniques.setup import Setup, Unfed
from progwire.vocabulary.arrays import Times
from progwire.vocabulary.errors import ProgwireError
from progwire.vocabulary.stored import writing
from progwire.vocabulary.times import iso

log = logging.getLogger("progwire")

_MOST_WARNINGS = 5


@dataclass
class Replayed:
    """What came of one chunk. The mappings are by technique."""

    rows: bytes = b""
    """Lines of guidance.csv."""
    provenance: dict[str, Provenance] = field(default_factory=dict)
    warnings: dict[str, list[str]] = field(default_factory=dict)
    errors: dict[str, ProgwireError] = field(default_factory=dict)
    undecoded: list[str] = field(default_factory=list)


def replay_chunk(
    setups: Sequence[Setup],
    leads: Mapping[str, Sequence[int] | None],
    catalog: Catalog,
    chunk: Chunk,
) -> Replayed:
    """Each technique is called once, on all the chunk's cycles."""
    replayed, runs = Replayed(), chunk.runs
    plans: list[Plan] = []
    for setup in setups:
        try:
            plans.append(plan(setup, runs, chunk.cycles, leads[setup.name]))
        except ProgwireError as error:
            replayed.errors[setup.name] = error
    runs.fields.decode(want for planned in plans for want in planned.wanted(Sampler(runs, catalog)))
    tables = []
    for planned in plans:
        name = planned.setup.name
        try:
            result = forecast(planned.setup, Sampler(runs, catalog), planned.progs, planned.places)
        except ProgwireError as error:
            replayed.errors[name] = error
            continue
        replayed.provenance[name], replayed.warnings[name] = result.provenance, result.warnings
        tables.append(result.table())
    if tables:
        replayed.rows = guidance_rows(pd.concat(tables).sort_values("cycle", kind="stable"))
    replayed.undecoded = runs.fields.failures
    return replayed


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
        names = office.chosen(only)
        office.stations(stations)  # A faulty table is reported once, not by each technique.
        self._office, self._only, self._runs = office, only, office.read(inputs)
        self._leads = {name: leads or office.typed_leads(name) for name in names}
        self._setups: list[Setup] = []
        self._errors: dict[str, ProgwireError] = {}
        for name in names:
            try:
                setup = ready(office, name, self._runs, stations)
                self._setups += [setup] if setup.technique.elements else []
            except ProgwireError as error:
                self._errors[name] = error

    def cycles(self, first: date | None, last: date | None) -> Times:
        """The archive's cycles on those days and between them."""
        cycles = self._runs.cycles
        days = cycles.astype("datetime64[D]")
        within = (days >= np.datetime64(first or date.min)) & (
            days <= np.datetime64(last or date.max)
        )
        if not within.any():
            held = f"the input runs from {days[0]} to {days[-1]}"
            raise ProgwireError(f"no cycle lies between --from and --to: {held}")
        return cycles[within]

    def write(self, cycles: Times, out: Path, advance: Callable[[int], None]) -> bool:
        """Write guidance.csv and guidance.json; return whether all that was asked for is there."""
        catalog, provenance = self._office.catalog, dict[str, Provenance]()
        warnings: dict[str, dict[str, None]] = defaultdict(dict)
        leads = sorted({lead for own in self._leads.values() for lead in own or ()})
        chunks = chunks_of(Sampler(self._runs, catalog), cycles, self._setups, leads)
        with writing(out / "guidance.csv") as file:
            file.write(HEADER)
            for chunk in chunks if self._setups else ():
                replayed = replay_chunk(self._setups, self._leads, catalog, chunk)
                file.write(replayed.rows)
                for name, made in replayed.provenance.items():
                    provenance[name] = provenance.get(name, made).joined(made)
                    warnings[name] |= dict.fromkeys(replayed.warnings[name])
                for name, error in replayed.errors.items():
                    warnings[name][
                        f"nothing from {iso(chunk.cycles[0])} to {iso(chunk.cycles[-1])}: {error}"
                    ] = None
                    if isinstance(self._errors.get(name), Unfed | None):
                        self._errors[name] = error
                self._office.unread += replayed.undecoded
                advance(len(chunk.cycles))
            complete = self._report(provenance.keys(), warnings)
        write_provenance(provenance, out)
        return complete

    def _report(self, made: Set[str], warnings: Mapping[str, Iterable[str]]) -> bool:
        complete = not self._office.unread
        for name, error in self._errors.items():
            if name not in made or not isinstance(error, Unfed):
                complete &= report_unmade(name, error, named=name in self._only)
        for name in made:
            for warning in list(warnings[name])[:_MOST_WARNINGS]:
                log.warning("%s: %s", name, warning)
        if not made:
            raise ProgwireError("nothing could be made")
        return complete
