"""progwire check"""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("check")
@click.option("--online", is_flag=True, help="Also try each source and outlet. Nothing is sent.")
@options.office
def command(office: Office, online: bool) -> None:
    """Check the settings, plugins, templates and model files, without running anything."""
    from progwire.service.check import check

    all_passed = True
    for subject, detail, passed in check(office, online=online):
        click.echo(f"{'ok' if passed else 'FAILED':8}{subject}: {detail}")
        all_passed &= passed
    if not all_passed:
        raise click.exceptions.Exit(1)
