"""progwire check"""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("check")
@click.option("--online", is_flag=True, help="Also connect to each source and outlet.")
@options.office
def command(office: Office, online: bool) -> None:
    """Check the settings, plugins, templates and model files.

    Nothing is forecast or sent. The exit status is 1 if any check fails.
    """
    from progwire.service.health.check import check

    failed = False
    for subject, detail, verdict in check(office, online=online):
        click.echo(f"{verdict:8}{subject}: {detail}")
        failed |= verdict == "FAILED"
    if failed:
        raise click.exceptions.Exit(1)
