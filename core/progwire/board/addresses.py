"""Where things are on the board. Every address here must keep working."""

from datetime import datetime

from progwire.domain.times import iso, parse_time
from progwire.ledger.records import Version
from progwire.runtime.errors import ProgwireError, UsageError

LATEST = "latest"


class NotInLedger(ProgwireError):
    """The ledger does not hold what was asked for."""


def cycle_name(cycle: datetime) -> str:
    return iso(cycle) if cycle.minute else f"{cycle:%Y%m%d%H}"


def parse_cycle(name: str) -> datetime | None:
    """None stands for the latest."""
    try:
        return None if name == LATEST else parse_time(name)
    except (ValueError, OverflowError) as error:
        remedy = "write it as 2004120812, 2004-12-08T12:00Z or latest"
        raise UsageError(f"{name[:40]!r} is not a cycle; {remedy}") from error


def address_of(target: Version | datetime | str, format: str = "") -> str:
    """The URL, relative to the board's root, of a version, a cycle's wall or a named page."""
    if isinstance(target, Version):
        page = f"products/{cycle_name(target.cycle)}/{target.product}/{target.number}"
        return f"{page}.{format}" if format else page
    return f"cycles/{cycle_name(target)}" if isinstance(target, datetime) else target
