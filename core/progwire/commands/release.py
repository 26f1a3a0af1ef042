"""progwire release"""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING

import click

from progwire.commands import options
from progwire.commands.desk import desk_session

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("release")
@click.argument("products", nargs=-1, required=True, metavar="PRODUCT...")
@options.dry_run
@options.cycle
@options.office
def command(
    office: Office, products: tuple[str, ...], dry_run: bool, cycle: datetime | None
) -> None:
    """Send products that are held for review.

    PRODUCT is a name such as pofp-bulletin; `progwire status` lists those that are held. Its latest
    cycle is released, unless --cycle names another.
    """
    from progwire.service.desk.review import release_held

    with desk_session(office, dry_run) as desk:
        release_held(desk, products, cycle)
