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
@options.names("--predictor", "predictors", required=True, help="The columns, such as z500,t850.")
@options.obs
@options.first
@options.last
@options.stations
@options.leads
@click.option(
    "--hours",
    type=click.IntRange(1, 744),
    help="The period of totals and extremes. [default: the input's own]",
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
    """Write predictors at places as a point table.

    The places are --stations, else INPUT's own, else the standard stations. The table goes to
    standard output, and any command takes it as INPUT.
    """
    from progwire.pipeline.sample import as_csv, sample_blocks

    blocks = sample_blocks(office, inputs, obs, predictors, (first, last), stations, leads, hours)
    for index, block in enumerate(blocks):
        click.echo(as_csv(block, header=index == 0), nl=False)
    if office.input_errors:
        raise click.exceptions.Exit(1)
