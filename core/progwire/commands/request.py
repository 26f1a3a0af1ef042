"""progwire request"""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("request")
@click.argument("stations", nargs=-1, required=True, metavar="STATION...")
@options.cycle
@options.only
@options.office
def command(
    office: Office, stations: tuple[str, ...], cycle: datetime | None, only: list[str]
) -> None:
    """Print the latest guidance for some stations.

    STATION is an id such as BOI. It need not appear in any bulletin.
    """
    from progwire.ledger.database import ledger_file
    from progwire.ledger.reading import Ledger
    from progwire.service.desk.request_reply import reply

    with Ledger(ledger_file(office.home)) as ledger:
        click.echo("\n".join(reply(office, ledger, one, cycle, only) for one in stations), nl=False)
