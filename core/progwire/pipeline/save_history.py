"""Keeping in the history what an office's techniques need of one cycle."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from progwire.domain.arrays import Floats, Ints
from progwire.domain.places import Area, Places
from progwire.domain.predictor import Need
from progwire.domain.times import Progs
from progwire.history.cycle_log import WHOLE_TABLE, CycleLog
from progwire.office.office import Office
from progwire.pipeline.collect import collect_run
from progwire.pipeline.requirements import Requirements, requirements_of
from progwire.predictors.ingredients import needs_under
from progwire.predictors.reads import Read, plain_reads
from progwire.predictors.sampler import Sampler
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError
from progwire.sources.collected import Collected, Session
from progwire.techniques.setup import overrides

if TYPE_CHECKING:
    import pandas as pd


class NeedsToKeep(NamedTuple):
    """The needs of one technique, for forecasting or for training, and where they are read."""

    wants: Requirements
    places: Places


class RunToKeep(NamedTuple):
    """One source's run, and the needs that the history lacks of it."""

    cycle: datetime
    kept: list[NeedsToKeep]
    absent: Sequence[int] = ()
    """The leads that the source did not have when the run was last fetched."""
    only_absent: bool = False
    """Whether those are all that the history lacks."""

    @property
    def source_name(self) -> str:
        return self.kept[0].wants.source_name

    @property
    def cycles(self) -> list[datetime]:
        return [self.cycle]

    def collect(
        self, home: Path, folder: Path | None = None, session: Session | None = None
    ) -> Collected:
        """A lead that was absent is asked for first, and while it still is, nothing else."""
        requirements = [one.wants for one in self.kept]
        poll = partial(collect_run, home, requirements, self.cycle, folder=folder, session=session)
        if self.only_absent:
            collected = poll(leads=self.absent)
            if not any(lead.ready for lead in collected.leads.values()):
                return collected
        return poll()


def what_to_keep(office: Office) -> list[NeedsToKeep]:
    """For each listed technique that gives guidance, what it needs to forecast and to be fitted."""
    kept = []
    listed = office.settings.listed
    for training in (False, True):
        for name, wants in requirements_of(office, listed, training=training).items():
            if wants.problem or wants.awaits_model:
                continue
            setup = office.setup(name, office.stations(None, name), training=training)
            trainable = overrides(type(setup.technique), "fit")
            if trainable if training else setup.elements:
                # What a later cycle will read of this one is collected now.
                now = (replace(need, back=None) for need in wants.needs)
                parts = (part for need in now for part in needs_under(need, wants.catalog))
                needs = [*wants.needs, *(part for part in parts if part.back is not None)]
                own = {
                    (_key(n), n.offset, _ids(n)): replace(n, back=None)
                    for n in needs
                    if not n.observed
                }
                others = [replace(other, needs=[*own.values()]) for other in wants.others]
                wants = replace(wants, needs=[*own.values()], lattice=False, others=others)
                kept.append(NeedsToKeep(wants, setup.places))
    return kept


def runs_to_keep(office: Office, kept: Sequence[NeedsToKeep], cycle: datetime) -> list[RunToKeep]:
    """The runs that feed a cycle, and of which the history lacks something."""
    runs, with_new_needs = defaultdict(list), set()
    logs: dict[tuple[str, datetime], CycleLog] = {}
    for own, places in kept:
        for wants, time in own.runs(cycle) if own.serves(cycle) else ():
            key = wants.source_name, time
            held = logs[key] = logs.get(key) or office.history.cycle_log(*key)
            needs = _new_needs(held, wants, places, time)
            if needs and _with_needs(wants, needs).wanted(time):
                with_new_needs.add(key)
                runs[key].append(NeedsToKeep(_with_needs(wants, needs), places))
            if held.absent and wants.wanted(time).intersection(held.absent):
                runs[key].append(NeedsToKeep(wants, places))
    return [
        RunToKeep(key[1], group, logs[key].absent, only_absent=key not in with_new_needs)
        for key, group in runs.items()
    ]


def _new_needs(held: CycleLog, wants: Requirements, places: Places, cycle: datetime) -> list[Need]:
    """Those that the source has not been asked for."""
    if not held.asked:
        return list(wants.needs)
    if not held.lacks(WHOLE_TABLE, wants.wanted(cycle), [""]):
        return []
    return [need for need in wants.needs if held.lacks(*_entry(wants, need, places, cycle))]


def _with_needs(wants: Requirements, needs: Sequence[Need]) -> Requirements:
    """The same object if nothing changes, since it remembers which fields its needs read."""
    return wants if len(needs) == len(wants.needs) else replace(wants, needs=needs)


def keep_cycle(office: Office, kept: Sequence[NeedsToKeep], cycle: datetime) -> None:
    """From the files that the cycle's forecasts used, and any more that training needs."""
    for run in runs_to_keep(office, kept, cycle):
        if sampled := sample_run(office, run, run.collect(office.home)):
            office.history.add_forecasts(run.source_name, run.cycle, *sampled)


def sample_run(
    office: Office, run: RunToKeep, collected: Collected
) -> tuple[list[pd.DataFrame], CycleLog] | None:
    """A run's point tables, with the log of what was asked; None if nothing of it has come.

    A source's own tables are kept whole. Of grids, each need is kept at its places.
    """
    files = dict.fromkeys(str(file) for lead in collected.leads.values() for file in lead.files)
    contents, time = office.read_files(list(files)) if files else [], np.datetime64(run.cycle, "s")
    for file in contents:
        if file.problem:
            raise ProgwireError(file.problem)
    runs = Runs.of(contents, analyses=False).between(time, time)
    if not len(runs.progs):
        return None
    ready = {lead for lead, arrival in collected.leads.items() if arrival.ready}
    absent = {*run.absent, *collected.leads} - ready
    tables, asked = [], CycleLog(absent=sorted(absent))
    for table in (table for file in contents for table in file.tables if "cycle" in table):
        model = {} if "model" in table else {"model": table.attrs.get("model") or ""}
        tables.append(table[table["cycle"] == time].assign(**model))
    if not runs.fields.all:
        asked.add(WHOLE_TABLE, collected.leads, [""])
        return tables, asked
    sampler = Sampler(runs, office.catalog)
    reads = {
        (_key(read.need), read.progs.lead.tobytes(), read.places.position_key): read
        for one in run.kept
        for read in _reads(sampler, one, run.cycle)
    }
    requests = (want for read in reads.values() for want in sampler.wanted(*read))
    runs.fields.decode(requests, fork=False)
    tables += _tables(sampler, list(reads.values()))
    if runs.fields.failures:
        raise ProgwireError(runs.fields.failures[0])
    for wants, places in run.kept:
        for need in wants.needs:
            asked.add(*_entry(wants, need, places, run.cycle))
    return tables, asked


def _key(need: Need) -> str:
    """Tells needs apart by all but their leads and their lists of places."""
    area = need.at if isinstance(need.at, Area) else None
    parts: dict[str, object] = {
        "hours": need.hours,
        "east": need.east,
        "north": need.north,
        "area": area and [*area],
    }
    parts |= {"members": need.members, "source": need.source}
    return " ".join([need.name, *(f"{key}={value}" for key, value in parts.items() if value)])


def _ids(need: Need) -> tuple[str, ...]:
    return () if need.at is None or isinstance(need.at, Area) else tuple(p.id for p in need.at)


def _entry(
    wants: Requirements, need: Need, places: Places, cycle: datetime
) -> tuple[str, list[int], list[str]]:
    """A need as `CycleLog` notes it."""
    leads = [lead + need.offset for lead in wants.progs(cycle)]
    return _key(need), leads, list(places.ids if need.at is None else _ids(need)) or [""]


def _reads(sampler: Sampler, kept: NeedsToKeep, cycle: datetime) -> Iterator[Read]:
    progs = Progs.of(cycle, kept.wants.progs(cycle))
    for need in kept.wants.needs:
        for read in plain_reads(sampler, need, progs, kept.places):
            if kept.wants.is_source_of(read.need):
                leads = read.progs[read.progs.lead >= 0]
                yield Read(replace(read.need, source=None), leads, read.places)


class _Values(NamedTuple):
    """Values of one predictor, each with the number of its place and of its period."""

    name: str
    place: Ints
    period: Ints
    values: Floats


def _tables(sampler: Sampler, reads: Sequence[Read]) -> list[pd.DataFrame]:
    """A table of the values that the reads give, with a column for each predictor."""
    import pandas as pd

    runs, parts, units = sampler.runs, [], {}
    ids: dict[str, int] = {}
    periods: dict[tuple[int, int, str], int] = {}
    stand_ins: dict[int, set[str]] = defaultdict(set)
    for need, progs, places in reads:
        predictor = sampler.catalog.of(need)
        units[need.name] = predictor.units
        hours = np.full(len(progs), need.hours or 0) if predictor.period else 0 * progs.lead
        if predictor.period and not need.hours:
            hours = sampler.own_periods(need, progs)
        place_numbers = _numbers(places.ids.tolist(), ids)
        for member in runs.members if need.members and runs.members else (runs.member,):
            trial = sampler.on(runs.of_member(member) if need.members else runs).trial()
            values = trial.sample(replace(need, members=False), progs, places)
            prog, place = np.nonzero(np.isfinite(values))
            keys = zip(progs.lead.tolist(), hours.tolist(), repeat(member))
            period = _numbers(keys, periods)[prog]
            parts.append(_Values(need.name, place_numbers[place], period, values[prog, place]))
            for length in np.unique(hours[prog]).tolist():
                stand_ins[length].update(trial.stand_ins)
    if not (parts := [part for part in parts if len(part.values)]):
        return []
    codes = [part.period * len(ids) + part.place for part in parts]
    rows = np.flatnonzero(np.bincount(np.concatenate(codes)))
    columns = {part.name: np.full(len(rows), np.nan) for part in parts}
    # Backwards, so that of two reads of one value the first holds.
    for part, own in zip(parts[::-1], codes[::-1], strict=True):
        columns[part.name][rows.searchsorted(own)] = part.values
    period, place = np.divmod(rows, len(ids))
    lead, hours, member_of_row = (np.array(part)[period] for part in zip(*periods, strict=True))
    notes = np.array(["; ".join(sorted(stand_ins[length])) for _, length, _ in periods], object)
    table = pd.DataFrame(
        {"place": np.array([*ids], object)[place], "lead": lead, "hours": hours}
        | ({"member": member_of_row} if runs.members else {})
        | columns
        | {"cycle": runs.cycles[0], "model": runs.model, "stand_ins": notes[period]}
        | ({"test": 1} if runs.test else {})
    )
    table.attrs["units"] = units
    return [table]


def _numbers(keys: Iterable[Any], known: dict[Any, int]) -> Ints:
    """Each key's number in `known`, which gains those that it lacks."""
    return np.array([known.setdefault(key, len(known)) for key in keys], np.int64)
