"""What the forecaster's commands share: release, amend, discard and resend."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from progwire.office.office import Office
    from progwire.service.desk.review import Desk


@contextmanager
def desk_session(office: Office, dry_run: bool = False, *, deliver: bool = True) -> Iterator[Desk]:
    """Record what is done, print it, and deliver it unless a running server will."""
    from progwire.service.desk.review import open_desk
    from progwire.service.once import deliver_now

    with open_desk(office, dry_run=dry_run) as desk:
        yield desk
    click.echo("\n".join(desk.report))
    for failure in desk.failures:
        logging.getLogger("progwire").error("%s", failure)
    delivered = deliver_now(office) if deliver and not dry_run else True
    if desk.failures or not delivered:
        raise click.exceptions.Exit(1)
