"""Headings and AWIPS ids that a receiver would take for something else."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from math import ceil

from progwire.domain.places import standard_stations
from progwire.ledger.reading import Ledger
from progwire.office.office import Office
from progwire.products.contract import Bulletin
from progwire.runtime.errors import ProgwireError

# The NWS product categories (the NNN of an AWIPS id) of watches, warnings and emergency messages.
_WATCHES_AND_WARNINGS = """
    AQA AVA AVW AWW BLU CAE CDW CEM CFW DSW EQW EVI EWW FFA FFS FFW FLS FLW FRW HLS HMW LAE LEW MWW
    NPW NUW RFW RHW SAW SEL SMW SPW SQW SVR SVS TCV TOE TOR TSU VOW WCL WCN WOU WSW WWP
"""
_LINES_IN_A_PART = 200
"""Full lines in the 15,000 octets that the wire allows."""


def bulletins_of(office: Office, techniques: Collection[str]) -> Iterator[Bulletin]:
    for product in office.products().values():
        if isinstance(product, Bulletin) and product.technique in techniques:
            yield product


def shared_headings(
    office: Office, techniques: Collection[str], ledger: Ledger | None
) -> dict[str, str]:
    """What to say of each bulletin that would go out as an RRA of another, or of another's part."""
    bulletins = list(bulletins_of(office, techniques))
    shared = {}
    for index, one in enumerate(bulletins):
        remedy = f"give it its own under [products.{one.name}]"
        for other in bulletins[:index]:
            if other.heading == one.heading:
                shared[one.name] = f"{one.heading} is also the heading of {other.name}; {remedy}"
        for other in bulletins:
            part = (int(one.heading[4:]) - int(other.heading[4:])) % 100 + 1
            same_kind = other.heading[:4] == one.heading[:4]
            if same_kind and 1 < part <= _expected_parts(office, other, ledger):
                cause = f"{one.heading} is also the heading of part {part} of {other.name}"
                shared[one.name] = f"{cause}, which is long; {remedy}, or change its ii"
    return shared


def alarming_id(bulletin: Bulletin) -> str:
    """What to say of an AWIPS id that belongs to a watch or warning, or ''."""
    if (category := bulletin.awips[:3]) not in _WATCHES_AND_WARNINGS.split():
        return ""
    cause = f"its AWIPS id starts with {category}, which the NWS uses for a watch or warning"
    return f"{cause}; unless your routing needs it, set `awips` under [products.{bulletin.name}]"


def _expected_parts(office: Office, bulletin: Bulletin, ledger: Ledger | None) -> int:
    """The most that it has had; before it has been made, enough for a line for each place."""
    query = "SELECT max(part) FROM versions WHERE product = ?"
    most = ledger.rows(query, bulletin.name)[0][0] if ledger else 1
    places = 0
    with suppress(ProgwireError):
        stations = office.stations(None, bulletin.technique) or standard_stations()
        places = len(office.setup(bulletin.technique, stations).places)
    return max(most or 1, ceil(places / _LINES_IN_A_PART))
