"""Amending a cycle's guidance, which changes every product that shows it, or a bulletin's text."""

import logging
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from progwire.domain.times import iso
from progwire.ledger.reading import Ledger
from progwire.ledger.records import Amendment, Edit, Kind, ProductState, Verb, Version
from progwire.ledger.writing import digest_of
from progwire.products.bulletins import TEST_CLOSING, TEST_OPENING, compose
from progwire.products.context import Context
from progwire.products.contract import Bulletin
from progwire.products.rendered import Rendered
from progwire.products.teleprinter_characters import for_teleprinter, replaced_characters
from progwire.runtime.errors import ProgwireError, UsageError
from progwire.runtime.text import read_text
from progwire.service.desk.amended_values import describe_edits, elements_of, parse_values
from progwire.service.desk.redrawing import AMENDED, redraw, registered_product, with_credit
from progwire.service.desk.review import Desk, find_product, last_version, stored_forecast

log = logging.getLogger("progwire")

MAX_TEXT_BYTES = 2_000_000
_HEAD = re.compile(r"^([A-Z]{4}\d\d [A-Z]{4} \d{6})( [A-Z]{3})?\n[A-Z0-9]{3,6}\n\n?", re.MULTILINE)
_PART = re.compile(r"^PART \d+ OF \d+\n", re.MULTILINE)


def bulletin_text(ledger: Ledger, name: str, cycle: datetime | None) -> bytes:
    """A bulletin's last version, held or out, in all its parts."""
    parts = last_version(_find_bulletin(ledger, name, cycle))
    return b"".join(part.files["txt"] for part in ledger.rendered(parts))


def amend_values(
    desk: Desk, name: str, cycle: datetime | None, words: Sequence[str], kind: Kind
) -> None:
    """Change values, given as PLACE:LEAD:ELEMENT=VALUE, in the guidance behind a product."""
    ledger = desk.ledger
    named = find_product(ledger, name, cycle)
    if named.reworded:
        release = ", or release the held version in its place first" if named.held else ""
        raise UsageError(f"{name} has text of a forecaster's in it; amend it by --text{release}")
    forecast, context = stored_forecast(ledger, last_version(named)[0])
    elements = elements_of(desk.office, named.technique, context)
    system = desk.office.settings.office.units
    earlier = ledger.edits(named.technique, named.cycle)
    asked = parse_values(words, ledger.guidance_by_prog(forecast, earlier), elements, system)
    fresh = [edit for edit in asked if edit not in earlier]
    for place, lead, element, value in fresh:
        case = named.technique, named.cycle, place, lead, element
        ledger.put(Amendment(*case, value, desk.who, desk.now))
    detail = describe_edits(asked, context["elements"], system)
    edits = ledger.edits(named.technique, named.cycle)
    update = _Update(desk, edits, kind, detail)

    changed = update.send_held(named) if fresh and named.held else update.apply(named)
    if not changed and fresh:
        desk.record(_verb(kind), last_version(named)[0], detail)
        log.warning("%s is not changed by %s, which is kept in the guidance", name, detail)
    elif not changed and named.out:
        desk.already_sent(named)
    elif not changed:
        desk.show(named.held)
    others = ledger.products(named.cycle, named.technique).values()
    for product in sorted(others, key=lambda one: not _is_bulletin(one)):
        if product.product != name:
            update.apply(product, required=False)


def amend_text(desk: Desk, name: str, cycle: datetime | None, file: Path, kind: Kind) -> None:
    """Send a bulletin with the text of a file."""
    ledger, text = desk.ledger, _read(file)
    product = _find_bulletin(ledger, name, cycle)
    if not cycle:
        _refuse_other_cycle(ledger, product, text, file)
    last = last_version(product)[0]
    forecast, context = stored_forecast(ledger, last)
    bulletin = registered_product(desk.office, name)
    assert isinstance(bulletin, Bulletin)
    body = _body(text, context)
    parts = compose(bulletin, with_credit(context), body)
    digests = digest_of(parts), digest_of(compose(bulletin, context, body))
    if product.out and product.out[0].digest in digests:
        desk.already_sent(product)
        return
    if last.digest in digests:
        raise ProgwireError(f"{name}: that changes nothing; `progwire release {name}` sends it")
    if replaced := replaced_characters(text):
        log.warning("%s: %s", file, replaced)
    added = ledger.add_version(
        parts, forecast, desk.now, kind=kind, edits=last.edits, reworded=True
    )
    desk.send(added)
    desk.record(_verb(kind), added[0], "new text")


class _Update:
    """Brings products into line with a cycle's amended values."""

    def __init__(self, desk: Desk, edits: list[Edit], kind: Kind, detail: str) -> None:
        self._desk, self._edits = desk, edits
        self._kind, self._detail = kind, detail

    def send_held(self, product: ProductState) -> bool:
        """Send the held version of the product that the forecaster named, changed."""
        if parts := self._redraw(product.held):
            self._desk.send(self._add(parts, product.held[0], self._kind))
            return True
        return self.apply(product)

    def apply(self, product: ProductState, *, required: bool = True) -> bool:
        """What is out is sent again, and what is held stays held. False if neither shows it."""
        desk, out, held = self._desk, product.out, product.held
        try:
            new_out, new_held = self._redraw(out), self._redraw(held)
        except ProgwireError as error:
            if required:
                raise
            # One product's broken template must not keep the amendment from the others.
            remedy = "fix that, and repeat this command"
            desk.failures.append(f"{product.product} is not amended: {error}; {remedy}")
            return False
        if new_out and product.reworded:
            cause = f"{out[0].heading} has a forecaster's text, which keeps the old values"
            remedy = "amend it by --text, or release the held version in its place"
            log.warning("%s: %s; %s", product.product, cause, remedy)
            if not held:
                desk.show(self._add(new_out, out[0], self._kind))
                return True
            new_out = None
        if new_out:
            # The new version ends any hold, which must then be made again.
            new_held = new_held or desk.ledger.rendered(held)
            desk.send(self._add(new_out, out[0], self._kind))
        if new_held:
            desk.show(self._add(new_held, held[0], held[0].kind, held[0].until))
        return bool(new_out or new_held)

    def _redraw(self, parts: list[Version]) -> list[Rendered] | None:
        if not parts:
            return None
        office, ledger = self._desk.office, self._desk.ledger
        _, context = stored_forecast(ledger, parts[0])
        return redraw(office, ledger.rendered(parts), context, parts[0].edits, self._edits)

    def _add(
        self, parts: list[Rendered], old: Version, kind: Kind, until: datetime | None = None
    ) -> list[Version]:
        desk = self._desk
        forecast, _ = stored_forecast(desk.ledger, old)
        added = desk.ledger.add_version(
            parts, forecast, desk.now, kind=kind, until=until, edits=self._edits
        )
        desk.record(_verb(self._kind), added[0], self._detail)
        return added


def _verb(kind: Kind) -> Verb:
    return "corrected" if kind == "CC" else "amended"


def _is_bulletin(product: ProductState) -> bool:
    return any("txt" in part.formats for part in [*product.out, *product.held, *product.discarded])


def _find_bulletin(ledger: Ledger, name: str, cycle: datetime | None) -> ProductState:
    product = find_product(ledger, name, cycle)
    if not _is_bulletin(product):
        raise UsageError(f"{name} is a chart, and has no text; amend it by --value")
    return product


def _read(file: Path) -> str:
    if file.stat().st_size > MAX_TEXT_BYTES:
        raise ProgwireError(f"{file}: is over {MAX_TEXT_BYTES:,} bytes; name the bulletin's text")
    if not (text := read_text(file)).strip():
        raise ProgwireError(f"{file}: is empty; write the new text in it")
    return text


def _refuse_other_cycle(ledger: Ledger, product: ProductState, text: str, file: Path) -> None:
    """A new cycle may have come while the forecaster was editing the last."""
    head = _HEAD.match(for_teleprinter(text) + "\n")
    if not head or head[1] == last_version(product)[0].base_heading:
        return
    where = "product = ? AND base_heading = ? AND cycle < ? ORDER BY cycle DESC LIMIT 1"
    for old in ledger.select(Version, where, product.product, head[1], product.cycle):
        cause = f"is the bulletin of {iso(old.cycle)}, and the latest is of {iso(product.cycle)}"
        raise UsageError(f"{file}: {cause}; say which to amend with --cycle")


def _body(text: str, context: Context) -> str:
    """What lies between heading and credits, so that a saved bulletin can be edited whole."""
    text = for_teleprinter(text) + "\n"
    if _HEAD.match(text):
        text = _PART.sub("", _HEAD.sub("", text))
    credits = for_teleprinter(" ".join(context["credits"]))
    for ours in (credits, for_teleprinter(AMENDED), TEST_OPENING, TEST_CLOSING):
        # However it was folded.
        text = re.sub(r"\s*".join(map(re.escape, "".join(ours.split()))) + " ?\n?", "", text)
    return text
