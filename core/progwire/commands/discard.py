"""progwire discard"""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING

import click

from progwire.commands import options
from progwire.commands.release import at_the_desk

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("discard")
@click.argument("products", nargs=-1, metavar="[PRODUCT...]")
@click.option("--outlet", metavar="NAME", help="Drop the files that wait for this outlet.")
@options.cycle
@options.office
def command(
    office: Office, products: tuple[str, ...], outlet: str | None, cycle: datetime | None
) -> None:
    """Drop a held product, or an outlet's queue, so that it is never sent.

    A PRODUCT is that of its latest cycle, or of --cycle. With --outlet, products and --cycle
    choose among the queued files.
    """
    from progwire.service.review import discard_held, discard_queue

    if not (products or outlet):
        raise click.UsageError("name a held PRODUCT, or an outlet with --outlet")
    with at_the_desk(office, deliver=False) as desk:
        if outlet:
            discard_queue(desk, outlet, products, cycle)
        else:
            discard_held(desk, products, cycle)
