"""How a version of a product differs from the one on the wire."""

from collections.abc import Sequence
from difflib import unified_diff

from progwire.ledger.reading import Ledger
from progwire.ledger.records import Version
from progwire.products.units import value_text

MAX_LISTED_VALUES = 20


def difference(ledger: Ledger, parts: Sequence[Version], system: str) -> list[str]:
    """A unified diff against the last earlier version that went out; of values, for a chart.

    `system` is the office's units.
    """
    new = parts[0]
    earlier = [one for one in ledger.versions(new.cycle, new.product) if one.number < new.number]
    number = max((one.number for one in earlier if one.state == "out"), default=0)
    sent = [one for one in earlier if one.number == number]
    labels = [
        f"--- {sent[0].heading}, on the wire" if sent else "--- nothing is on the wire",
        f"+++ {new.product}, version {new.number}",
    ]
    if "txt" in new.formats:
        lines = list(unified_diff(_text(ledger, sent), _text(ledger, parts), lineterm="", n=2))[2:]
    else:
        lines = _changed_values(ledger, sent[0], new, system) if sent else ["+the whole chart"]
    return [*labels, *(lines or [" no difference in its text or values"])]


def _text(ledger: Ledger, parts: Sequence[Version]) -> list[str]:
    """Without the headings, whose BBB always differs."""
    texts = (part.files["txt"].decode() for part in ledger.rendered(parts))
    return [line for text in texts for line in text.splitlines()[1:]]


def _changed_values(ledger: Ledger, sent: Version, new: Version, system: str) -> list[str]:
    before, after = _values(ledger, sent, system), _values(ledger, new, system)
    changed = [key for key, value in after.items() if before.get(key, "M") != value]
    lines = []
    for key in changed[:MAX_LISTED_VALUES]:
        lines += [f"-{key}={before.get(key, 'M')}", f"+{key}={after[key]}"]
    if more := len(changed[MAX_LISTED_VALUES:]):
        lines.append(f" and {more} more values")
    return lines


def _values(ledger: Ledger, version: Version, system: str) -> dict[str, str]:
    forecast = ledger.forecast(version.forecast)
    elements = (ledger.context(version.forecast) or {}).get("elements", {})
    return {
        f"{one.place}:{one.lead}:{one.element}": value_text(
            one.value, elements.get(one.element, {}), system, digits=4
        )
        for one in (ledger.guidance_by_prog(forecast, version.edits) if forecast else ())
    }
