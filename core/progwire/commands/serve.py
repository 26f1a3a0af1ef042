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
    from progwire.board.supervisor import BoardSupervisor
    from progwire.pipeline.requirements import requirements_of
    from progwire.service.log import log_with_times
    from progwire.service.serve import serve_forever
    from progwire.service.service import open_service

    log_with_times()
    sets = click.get_current_context().params["sets"]
    with (
        open_service(office, requirements_of(office), "serve") as service,
        BoardSupervisor(office, sets) as board,
    ):
        serve_forever(service, on_heartbeat=board.tend)
