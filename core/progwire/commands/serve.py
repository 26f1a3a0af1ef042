"""progwire serve"""

from pathlib import Path

import click

from progwire.commands import options


@click.command("serve")
@options.office_file
@options.sets
def command(file: Path | None, sets: tuple[str, ...]) -> None:
    """Collect, forecast and deliver every cycle, until stopped.

    It also serves the web board, whose address is in the log.
    """
    from progwire.board.supervisor import BoardSupervisor
    from progwire.service.server.log import log_with_times
    from progwire.service.server.reloading import load
    from progwire.service.server.serve import Server
    from progwire.service.service import open_service

    log_with_times()
    loaded = load(file, sets)
    with (
        open_service(loaded.office, loaded.requirements, "serve") as service,
        BoardSupervisor(loaded.office) as board,
    ):
        Server(service, loaded, sets, board).run()
