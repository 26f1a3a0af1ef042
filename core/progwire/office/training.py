"""Training a technique: its cases from an archive, paired with observations, fitted."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from progwire.guidance.gaps import why_unfed
from progwire.office.making import plan
from progwire.office.office import Office
from progwire.predictors.catalog import Catalog
from progwire.predictors.sampler import Sampler
from progwire.products.charting import draw_atlas
from progwire.products.context import model_context
from progwire.products.contract import Atlas
from progwire.runs.runs import Runs
from progwire.techniques.cases import build_cases, check_predictors
from progwire.techniques.chunks import Chunk, chunks_of
from progwire.techniques.model_file import ModelFile
from progwire.techniques.observations import Observations
from progwire.techniques.setup import Setup, Unfed
from progwire.techniques.training import cases_of_observations, fit, pair
from progwire.vocabulary.errors import ProgwireError
from progwire.vocabulary.places import Place, plain_id
from progwire.vocabulary.stored import write_whole


class Sampled(NamedTuple):
    """A chunk's cases, or why it has none."""

    cases: pd.DataFrame | None
    recipes: dict[str, set[str]]
    why_none: str = ""


def training_stations(
    observations: Observations, given: Sequence[Place], runs: Runs | None
) -> list[Place]:
    """The stations that have observations: of those given, else all, placed by the input."""
    if given:
        observed = {plain_id(place.id) for place in observations.places}
        if stations := [station for station in given if plain_id(station.id) in observed]:
            return stations
        raise ProgwireError("none of the stations has an observation; their ids must match")
    placed = {plain_id(place.id): place for place in runs.points.places} if runs else {}
    return [
        placed.get(plain_id(place.id), place) if np.isnan(place.lat) else place
        for place in observations.places
    ]


def sample_chunk(
    setup: Setup, leads: Sequence[int] | None, catalog: Catalog, chunk: Chunk
) -> Sampled:
    """The cases of a chunk that have what the technique must have."""
    sampler = Sampler(chunk.runs, catalog)
    try:
        planned = plan(setup, chunk.runs, chunk.cycles, leads)
    except Unfed as reason:
        return Sampled(None, {}, str(reason))
    chunk.runs.fields.decode(planned.wanted(sampler))
    cases = build_cases(setup, sampler, planned.progs, planned.places)
    if cases.empty:
        return Sampled(None, {}, why_unfed(setup, sampler, cases))
    return Sampled(cases.table[~cases.unfed.ravel()], dict(sampler.recipes))


def train(
    office: Office,
    setup: Setup,
    runs: Runs | None,
    observations: Observations,
    leads: Sequence[int] | None,
    until: date | None,
    sample: Callable[[Iterator[Chunk], int], Iterable[Sampled]],
) -> ModelFile:
    """Fit on the archive, or with none on the observations alone.

    `sample` is given the chunks and the number of cycles, and calls `sample_chunk` on each.
    """
    if runs is None:
        cases = cases_of_observations(setup, observations)
        return fit(setup, cases, pair(setup, cases, observations), test=observations.test)
    if until:
        first = runs.cycles[0]
        runs = runs.between(first, np.datetime64(f"{until}T23:59:59"))
        if not len(runs.progs):
            raise ProgwireError(f"the input begins on {str(first)[:10]}, after --until {until}")
    sampler = Sampler(runs, office.catalog)
    check_predictors(setup, sampler)
    chunks = chunks_of(sampler, runs.cycles, [setup], leads)
    sampled = list(sample(chunks, len(runs.cycles)))
    tables = [chunk.cases for chunk in sampled if chunk.cases is not None]
    if not tables:
        raise ProgwireError(f"{setup.name} cannot be trained on this input: {sampled[0].why_none}")
    cases = pd.concat(tables, ignore_index=True)
    recipes: dict[str, list[str]] = {}
    for chunk in sampled:
        for name, labels in chunk.recipes.items():
            recipes[name] = sorted({*recipes.get(name, ()), *labels})
    return fit(
        setup,
        cases,
        pair(setup, cases, observations),
        recipes=recipes,
        source_model=runs.model,
        perfect_prog=runs.analyses,
        test=runs.test or observations.test,
    )


def write_atlases(office: Office, setup: Setup, model_path: Path) -> list[Path]:
    """Draw the technique's atlases into folders beside its model file, and return the folders."""
    folders = []
    for atlas in office.products(setup.name).values():
        if isinstance(atlas, Atlas):
            folder = model_path.with_name(
                f"{model_path.stem}-{atlas.name.removeprefix(f'{setup.name}-')}"
            )
            context = model_context(setup, office.identity)
            pages = dict(draw_atlas(atlas, setup, context, office.templates))
            for name, svg in pages.items():
                write_whole(folder / f"{Path(name).name}.svg", svg.encode())
            index = office.templates.get("reports/atlas.j2", svg=True)
            write_whole(folder / "index.html", index.render(context, pages=list(pages)).encode())
            folders.append(folder)
    return folders


def summary(setup: Setup, model: ModelFile) -> str:
    """What was fitted on what, then the technique's own account of its model."""
    first, last = model.period
    counts = ", ".join(f"{count} {name}" for name, count in model.counts.items() if name != "cases")
    test = "TEST: " if model.test else ""
    lines = [f"{test}{setup.name}, method {model.method}, {first} to {last}; observed: {counts}"]
    with setup.blame():
        lines.append(setup.technique.summary())
    return "\n".join(filter(None, lines))
