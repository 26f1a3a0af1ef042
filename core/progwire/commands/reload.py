"""progwire reload"""

from pathlib import Path

import click

from progwire.commands import options


@click.command("reload")
@options.office_file
def command(file: Path | None) -> None:
    """Have the server take up changed settings, plugins, templates and model files.

    It does so between jobs. If the new ones are faulty it keeps the old, and this says why.
    """
    from progwire.service.control import ask_server

    click.echo(ask_server(options.existing_office(file).absolute().parent, "reload")["message"])
