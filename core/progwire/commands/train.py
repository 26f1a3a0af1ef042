"""progwire train"""

from __future__ import annotations

from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from progwire.commands import options
from progwire.runtime.progress import progress

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("train")
@click.argument("name")
@options.optional_inputs
@options.obs
@options.day("--from", "first", help="Leave out the cycles of earlier days.")
@options.day("--until", help="Leave out the cycles and observations of later days.")
@click.option("--method", help="One of the technique's methods, such as memo or refined.")
@click.option("--fetch", is_flag=True, help="Download the training data, if the technique can.")
@options.leads
@options.stations
@click.option(
    "--out",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="MODEL.json",
    help="The model file to write.",
)
@options.dask
@options.office
def command(
    office: Office,
    name: str,
    inputs: tuple[str, ...],
    obs: tuple[str, ...],
    first: date | None,
    until: date | None,
    method: str | None,
    fetch: bool,
    leads: list[int] | None,
    stations: Path | None,
    out: Path,
    dask: str | None,
) -> None:
    """Fit a technique to past forecasts and observations.

    NAME is the technique. INPUT is a file, directory, glob or URL; with no INPUT and no --obs, the
    office's history is used. To use the model file that it writes, name it in the technique's
    setting `model`.
    """
    from progwire.pipeline.train import Training

    training = Training(office, name, method, stations, (first, until))
    if fetch:
        fetched_inputs, fetched_obs = training.fetch(out.with_name(f"{out.stem}-archive"))
        inputs, obs = (*inputs, *fetched_inputs), (*obs, *fetched_obs)
    model = training.fit(inputs, obs, leads, dask, partial(progress, "cycles sampled"))
    written = model.save(out)
    click.echo(model.summary)
    for path in written:
        click.echo(f"wrote {path}")
    if office.input_errors:
        raise click.exceptions.Exit(1)
