"""Amending bulletins, and releasing products that are held for review."""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from progwire.domain.places import plain_id
from progwire.domain.times import iso, utc_now
from progwire.ledger.database import ledger_file
from progwire.ledger.reading import Ledger
from progwire.ledger.records import Kind, Version
from progwire.ledger.writing import LedgerWriter, digest_of
from progwire.office.office import Office
from progwire.outlets.outbox import release
from progwire.products.bulletins import TEST_CLOSING, TEST_OPENING, compose, render_bulletin
from progwire.products.context import Context
from progwire.products.contract import Bulletin
from progwire.products.teletype import teletype
from progwire.runtime.errors import ProgwireError, UsageError, brief_list, suggest
from progwire.runtime.text import read_text

AMENDED = "Amended by the forecaster."
MAX_TEXT_BYTES = 2_000_000
_HEAD = re.compile(r"^[A-Z]{4}\d\d [A-Z]{4} \d{6}( [A-Z]{3})?\n[A-Z0-9]{3,6}\n\n?", re.MULTILINE)
_PART = re.compile(r"^PART \d+ OF \d+\n", re.MULTILINE)


def release_held(office: Office, products: Sequence[str], cycle: datetime | None) -> list[Version]:
    """Release each product's held version of a cycle, by default the latest."""
    with _open_ledger(office) as ledger, ledger.transaction():
        held = [version for version in ledger.held() if cycle in (None, version.cycle)]
        latest = {version.product: version.cycle for version in held}
        for name in set(products) - latest.keys():
            others = f"those that are: {brief_list(latest)}" if latest else "nothing is"
            raise ProgwireError(f"{name} is not held{_of(cycle)}; {others}")
        chosen = [v for v in held if v.product in products and v.cycle == latest[v.product]]
        return release(ledger, office.settings.outlets, chosen, utc_now())


def shown(office: Office, product: str, cycle: datetime | None) -> bytes:
    """A bulletin's last version, in all its parts."""
    with Ledger(ledger_file(office.home)) as ledger:
        parts = _last_version(ledger, product, cycle)
        return b"".join(ledger.content(part.id, "txt") or b"" for part in parts)


def amend(
    office: Office, product: str, cycle: datetime | None, change: Path | Sequence[str], kind: Kind
) -> list[Version]:
    """Send a bulletin with the text of a file, or with values PLACE:LEAD:ELEMENT=VALUE."""
    text = _read(change) if isinstance(change, Path) else ""
    with _open_ledger(office) as ledger, ledger.transaction():
        last = _last_version(ledger, product, cycle)[0]
        bulletin, context = office.products().get(product), ledger.context(last.forecast)
        forecast = ledger.forecast(last.forecast)
        if not (isinstance(bulletin, Bulletin) and context and forecast):
            raise ProgwireError(f"{product}: no plugin registers it now; see `progwire plugins`")
        edits: list[Any] = []
        credited = {**context, "credits": [*context["credits"], AMENDED]}
        if isinstance(change, Path):
            body = _body(text, context)
            parts, uncredited = (compose(bulletin, each, body) for each in (credited, context))
        else:
            if last.kind != "RR" and not last.edits:
                raise UsageError(f"{product} has text of a forecaster's in it; amend it by --text")
            edits = [*edits_of(ledger, last), *(_parse_value(word, context) for word in change)]
            parts, uncredited = (
                render_bulletin(bulletin, edited(each, edits), office.templates)[0]
                for each in (credited, context)
            )
        if last.digest in (digest_of(parts), digest_of(uncredited)):
            raise ProgwireError(f"{product}{_of(last.cycle)}: that changes nothing; none was sent")
        now = utc_now()
        added = ledger.add_version(parts, forecast, now, kind=kind, edits=edits)
        return release(ledger, office.settings.outlets, added, now)


def edits_of(ledger: Ledger, version: Version) -> list[Any]:
    """The values that a forecaster last gave this product of this cycle."""
    amended = [one for one in ledger.versions(version.cycle, version.product) if one.edits]
    return amended[-1].edits if amended else []


def edited(context: Context, edits: Sequence[Any]) -> Context:
    """A context with the forecaster's values in it."""
    changes: dict[tuple[str, int], dict[str, float]] = {}
    for place, lead, element, value in edits:
        changes.setdefault((place, lead), {})[element] = math.nan if value is None else value
    progs = [
        {**prog, "rows": [row | changes.get((row["id"], prog["lead"]), {}) for row in prog["rows"]]}
        for prog in context["progs"]
    ]
    return {**context, "progs": progs}


def _open_ledger(office: Office) -> LedgerWriter:
    file = ledger_file(office.home)
    if not file.exists():
        raise ProgwireError(f"{office.home}: nothing has run here; name the office with --office")
    return LedgerWriter(file)


def _last_version(ledger: Ledger, product: str, cycle: datetime | None) -> list[Version]:
    current = ledger.current(cycle, held=True)
    bulletins = [version for version in current if "txt" in version.formats]
    if parts := [version for version in bulletins if version.product == product]:
        return parts
    if any(version.product == product for version in current):
        raise UsageError(f"{product} is a chart, and only a bulletin can be amended")
    remedy = suggest(product, {version.product for version in bulletins})
    raise ProgwireError(f"the ledger has no bulletin {product!r}{_of(cycle)}; {remedy}")


def _parse_value(word: str, context: Context) -> list[Any]:
    """[place, lead, element, value], with None for a missing value."""
    match = re.fullmatch(r"(.+):(\d{1,4}):([^:=]+)=\s*(-?\d{0,9}\.?\d+|[Mm])\s*", word)
    if not match:
        raise UsageError(f"--value {word}: write PLACE:LEAD:ELEMENT=VALUE, as in BOI:24:pofp=80")
    place, lead, element = match[1], int(match[2]), match[3]
    value = None if match[4] in "Mm" else float(match[4])
    leads = [prog["lead"] for prog in context["progs"]]
    ids = {plain_id(row["id"]): row["id"] for row in context["progs"][0]["rows"]}
    if plain_id(place) not in ids:
        cause = f"there is no place {place!r}; {suggest(place, ids.values())}"
    elif lead not in leads:
        cause = f"there is no lead {lead}; choose from {brief_list(leads, 12)}"
    elif element not in context["elements"]:
        cause = f"there is no element {element!r}; {suggest(element, context['elements'])}"
    elif context["elements"][element]["units"] == "%" and not 0 <= (value or 0) <= 100:
        cause = f"{element} is in percent; give 0 to 100"
    else:
        return [ids[plain_id(place)], lead, element, value]
    raise UsageError(f"--value {word}: {cause}")


def _read(file: Path) -> str:
    if file.stat().st_size > MAX_TEXT_BYTES:
        raise ProgwireError(f"{file}: is over {MAX_TEXT_BYTES:,} bytes; name the bulletin's text")
    if not (text := read_text(file)).strip():
        raise ProgwireError(f"{file}: is empty; write the new text in it")
    return text


def _body(text: str, context: Context) -> str:
    """What lies between heading and credits, so that a saved bulletin can be edited whole."""
    text = teletype(text) + "\n"
    if _HEAD.match(text):
        text = _PART.sub("", _HEAD.sub("", text))
    credits = teletype(" ".join(context["credits"]))
    for ours in (credits, teletype(AMENDED), TEST_OPENING, TEST_CLOSING):
        # However it was folded.
        text = re.sub(r"\s*".join(map(re.escape, "".join(ours.split()))) + " ?\n?", "", text)
    return text


def _of(cycle: datetime | None) -> str:
    return f" for {iso(cycle)}" if cycle else ""
