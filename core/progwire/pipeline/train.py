"""`progwire.train`: a technique's cases from an archive, paired with observations, fitted."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import PrivateAttr

from progwire.domain.places import Place, plain_id
from progwire.guidance.gaps import never_observed, why_no_input
from progwire.office.office import Office
from progwire.pipeline.arguments import (
    Day,
    Inputs,
    OfficeArgument,
    SettingsArgument,
    Stations,
    cycles_within,
    day_range,
    input_list,
    lead_list,
    open_office,
    stations_file,
    technique_names,
)
from progwire.pipeline.chunks import Chunk, chunks_of
from progwire.pipeline.cluster import map_chunks
from progwire.pipeline.history_input import collected_leads, past_observations, past_runs
from progwire.pipeline.run_techniques import Plan, Task, run_technique
from progwire.predictors.catalog import Catalog
from progwire.predictors.sampler import Sampler
from progwire.products.charting import draw_atlas
from progwire.products.context import model_context
from progwire.products.contract import Atlas
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, UsageError
from progwire.runtime.files import write_atomically
from progwire.runtime.processes import ChildDied, run_in_children
from progwire.techniques.contract import Technique
from progwire.techniques.fitting import cases_of_observations, fit, pair
from progwire.techniques.inputs import prepare_for, sampler_for, source_model, tell_available
from progwire.techniques.model_file import ModelFile, write_model_file
from progwire.techniques.observations import Observations
from progwire.techniques.setup import MissingInput, Setup, overrides, with_model

log = logging.getLogger("progwire")
FIT_SECONDS = 3600
Progress = Callable[[int], AbstractContextManager[Callable[[int], None]]]
"""Given the number of cycles, gives a function to call with each number done."""


class TrainedModel(ModelFile):
    """What a model file holds. `replay` and `run` take it as it is."""

    _summary: str = PrivateAttr()
    _atlas_pages: Callable[[Path], Iterable[tuple[Path, dict[str, str]]]] | None = None

    @property
    def summary(self) -> str:
        """What was fitted on what, then the technique's own summary."""
        return self._summary

    def save(self, path: str | Path) -> list[Path]:
        """Write the model file, and beside it a folder for each atlas. Returns the paths."""
        written = [Path(path)]
        write_model_file(self, Path(path))
        for folder, pages in self._atlas_pages(Path(path)) if self._atlas_pages else ():
            for name, text in pages.items():
                write_atomically(folder / name, text.encode())
            written.append(folder)
        return written

    def __repr__(self) -> str:
        return self._summary

    __str__ = __repr__


def train(
    technique: str | type[Technique],
    inputs: Inputs = None,
    *,
    obs: Inputs = None,
    start: Day = None,
    end: Day = None,
    method: str | None = None,
    leads: Iterable[int] | None = None,
    stations: Stations = None,
    dask: Any = None,
    office: OfficeArgument = None,
    settings: SettingsArgument = None,
) -> TrainedModel:
    """Fit a technique to the cycles from the day `start` to the day `end`, and to `obs`.

    Nothing later than `end` reaches the fit. It returns a model that `replay` and `run` accept. The
    model's `summary` describes the fit, and its `save(path)` writes the model file.
    """
    with open_office(office, settings) as office:
        names = technique_names(office, technique)
        if len(names) != 1:
            raise UsageError("train takes one technique, as a name or a class")
        training = Training(
            office, names[0], method, stations_file(stations), day_range(start, end)
        )
        return training.fit(input_list(inputs), input_list(obs), lead_list(leads), dask)


class ChunkCases(NamedTuple):
    """A chunk's cases, each table with the recipes that it used; or why there are none."""

    tables: list[tuple[pd.DataFrame, dict[str, set[str]]]]
    undecoded: list[str]
    why_none: str = ""


def sample_chunk(task: Task, catalog: Catalog, chunk: Chunk) -> ChunkCases:
    undecoded = chunk.runs.fields.failures
    try:
        return ChunkCases(
            run_technique(task, chunk.runs, catalog, chunk.cycles, usable_cases), undecoded
        )
    except MissingInput as reason:
        return ChunkCases([], undecoded, str(reason))


def usable_cases(plan: Plan) -> tuple[pd.DataFrame, dict[str, set[str]]]:
    """The cases that have every need that is not optional, and the recipes that were used."""
    cases = plan.cases()
    if cases.empty:
        raise MissingInput(why_no_input(plan.setup, plan.sampler, cases))
    return cases.table[~cases.lacks_input.ravel()], dict(plan.sampler.recipes)


def fit_guarded(
    setup: Setup, cases: pd.DataFrame, seen: pd.DataFrame, **record: object
) -> ModelFile:
    """Fit in a child process, for an hour at most."""
    job = partial(fit, setup, cases, seen, **record)
    [(_, outcome)] = run_in_children({setup.name: job}, lambda _: FIT_SECONDS, 1)
    if isinstance(outcome, ChildDied):
        raise setup.error_at("def fit", f"fit {outcome}; look for the cause there, or fit on less")
    if isinstance(outcome, ProgwireError):
        raise outcome
    return outcome


class Training:
    """One technique of an office, to be fitted on the cycles of some days."""

    def __init__(
        self,
        office: Office,
        name: str,
        method: str | None,
        stations: Path | None,
        days: tuple[date | None, date | None],
    ) -> None:
        self._office, self._name, (self._first, self._until) = office, name, days
        self._keys = office.settings.techniques.setdefault(name, {})
        self._keys.update({"method": method} if method else {})
        office.selected_techniques([name])
        self._given = office.stations(stations, name)
        self._setup = office.setup(name, self._given, training=True)
        if not overrides(type(self._setup.technique), "fit"):
            raise UsageError(
                f"{name} cannot be trained, as it has no fit(self, cases, seen) method"
            )

    def fetch(self, folder: Path) -> tuple[list[str], list[str]]:
        """Have the technique download its archive. Returns the inputs and the observations."""
        if not overrides(type(self._setup.technique), "fetch"):
            raise UsageError(f"{self._name} knows no archive to fetch; give INPUT and --obs")
        with self._setup.plugin_errors():
            inputs, observations, keys = self._setup.technique.fetch(folder, self._until)
        self._keys.update(keys)
        return list(map(str, inputs)), list(map(str, observations))

    def fit(
        self,
        inputs: Sequence[Any],
        obs: Sequence[Any],
        leads: Sequence[int] | None,
        dask: Any = None,
        progress: Progress = lambda _: nullcontext(lambda _: None),
    ) -> TrainedModel:
        """Fit on the archive, or with no inputs on the observations alone.

        The office's history gives the observations if there are none, and then the archive too.
        """
        if not (obs or inputs) and self._office.history.sources():
            inputs = past_runs(self._office, self._name)
            leads = leads or collected_leads(self._office, self._name)
        if not (obs := obs or past_observations(self._office)):
            raise UsageError("training needs observations; name them with --obs FILE, or obs=")
        office = self._office
        runs = self._read(inputs) if inputs else None
        observations = office.observations(obs, self._given, self._until)
        setup = self._setup = office.setup(
            self._name, self._stations(observations, runs), training=True
        )
        leads = leads or office.command_line_leads(self._name)
        given = (runs or Runs([], [])).with_observations(observations.tables)
        record: dict[str, Any] = {"test": observations.test or bool(runs and runs.test)}
        if runs is None:
            tell_available(setup, given, office.catalog)
            cases = cases_of_observations(setup, observations)
            cases = cases[cases["valid"] >= np.datetime64(self._first)] if self._first else cases
        else:
            prepare_for(setup, given, office.catalog, leads)
            cases, record["recipes"] = self._sample(given, leads, dask, progress)
            for line in never_observed(setup, Sampler(given, office.catalog), cases["lead"].min()):
                log.warning("%s: %s", setup.name, line)
            sampler = sampler_for(setup, runs, office.catalog)
            record["source_model"] = source_model(setup, sampler, runs.progs)
            record["perfect_prog"] = runs.analyses
        fitted = fit_guarded(setup, cases, pair(setup, cases, observations), **record)
        model = TrainedModel(**dict(fitted))
        model._summary = _summary(with_model(setup, fitted, "the model"), fitted)
        if any(isinstance(product, Atlas) for product in office.products(self._name).values()):
            model._atlas_pages = partial(self._atlas_pages, fitted)
        return model

    def _read(self, inputs: Sequence[Any]) -> Runs:
        runs = self._office.read(inputs)
        if self._until is None:
            return runs
        first, last = runs.cycles[0], np.datetime64(f"{self._until}T23:59:59")
        if first > last:
            cause = f"the input begins on {str(first)[:10]}, after --until {self._until}"
            raise ProgwireError(cause)
        return runs.between(first, last)

    def _stations(self, observations: Observations, runs: Runs | None) -> list[Place]:
        """The stations that have observations: of those given, else all, placed by the input."""
        if self._given:
            observed = {plain_id(place.id) for place in observations.places}
            if stations := [place for place in self._given if plain_id(place.id) in observed]:
                return stations
            # A technique with places of its own, such as zones, may have no use for stations.
            if not any(plain_id(place.id) in observed for place in self._setup.technique.places):
                raise ProgwireError("none of the stations has an observation; their ids must match")
        placed = {plain_id(place.id): place for place in runs.places} if runs else {}
        return [
            placed.get(plain_id(place.id), place) if np.isnan(place.lat) else place
            for place in observations.places
        ]

    def _sample(
        self, runs: Runs, leads: Sequence[int] | None, dask: Any, progress: Progress
    ) -> tuple[pd.DataFrame, dict[str, list[str]]]:
        """The archive's cases, and by predictor the recipes that were used."""
        office, setup = self._office, self._setup
        sampler = Sampler(runs, office.catalog)
        work = partial(sample_chunk, Task(setup, leads), office.catalog)
        own = sampler_for(setup, runs, office.catalog).runs.cycles
        cycles = cycles_within(own, self._first, self._until)
        chunks = chunks_of(sampler, cycles, [setup], leads)
        tables, recipes, why_none = [], dict[str, list[str]](), ""
        with progress(len(cycles)) as advance:
            for chunk, sampled in map_chunks(work, chunks, dask, office.registry.folder):
                for table, used in sampled.tables:
                    tables.append(table)
                    for name, labels in used.items():
                        recipes[name] = sorted({*recipes.get(name, ()), *labels})
                why_none = why_none or sampled.why_none
                office.report_input_errors(sampled.undecoded)
                advance(len(chunk.cycles))
        if not tables:
            raise ProgwireError(f"{setup.name} cannot be trained on this input: {why_none}")
        return pd.concat(tables, ignore_index=True), recipes

    def _atlas_pages(self, model: ModelFile, path: Path) -> Iterator[tuple[Path, dict[str, str]]]:
        """For each atlas its folder, and by file name an SVG for each page and an index of them."""
        setup, templates = with_model(self._setup, model, path.name), self._office.templates
        for atlas in self._office.products(self._name).values():
            if isinstance(atlas, Atlas):
                context = model_context(setup, self._office.identity)
                pages = dict(draw_atlas(atlas, setup, context, templates))
                index = templates.get("reports/atlas.j2", svg=True).render(context, pages=[*pages])
                files = {f"{Path(name).name}.svg": svg for name, svg in pages.items()}
                suffix = atlas.name.removeprefix(f"{setup.name}-")
                yield path.with_name(f"{path.stem}-{suffix}"), files | {"index.html": index}


def _summary(setup: Setup, model: ModelFile) -> str:
    first, last = model.period
    counts = ", ".join(
        f"{count} {name}" for name, count in model.counts.items() if name != "cases" and count
    )
    heading = f"{setup.name}, method {model.method}, {first} to {last}; observed: {counts}"
    with setup.plugin_errors():
        summary = setup.technique.summary()
    return f"{'TEST: ' if model.test else ''}{heading}\n{summary}".rstrip()
