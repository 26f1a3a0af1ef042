"""The outbox: what the ledger owes each outlet, sent in order and tried again until it arrives."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Literal, NamedTuple

from progwire.domain.times import iso
from progwire.ledger.records import Delivery, Version
from progwire.ledger.writing import LedgerWriter
from progwire.outlets import delivery
from progwire.outlets.contract import Outlet, Parcel
from progwire.outlets.settings import OutletSettings
from progwire.runtime.errors import ProgwireError

log = logging.getLogger("progwire")

LONGEST_PAUSE = 300.0
MOST_IN_A_ROUND = 50
MAX_BLOCKING_FAILURES = 3
"""Failures after which a parcel no longer holds up those behind it."""
_LOAD_SECONDS = 15
_ANSWERS_PER_PARCEL = 4


class Receipt(NamedTuple):
    """How one attempt ended: in a new state, or in the old one with a cause."""

    delivery: Delivery
    state: Literal["queued", "staged", "delivered", "dropped"]
    cause: str = ""


class Round(NamedTuple):
    """One outlet's turn, for a child that may go `seconds` between receipts."""

    outlet: str
    work: Callable[[Callable[[Receipt], None]], None]
    seconds: float


def release(
    ledger: LedgerWriter,
    outlets: Mapping[str, OutletSettings],
    held: Iterable[Version],
    now: datetime,
) -> list[Version]:
    """Let versions go: each gets its BBB, and is queued for the outlets that want it."""
    out = []
    with ledger.transaction():
        # Asked again within the transaction, as another process may have been first.
        for version in [version for version in held if version in ledger.held()]:
            out.append(ledger.mark_out(version, now))
            for name, settings in outlets.items():
                for format in version.formats:
                    if settings.wants(version.product, format, version.test):
                        ledger.queue(version, format, name, now)
    return out


class Outbox:
    """Says what to send next, and records how it went. Each outlet has its own back-off."""

    def __init__(
        self, ledger: LedgerWriter, outlets: Mapping[str, OutletSettings], kinds: Sequence[Outlet]
    ) -> None:
        self._ledger, self._outlets, self._kinds = ledger, outlets, kinds
        self._receipts: list[tuple[str, Receipt | ProgwireError, datetime]] = []
        self._strikes: dict[str, int] = defaultdict(int)
        self._paused: dict[str, tuple[datetime, timedelta]] = {}

    def hear(self, outlet: str, receipt: Receipt | ProgwireError, now: datetime) -> None:
        """Take a receipt, or the failure of a whole round."""
        self._receipts.append((outlet, receipt, now))

    def record(self, now: datetime) -> None:
        """Write the receipts down. While the disk is full they wait, and nothing more is sent."""
        if not self._receipts:
            return
        with self._ledger.transaction():
            noted = [self._note(*receipt) for receipt in self._receipts]
        self._receipts.clear()
        for one in filter(None, noted):
            self._follow_up(one, now)

    def rounds(self, now: datetime, busy: Callable[[str], bool]) -> Iterator[Round]:
        """A round for each outlet that is owed something, and is neither busy nor paused."""
        self.record(now)
        for name in sorted(self._ledger.backlog().keys() & self._outlets.keys()):
            since, pause = self._paused.get(name, (now, timedelta()))
            if busy(name) or since <= now < since + pause:
                continue
            settings = self._outlets[name]
            owed = self._ledger.undelivered(name, MOST_IN_A_ROUND)
            parcels = [(one, self._parcel(settings, one)) for one in owed]
            seconds = _LOAD_SECONDS + _ANSWERS_PER_PARCEL * settings.timeout
            yield Round(name, partial(_deliver, settings, self._kinds, parcels), seconds)

    def _parcel(self, settings: OutletSettings, owed: Delivery) -> Parcel:
        version = self._ledger.version(owed.version)
        data = self._ledger.content(owed.version, owed.format)
        assert version and data is not None
        return delivery.pack(
            settings,
            product=version.name,
            cycle=version.cycle,
            heading=version.heading,
            format=owed.format,
            data=data,
            test=version.test,
            sequence=owed.sequence,
            id=owed.id,
        )

    def _note(
        self, outlet: str, receipt: Receipt | ProgwireError, now: datetime
    ) -> Delivery | None:
        if isinstance(receipt, ProgwireError):
            cause = f"{self._outlets[outlet].address}: {receipt}"
            first = next(iter(self._ledger.undelivered(outlet, 1)), None)
            return first and self._note(outlet, Receipt(first, first.state, cause), now)
        one, state, cause = receipt
        delivered = now if state == "delivered" else None
        failures = one.failures + bool(cause)
        one = one._replace(state=state, delivered=delivered, failures=failures, cause=cause)
        # Retention may have removed it meanwhile.
        if self._ledger.version(one.version) is None:
            return None
        self._ledger.put(one)
        return one

    def _follow_up(self, one: Delivery, now: datetime) -> None:
        version = self._ledger.version(one.version)
        assert version
        what = f"{iso(version.cycle)} {version.name}.{one.format}"
        if one.cause:
            self._strikes[one.outlet] += 1
            seconds = min(2.0 ** min(self._strikes[one.outlet] - 1, 20), LONGEST_PAUSE)
            self._paused[one.outlet] = now, timedelta(seconds=seconds)
            log.error("%s: not delivered to %s: %s", what, one.outlet, one.cause)
            return
        self._paused.pop(one.outlet, None)
        if one.state == "delivered":
            self._strikes[one.outlet] = 0
            log.info("%s: delivered to %s as number %d", what, one.outlet, one.sequence)


def _deliver(
    settings: OutletSettings,
    kinds: Sequence[Outlet],
    parcels: Sequence[tuple[Delivery, Parcel]],
    tell: Callable[[Receipt], None],
) -> None:
    """A directory takes two rounds, so that the staging is on record before a file appears."""
    began = time.monotonic()
    for one, parcel in parcels:
        try:
            if not settings.folder:
                delivery.send(settings, parcel, kinds)
            elif one.state == "queued":
                delivery.stage(settings, parcel)
                tell(Receipt(one, "staged"))
                continue
            else:
                delivery.publish(settings, parcel)
            tell(Receipt(one, "delivered"))
        except ProgwireError as error:
            tell(Receipt(one, one.state, str(error)))
            # An outlet that takes long to fail is dead, and not just refusing this parcel.
            if (
                one.failures < MAX_BLOCKING_FAILURES
                or time.monotonic() - began > 2 * settings.timeout
            ):
                return
