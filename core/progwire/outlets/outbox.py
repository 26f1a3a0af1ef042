"""The outbox: each outlet's queue, sent in order and retried until it is delivered."""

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
from progwire.outlets import delivery, directory
from progwire.outlets.contract import Outlet, Parcel
from progwire.outlets.settings import OutletSettings
from progwire.runtime.errors import ProgwireError

log = logging.getLogger("progwire")

MAX_RETRY_SECONDS = 300.0
BATCH_SIZE = 50
MAX_BLOCKING_FAILURES = 3
"""Failures after which a parcel no longer holds up those behind it."""
_LOAD_SECONDS = 15
_ANSWERS_PER_PARCEL = 4


class Receipt(NamedTuple):
    """How one attempt ended: in a new state, or in the old one with a cause."""

    delivery: Delivery
    state: Literal["queued", "staged", "delivered", "dropped"]
    cause: str = ""


class Batch(NamedTuple):
    """Deliveries to one outlet, for a child process that may take `seconds` over each."""

    outlet: str
    work: Callable[[Callable[[Receipt], None]], None]
    seconds: float


def release(
    ledger: LedgerWriter,
    outlets: Mapping[str, OutletSettings],
    held: Iterable[Version],
    now: datetime,
) -> list[Version]:
    """Release held versions: each gets its BBB, and is queued for the outlets that want it."""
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
    """Chooses what to send next, and records the result. Each outlet has its own back-off."""

    def __init__(
        self, ledger: LedgerWriter, outlets: Mapping[str, OutletSettings], kinds: Sequence[Outlet]
    ) -> None:
        self._ledger, self._outlets, self._kinds = ledger, outlets, kinds
        self._receipts: list[tuple[str, Receipt | ProgwireError, datetime]] = []
        self._failures: dict[str, int] = defaultdict(int)
        self._failing: set[str] = set()
        """The outlets whose current batch has been counted as a failure."""
        self._paused: dict[str, tuple[datetime, timedelta]] = {}

    def on_receipt(self, outlet: str, receipt: Receipt | ProgwireError, now: datetime) -> None:
        """Take a receipt, or the failure of a whole batch."""
        self._receipts.append((outlet, receipt, now))

    def record(self, now: datetime) -> None:
        """Store the receipts. While the disk is full they wait, and nothing more is sent."""
        if not self._receipts:
            return
        with self._ledger.transaction():
            stored = [self._store(*receipt) for receipt in self._receipts]
        self._receipts.clear()
        for one in filter(None, stored):
            self._log_and_back_off(one, now)

    def batches(self, now: datetime, busy: Callable[[str], bool]) -> Iterator[Batch]:
        """A batch for each outlet that has a queue, and is neither busy nor paused."""
        self.record(now)
        for name in sorted(self._ledger.backlog().keys() & self._outlets.keys()):
            since, pause = self._paused.get(name, (now, timedelta()))
            if busy(name) or since <= now < since + pause:
                continue
            settings = self._outlets[name]
            queued = self._ledger.undelivered(name, BATCH_SIZE)
            parcels = [(one, self._parcel(settings, one)) for one in queued]
            seconds = _LOAD_SECONDS + _ANSWERS_PER_PARCEL * settings.timeout
            self._failing.discard(name)
            yield Batch(name, partial(_deliver, settings, self._kinds, parcels, now), seconds)

    def _parcel(self, settings: OutletSettings, queued: Delivery) -> Parcel:
        version = self._ledger.version(queued.version)
        data = self._ledger.content(queued.version, queued.format)
        assert version and data is not None
        return delivery.pack(
            settings,
            product=version.name,
            cycle=version.cycle,
            heading=version.heading,
            format=queued.format,
            data=data,
            test=version.test,
            sequence=queued.sequence,
            id=queued.id,
        )

    def _store(
        self, outlet: str, receipt: Receipt | ProgwireError, now: datetime
    ) -> Delivery | None:
        if isinstance(receipt, ProgwireError):
            cause = f"{self._outlets[outlet].address}: {receipt}"
            first = next(iter(self._ledger.undelivered(outlet, 1)), None)
            return first and self._store(outlet, Receipt(first, first.state, cause), now)
        one, state, cause = receipt
        delivered = now if state == "delivered" else None
        failures = one.failures + bool(cause and state != "dropped")
        one = one._replace(state=state, delivered=delivered, failures=failures, cause=cause)
        # Retention may have removed it meanwhile, or a person discarded it.
        stored = self._ledger.select(Delivery, "id = ?", one.id)
        if not stored or (stored[0].state == "dropped" and state != "delivered"):
            return None
        self._ledger.put(one)
        return one

    def _log_and_back_off(self, one: Delivery, now: datetime) -> None:
        version = self._ledger.version(one.version)
        assert version
        what = f"{iso(version.cycle)} {version.name}.{one.format}"
        if one.state == "dropped":
            log.error("%s: not sent to %s: %s", what, one.outlet, one.cause)
            return
        if one.cause:
            # Once for a batch, however many files fail in it, so that the pause only doubles.
            if one.outlet not in self._failing:
                self._failing.add(one.outlet)
                self._failures[one.outlet] += 1
            seconds = min(2.0 ** min(self._failures[one.outlet] - 1, 20), MAX_RETRY_SECONDS)
            self._paused[one.outlet] = now, timedelta(seconds=seconds)
            log.error("%s: not delivered to %s: %s", what, one.outlet, one.cause)
            return
        self._paused.pop(one.outlet, None)
        if one.state == "delivered":
            self._failures[one.outlet] = 0
            self._failing.discard(one.outlet)
            log.info("%s: delivered to %s as number %d", what, one.outlet, one.sequence)


def _deliver(
    settings: OutletSettings,
    kinds: Sequence[Outlet],
    parcels: Sequence[tuple[Delivery, Parcel]],
    now: datetime,
    send: Callable[[Receipt], None],
) -> None:
    """A directory takes two batches, so that the staging is on record before a file appears."""
    began = time.monotonic()
    for one, parcel in parcels:
        hours = ((now - one.queued).total_seconds() + time.monotonic() - began) / 3600
        if settings.max_age and hours > settings.max_age:
            if settings.folder:
                directory.unstage(settings, one.id, one.sequence)
            cause = f"older than max_age ({settings.max_age:g} h); `progwire resend` sends it"
            send(Receipt(one, "dropped", cause))
            continue
        try:
            if not settings.folder:
                delivery.send(settings, parcel, kinds)
            elif one.state == "queued":
                delivery.stage(settings, parcel)
                send(Receipt(one, "staged"))
                continue
            else:
                delivery.publish(settings, parcel)
            send(Receipt(one, "delivered"))
        except ProgwireError as error:
            send(Receipt(one, one.state, str(error)))
            # An outlet that takes long to fail is dead, and not just refusing this parcel.
            if (
                one.failures < MAX_BLOCKING_FAILURES
                or time.monotonic() - began > 2 * settings.timeout
            ):
                return
