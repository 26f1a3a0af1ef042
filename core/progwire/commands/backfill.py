"""progwire backfill"""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("backfill")
@options.first
@options.last
@click.option("--cycles", metavar="0,12", help="Only the cycles of these UTC hours.")
@click.option(
    "--every", type=click.IntRange(1, 365), default=1, metavar="N", help="Only every Nth day."
)
@click.option("--dry-run", is_flag=True, help="Only say how much it would fetch.")
@options.dask
@options.office
def command(
    office: Office,
    first: date | None,
    last: date | None,
    cycles: str | None,
    every: int,
    dry_run: bool,
    dask: str | None,
) -> None:
    """Fetch past runs and observations into the history. Nothing is issued.

    It goes newest first and fetches only what the history lacks, so the same command resumes it.
    """
    from progwire.pipeline.backfill import backfill

    words = cycles.split(",") if cycles else []
    if not first:
        raise click.UsageError("give the first day, as in --from 2026-01-01")
    if not all(word.strip().isdecimal() for word in words):
        raise click.BadParameter("write UTC hours with commas, such as 0,12", param_hint="--cycles")
    hours = sorted(set(map(int, words)))
    if not backfill(office, first, last, hours=hours, every=every, dry_run=dry_run, dask=dask):
        raise click.exceptions.Exit(1)
