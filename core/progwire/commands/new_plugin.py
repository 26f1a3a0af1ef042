"""progwire new-plugin"""

from __future__ import annotations

import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("new-plugin")
@click.argument("name")
@click.option(
    "--package",
    type=options.FOLDER,
    metavar="DIR",
    help="Write an installable package into DIR instead, with its entry point and a test.",
)
@options.office
def command(office: Office, name: str, package: Path | None) -> None:
    """Write a small working technique to start from.

    It is written to plugins/NAME.py in the office's directory, where progwire finds it.
    """
    from progwire.office.new_plugin import write_scaffold

    for path in write_scaffold(office, name, package):
        click.echo(os.path.relpath(path))
    file = office.settings.file
    run = ["progwire", "run", "INPUT", "--only", name]
    if file and file != Path("office.toml"):
        run += ["--office", str(file)]
    if package:
        # pip takes a bare word for the name of something to download.
        folder = shlex.quote(os.path.join(os.curdir, package))  # noqa: PTH118
        click.echo(f"Install it:   pip install -e {folder}", err=True)
        click.echo(f"Test it:      pytest {folder}", err=True)
    click.echo(f"Run it:       {shlex.join(run)}", err=True)
    if file and name not in office.settings.listed:
        click.echo(f"Schedule it:  add the line [techniques.{name}] to the end of {file}", err=True)
