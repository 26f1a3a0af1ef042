"""progwire replay"""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from progwire.commands import options
from progwire.runtime.progress import progress

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("replay")
@options.optional_inputs
@options.obs
@options.first
@options.last
@options.only
@options.leads
@options.stations
@options.out
@options.dask
@options.office
def command(
    office: Office,
    inputs: tuple[str, ...],
    obs: tuple[str, ...],
    first: date | None,
    last: date | None,
    only: list[str],
    leads: list[int] | None,
    stations: Path | None,
    out: Path,
    dask: str | None,
) -> None:
    """Make guidance for every cycle of an archive.

    INPUT is a file, directory, glob or URL; with no INPUT, the office's history is used. The values
    are those that `run` would give, and are written to guidance.csv. Analyses are treated as
    perfect forecasts. After an interruption, the same command resumes.
    """
    from progwire.pipeline.replay import Replay

    replay = Replay(office, inputs, obs, only, (first, last), leads, stations)
    with progress("cycles replayed", len(replay.cycles)) as advance:
        complete = replay.write(out, dask, advance)
    click.echo(out / "guidance.csv")
    click.echo(out / "guidance.json")
    if not complete:
        raise click.exceptions.Exit(1)
