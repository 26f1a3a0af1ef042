"""progwire release, and what it shares with amend, discard and resend."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office
    from progwire.service.review import Desk

dry_run = click.option(
    "--dry-run", is_flag=True, help="Print the difference from what is on the wire; send nothing."
)


@contextmanager
def at_the_desk(office: Office, dry_run: bool = False, *, deliver: bool = True) -> Iterator[Desk]:
    """Record what is done, print it, and deliver it unless a running server will."""
    from progwire.service.once import deliver_now
    from progwire.service.review import open_desk

    with open_desk(office, dry_run=dry_run) as desk:
        yield desk
    click.echo("\n".join(desk.report))
    for failure in desk.failures:
        logging.getLogger("progwire").error("%s", failure)
    delivered = deliver_now(office) if deliver and not dry_run else True
    if desk.failures or not delivered:
        raise click.exceptions.Exit(1)


@click.command("release")
@click.argument("products", nargs=-1, required=True, metavar="PRODUCT...")
@dry_run
@options.cycle
@options.office
def command(
    office: Office, products: tuple[str, ...], dry_run: bool, cycle: datetime | None
) -> None:
    """Send products that are held for review; by default those of their latest cycle."""
    from progwire.service.review import release_held

    with at_the_desk(office, dry_run) as desk:
        release_held(desk, products, cycle)
