"""progwire resend"""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING

import click

from progwire.commands import options
from progwire.commands.desk import desk_session

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("resend")
@click.argument("products", nargs=-1, required=True, metavar="PRODUCT...")
@click.option("--outlet", required=True, metavar="NAME", help="The outlet to send it to.")
@options.cycle
@options.office
def command(office: Office, products: tuple[str, ...], outlet: str, cycle: datetime | None) -> None:
    """Send a product to one outlet again.

    PRODUCT is a name such as pofp-bulletin. Its latest cycle is sent, unless --cycle names another.
    It goes out unchanged, under a new sequence number.
    """
    from progwire.service.desk.review import resend

    with desk_session(office) as desk:
        resend(desk, products, outlet, cycle)
