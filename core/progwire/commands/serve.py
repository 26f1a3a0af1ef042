"""progwire serve"""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("serve")
@options.office
def command(office: Office) -> None:
    """Run the office: collect, forecast and deliver every cycle, until stopped.

    The log gives the address of the web board.
    """
    from progwire.board.keeper import Keeper
    from progwire.service.log import log_with_times
    from progwire.service.orders import orders_of
    from progwire.service.server import keep_time
    from progwire.service.service import in_service

    log_with_times()
    sets = click.get_current_context().params["sets"]
    with in_service(office, orders_of(office), "serve") as service, Keeper(office, sets) as board:
        keep_time(service, beside=board.tend)
