"""progwire run"""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("run")
@options.optional_inputs
@options.cycle
@options.only
@options.leads
@options.stations
@options.out
@options.office
def command(
    office: Office,
    inputs: tuple[str, ...],
    cycle: datetime | None,
    only: list[str],
    leads: list[int] | None,
    stations: Path | None,
    out: Path,
) -> None:
    """Make one cycle's guidance, bulletins and charts.

    INPUT is a file, directory, glob or URL. The products are written into --out, and listed.
    """
    from progwire.office.running import run_input

    if not inputs:
        raise click.UsageError("name an INPUT")
    written = run_input(office, inputs, out, cycle=cycle, only=only, leads=leads, stations=stations)
    for path in written.files:
        click.echo(path)
    if not written.complete:
        raise click.exceptions.Exit(1)
