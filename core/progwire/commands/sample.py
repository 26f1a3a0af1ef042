"""progwire sample"""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("sample")
@options.optional_inputs
@options.names(
    "--predictor",
    "predictors",
    required=True,
    help="The predictors, such as z500,t850. `progwire plugins --predictors` lists them.",
)
@options.obs
@options.first
@options.last
@options.stations
@options.leads
@click.option(
    "--hours",
    type=click.IntRange(1, 744),
    help="The period of totals and extremes, in hours. [default: the input's own]",
)
@options.office
def command(
    office: Office,
    inputs: tuple[str, ...],
    predictors: list[str],
    obs: tuple[str, ...],
    first: date | None,
    last: date | None,
    stations: Path | None,
    leads: list[int] | None,
    hours: int | None,
) -> None:
    """Print predictors at stations, as a CSV table.

    INPUT is a file, directory, glob or URL; with no INPUT, the office's history is used. The places
    are those of --stations, or else INPUT's own, the office's, or the 234 standard stations. Every
    command accepts the table as INPUT.
    """
    from progwire.pipeline.sample import block_as_csv, sample_blocks

    blocks = sample_blocks(office, inputs, obs, predictors, (first, last), stations, leads, hours)
    for index, block in enumerate(blocks):
        click.echo(block_as_csv(block, header=index == 0), nl=False)
    if office.input_errors:
        raise click.exceptions.Exit(1)
