"""progwire backfill"""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("backfill")
@options.day("--from", "first", help="The first day to fetch, as YYYY-MM-DD. Required.")
@options.day("--to", "last", help="The last day to fetch. [default: today]")
@click.option("--cycles", metavar="0,12", help="Fetch only the cycles of these UTC hours.")
@click.option(
    "--every", type=click.IntRange(1, 365), default=1, metavar="N", help="Fetch only every Nth day."
)
@click.option("--dry-run", is_flag=True, help="Print the size of the download, and stop.")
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
    """Fetch past model runs and observations into the history.

    The history is what the office learns from. No product is made or sent. The newest days come
    first, and only what the history lacks is fetched, so the same command resumes after an
    interruption.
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
