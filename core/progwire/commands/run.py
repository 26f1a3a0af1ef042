"""progwire run"""

from __future__ import annotations

import logging
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("run")
@options.optional_inputs
@options.obs
@options.cycle
@click.option(
    "--again",
    is_flag=True,
    help="Collect and forecast the cycle again, and send what differs as a correction (CCx).",
)
@options.only
@options.leads
@options.stations
@options.out
@options.office
def command(
    office: Office,
    inputs: tuple[str, ...],
    obs: tuple[str, ...],
    cycle: datetime | None,
    again: bool,
    only: list[str],
    leads: list[int] | None,
    stations: Path | None,
    out: Path,
) -> None:
    """Make one cycle's guidance, bulletins and charts.

    INPUT is a file, directory, glob or URL. The products are written into --out and listed, and
    nothing is sent.

    With no INPUT, it does once what `serve` does for every cycle: it collects the run from the
    office's source, forecasts, and delivers the products. The cycle is the latest that is due,
    unless --cycle names another. Nothing is sent twice.
    """
    if not inputs:
        if obs:
            raise click.UsageError("--obs is for INPUT; an office's come from [observations.NAME]")
        _collect_and_deliver(office, cycle, again, only, leads, stations)
        return
    if again:
        raise click.UsageError("--again is for an office's own cycles, and takes no INPUT")
    from progwire.pipeline.run import run

    result = run(
        inputs, only=only, obs=obs, cycle=cycle, leads=leads, stations=stations, office=office
    )
    for path in result.save(out):
        click.echo(path)
    if not result.complete:
        raise click.exceptions.Exit(1)


def _collect_and_deliver(
    office: Office,
    cycle: datetime | None,
    again: bool,
    only: list[str],
    leads: list[int] | None,
    stations: Path | None,
) -> None:
    from progwire.service.once import run_cycle

    if click.get_current_context().get_parameter_source("out") is ParameterSource.COMMANDLINE:
        logging.getLogger("progwire").warning("--out is for INPUT; these go to the outlets")
    outcome = run_cycle(office, cycle, only=only, leads=leads, stations=stations, again=again)
    for version in outcome.versions:
        click.echo(f"{version.heading}  {version.name}" + " (held)" * (version.state == "held"))
    if not outcome.complete:
        raise click.exceptions.Exit(1)
