"""progwire serve"""

from __future__ import annotations

import logging
import time
from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("serve")
@options.office
def command(office: Office) -> None:
    """Run the office: collect, forecast and deliver every cycle, until stopped."""
    from progwire.service.orders import orders_of
    from progwire.service.server import keep_time
    from progwire.service.service import in_service

    _log_with_times()
    with in_service(office, orders_of(office), "serve") as service:
        # Whatever serves beside the scheduler starts here, as a process of its own.
        keep_time(service)


def _log_with_times() -> None:
    """On standard error, by a handler that outlives a full disk."""
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.getLogger("progwire").handlers = [handler]
