"""progwire reload"""

from pathlib import Path

import click

from progwire.commands import options


@click.command("reload")
@options.office_file
def command(file: Path | None) -> None:
    """Make the running server load its settings again.

    It also loads changed plugins, templates and model files, between two jobs. If any of them has
    an error, the server keeps the old ones and this command prints the error.
    """
    from progwire.service.server.control import ask_server

    click.echo(ask_server(options.existing_office(file).absolute().parent, "reload")["message"])
