"""progwire release"""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("release")
@click.argument("products", nargs=-1, required=True, metavar="PRODUCT...")
@options.cycle
@options.office
def command(office: Office, products: tuple[str, ...], cycle: datetime | None) -> None:
    """Send products that are held for review; by default those of their latest cycle."""
    from progwire.service.amendments import release_held
    from progwire.service.once import deliver_now

    for version in release_held(office, products, cycle):
        click.echo(f"{version.heading}  {version.name}")
    if not deliver_now(office):
        raise click.exceptions.Exit(1)
