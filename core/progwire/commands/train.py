"""progwire train"""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from progwire.commands import options
from progwire.commands.progress import progress
from progwire.vocabulary.errors import UsageError

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("train")
@click.argument("name")
@options.optional_inputs
@options.obs
@options.day("--until", help="Leave out the cycles and observations of later days.")
@click.option("--method", help="One of the technique's methods, such as memo or refined.")
@click.option("--fetch", is_flag=True, help="Download the archive, if the technique knows one.")
@options.leads
@options.stations
@click.option(
    "--out",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="MODEL.json",
    help="The model file to write.",
)
@options.office
def command(
    office: Office,
    name: str,
    inputs: tuple[str, ...],
    obs: tuple[str, ...],
    until: date | None,
    method: str | None,
    fetch: bool,
    leads: list[int] | None,
    stations: Path | None,
    out: Path,
) -> None:
    """Fit a technique to an archive and what was observed."""
    from progwire.office import training
    from progwire.techniques.chunks import Chunk
    from progwire.techniques.model_file import write_model_file
    from progwire.techniques.setup import overrides, with_model

    if method:
        office.settings.techniques.setdefault(name, {})["method"] = method
    office.chosen([name])
    given = office.stations(stations, name)
    setup = office.setup(name, given, training=True)
    if not overrides(type(setup.technique), "fit"):
        raise UsageError(f"{name} cannot be trained, as it has no fit(self, cases, seen) method")
    if fetch:
        if not overrides(type(setup.technique), "fetch"):
            raise UsageError(f"{name} knows no archive to fetch; give INPUT and --obs")
        with setup.blame():
            maps, seen, keys = setup.technique.fetch(out.with_name(f"{out.stem}-archive"), until)
        inputs, obs = (*inputs, *map(str, maps)), (*obs, *map(str, seen))
        office.settings.techniques.setdefault(name, {}).update(keys)
    if not obs:
        raise UsageError("training needs observations; name them with --obs FILE")
    runs = office.read(inputs) if inputs else None
    observations = office.observations(obs, given, until)
    setup = office.setup(name, training.training_stations(observations, given, runs), training=True)
    leads = leads or office.typed_leads(name)

    def sample(chunks: Iterator[Chunk], cycles: int) -> Iterator[training.Sampled]:
        with progress("cycles sampled", cycles) as advance:
            for chunk in chunks:
                yield training.sample_chunk(setup, leads, office.catalog, chunk)
                advance(len(chunk.cycles))

    model = training.train(office, setup, runs, observations, leads, until, sample)
    setup = with_model(setup, model, out.name)
    write_model_file(model, out)
    click.echo(training.summary(setup, model))
    for path in [out, *training.write_atlases(office, setup, out)]:
        click.echo(f"wrote {path}")
    if office.unread:
        raise click.exceptions.Exit(1)
