"""What a person does with finished products: release, discard or resend them, on the record."""

import getpass
import logging
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

from progwire.domain.times import iso, utc_now
from progwire.ledger.database import ledger_file
from progwire.ledger.differences import difference
from progwire.ledger.reading import Ledger
from progwire.ledger.records import Action, ForecastRecord, ProductState, Verb, Version
from progwire.ledger.writing import LedgerWriter
from progwire.office.office import Office
from progwire.outlets import directory
from progwire.outlets.outbox import release
from progwire.products.context import Context, one_line
from progwire.runtime.errors import ProgwireError, UsageError, brief_list, suggest
from progwire.service.desk.redrawing import redraw

log = logging.getLogger("progwire")


class Desk:
    """One command of one person, in one transaction. `report` is what the command prints."""

    def __init__(self, office: Office, ledger: LedgerWriter, dry_run: bool) -> None:
        self.office, self.ledger, self.dry_run = office, ledger, dry_run
        self.who, self.now = _user(), utc_now()
        self.report: list[str] = []
        self.failures: list[str] = []
        self.actions: list[Action] = []

    def record(self, verb: Verb, subject: Version | str, detail: str = "") -> None:
        """Put on record what was done to a product's version, or to an outlet."""
        if isinstance(subject, str):
            action = Action(self.now, self.who, verb, subject, detail=detail)
        else:
            about = subject.product, subject.cycle, subject.number
            action = Action(self.now, self.who, verb, *about, detail)
        self.ledger.put(action)
        self.actions.append(action)

    def send(self, held: Sequence[Version]) -> None:
        self.show(release(self.ledger, self.office.settings.outlets, held, self.now))

    def show(self, parts: Sequence[Version]) -> None:
        """Report a version that has just gone out or been held."""
        note = "  (held)" if parts[0].state == "held" else ""
        self.report += [f"{part.heading}  {part.name}{note}" for part in parts]
        if self.dry_run:
            system = self.office.settings.office.units
            self.report += [*difference(self.ledger, parts, system), ""]

    def already_sent(self, product: ProductState) -> None:
        first = product.out[0]
        actions = self.ledger.actions(first.cycle, first.product)
        people = [one.who for one in actions if one.number == first.number and one.verb != "resent"]
        sent = f"at {iso(first.released or first.made)}" + (f" by {people[-1]}" if people else "")
        self.report.append(f"{first.heading}  {first.product}  (already sent {sent})")


@contextmanager
def open_desk(office: Office, *, dry_run: bool = False) -> Iterator[Desk]:
    """A dry run does all the same work, and rolls it back."""
    file = ledger_file(office.home)
    if not file.exists():
        raise ProgwireError(f"{office.home}: nothing has run here; name the office with --office")
    with LedgerWriter(file) as ledger, ledger.transaction(commit=not dry_run):
        desk = Desk(office, ledger, dry_run)
        yield desk
    if dry_run:
        log.info("this was a dry run: nothing was sent or recorded")
    else:
        for action in desk.actions:
            _log(action)


def find_product(ledger: Ledger, name: str, cycle: datetime | None) -> ProductState:
    """A product of a cycle; by default of its latest, whatever has become of that."""
    latest = ledger.latest_cycles()
    _require_product(name, latest)
    if product := ledger.products(cycle or latest[name]).get(name):
        return product
    remedy = f"its latest cycle is {iso(latest[name])}"
    raise ProgwireError(f"the ledger has no {name} for {iso(cycle or latest[name])}; {remedy}")


def last_version(product: ProductState) -> list[Version]:
    """The held version, else the one on the wire."""
    if not (product.held or product.out):
        raise _was_discarded(product)
    return product.held or product.out


def stored_forecast(ledger: Ledger, version: Version) -> tuple[ForecastRecord, Context]:
    forecast, context = ledger.forecast(version.forecast), ledger.context(version.forecast)
    assert forecast and context, "they are kept for as long as their versions"
    return forecast, context


def release_held(desk: Desk, names: Sequence[str], cycle: datetime | None) -> None:
    """Send each product's held version."""
    for name in dict.fromkeys(names):
        product = find_product(desk.ledger, name, cycle)
        if product.held:
            held, detail = _with_amendments(desk, product.held), ""
            if product.reworded:
                detail = f"it replaces the forecaster's text of {product.out[0].heading}"
                log.warning("%s: %s", name, detail)
            desk.send(held)
            desk.record("released", held[0], detail)
        elif product.was_discarded:
            raise _was_discarded(product)
        else:
            desk.already_sent(product)
        _mention_other_holds(desk.ledger, product)


def discard_held(desk: Desk, names: Sequence[str], cycle: datetime | None) -> None:
    """Drop each product's held version. What is on the wire stands."""
    ledger = desk.ledger
    for name in dict.fromkeys(names):
        product = find_product(ledger, name, cycle)
        about = f"{name} of {iso(product.cycle)}"
        if product.held:
            ledger.end_hold(product.cycle, name, "discarded")
            ledger.discard_unsent_forecasts(product.technique, product.cycle)
            desk.record("discarded", product.held[0])
            stands = f"{product.out[0].heading} stands" if product.out else "none has gone out"
            desk.report.append(f"{about} is discarded; {stands}")
        elif product.was_discarded:
            desk.report.append(f"{about} is already discarded")
        else:
            remedy = "amend it, or drop it from a queue with --outlet NAME"
            raise ProgwireError(f"{about} is already sent, as {product.out[0].heading}; {remedy}")
        _mention_other_holds(ledger, product)


def discard_queue(desk: Desk, outlet: str, names: Sequence[str], cycle: datetime | None) -> None:
    """Drop the files that wait for an outlet: all, or those of some products or one cycle."""
    ledger, outlets = desk.ledger, desk.office.settings.outlets
    backlog, products = ledger.backlog(), ledger.latest_cycles()
    _require_outlet(outlet, [*outlets, *backlog])
    for name in names:
        _require_product(name, products)
    count = 0
    for one in ledger.undelivered(outlet, backlog.get(outlet, 0)):
        version = ledger.version(one.version)
        if version and (not names or version.product in names) and cycle in (None, version.cycle):
            ledger.put(one._replace(state="dropped", cause=f"discarded by {desk.who}"))
            if outlet in outlets and outlets[outlet].folder:
                directory.unstage(outlets[outlet], one.id, one.sequence)
            count += 1
    files = f"{count} queued file{'' if count == 1 else 's'}"
    if count:
        desk.record("discarded", outlet, files)
    desk.report.append(f"{outlet}: {files} discarded")


def resend(desk: Desk, names: Sequence[str], outlet: str, cycle: datetime | None) -> None:
    """Queue each product's version on the wire for an outlet, under new sequence numbers."""
    ledger = desk.ledger
    _require_outlet(outlet, list(desk.office.settings.outlets))
    settings = desk.office.settings.outlets[outlet]
    for name in dict.fromkeys(names):
        product = find_product(ledger, name, cycle)
        if not product.out:
            if not product.held:
                raise _was_discarded(product)
            raise ProgwireError(f"{name} of {iso(product.cycle)} is held; release it first")
        first = product.out[0]
        formats = [format for format in first.formats if settings.wants(name, format, first.test)]
        if not formats:
            remedy = f"see `products`, `formats` and `test` under [outlets.{outlet}]"
            raise ProgwireError(f"{outlet} does not take {name}; {remedy}")
        queued = False
        for part in product.out:
            deliveries = [one for one in ledger.deliveries(part.id) if one.outlet == outlet]
            waiting = {one.format for one in deliveries if one.state in ("queued", "staged")}
            for format in formats:
                if format in waiting:
                    fate = f"is already queued for {outlet}"
                else:
                    queued = True
                    fate = f"to {outlet} as number {ledger.queue(part, format, outlet, desk.now)}"
                desk.report.append(f"{part.heading}  {part.name}.{format} {fate}")
        if queued:
            desk.record("resent", first, f"to {outlet}")


def log_actions(ledger: LedgerWriter) -> None:
    """Put in this process's log what people have done in others."""
    if ledger.select(Action, "NOT logged LIMIT 1"):
        with ledger.transaction():
            for action in ledger.select(Action, "NOT logged ORDER BY rowid"):
                _log(action)
            ledger.rows("UPDATE actions SET logged = 1 WHERE NOT logged")


def _with_amendments(desk: Desk, held: list[Version]) -> list[Version]:
    """A held version lacks some if release 1.0 made it, or if its template then failed."""
    ledger, first = desk.ledger, held[0]
    forecast, context = stored_forecast(ledger, first)
    edits = ledger.edits(first.technique, first.cycle)
    if parts := redraw(desk.office, ledger.rendered(held), context, first.edits, edits):
        return ledger.add_version(parts, forecast, desk.now, kind=first.kind, edits=edits)
    return held


def _was_discarded(product: ProductState) -> ProgwireError:
    remedy = f"`progwire run --cycle {iso(product.cycle)} --again` makes it anew"
    return ProgwireError(f"{product.product} of {iso(product.cycle)} was discarded; {remedy}")


def _mention_other_holds(ledger: Ledger, product: ProductState) -> None:
    held = {one.cycle for one in ledger.held() if one.product == product.product}
    if others := sorted(held - {product.cycle}):
        cycles = brief_list(map(iso, others))
        log.info("%s is still held for %s; name a cycle with --cycle", product.product, cycles)


def _require_product(name: str, known: Collection[str]) -> None:
    if name not in known:
        raise ProgwireError(f"the office has no product {name!r}; {suggest(name, known)}")


def _require_outlet(name: str, known: Sequence[str]) -> None:
    if name not in known:
        raise UsageError(f"--outlet: there is no outlet {name!r}; {suggest(name, set(known))}")


def _log(action: Action) -> None:
    subject = f"{iso(action.cycle)} {action.name}" if action.cycle else action.name
    detail = f": {action.detail}" if action.detail else ""
    log.info("%s: %s by %s at %s%s", subject, action.verb, action.who, iso(action.time), detail)


def _user() -> str:
    """The login name; under sudo, that of the person who typed it."""
    try:
        return one_line(os.environ.get("SUDO_USER") or getpass.getuser())[:64]
    except (KeyError, OSError):
        return f"uid {os.getuid()}"
