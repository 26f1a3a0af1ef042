"""progwire discard"""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING

import click

from progwire.commands import options
from progwire.commands.desk import desk_session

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
    """Drop a held product or an outlet's queue, unsent.

    PRODUCT is a name such as pofp-bulletin. Its latest cycle is dropped, unless --cycle names
    another. With --outlet, the files that wait for that outlet are dropped: all of them, or only
    those of PRODUCT and --cycle.
    """
    from progwire.service.desk.review import discard_held, discard_queue

    if not (products or outlet):
        raise click.UsageError("name a held PRODUCT, or an outlet with --outlet")
    with desk_session(office, deliver=False) as desk:
        if outlet:
            discard_queue(desk, outlet, products, cycle)
        else:
            discard_held(desk, products, cycle)
