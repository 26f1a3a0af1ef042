"""Finding a product's version and its files. Templates get each as a `sheet`."""

import re
from collections.abc import Iterable
from datetime import datetime
from itertools import groupby
from typing import Any

from progwire.board.addresses import NotInLedger
from progwire.domain.times import iso
from progwire.ledger.reading import Ledger
from progwire.ledger.records import Version

_VIEW_BOX = re.compile(rb'viewBox="0 0 (\d+) (\d+)"')


def find_version(
    ledger: Ledger, cycle: datetime | None, product: str, number: int | None, *, held: bool
) -> list[Version]:
    """The version of that number; else the last to go out or, with `held`, to be held."""
    if cycle and number is not None:
        parts = [one for one in ledger.versions(cycle, product) if one.number == number]
    else:
        current = ledger.current(cycle, held=held)
        parts = [one for one in current if one.product == product and number in (None, one.number)]
    if not parts:
        which = product[:80] + (f", version {number}," if number is not None else "")
        of = f" for {iso(cycle)}" if cycle else ""
        raise NotInLedger(f"{which} has not gone out{of}, or is no longer kept")
    return parts


def version_content(ledger: Ledger, parts: list[Version], format: str) -> bytes:
    """A long bulletin's parts follow one another, each under its own heading."""
    first = parts[0]
    if format not in first.formats:
        raise NotInLedger(
            f"{first.product} has no such format; choose from {', '.join(first.formats)}"
        )
    return b"".join(ledger.content(part.id, format) or b"" for part in parts)


def sheet_of(ledger: Ledger, parts: list[Version]) -> dict[str, Any]:
    """A bulletin has its `text`, and a chart its `size` in pixels if that can be told."""
    first = parts[0]
    if "txt" in first.formats:
        texts = [version_content(ledger, [part], "txt").decode() for part in parts]
        return {"version": first, "text": "\n".join(texts), "size": None}
    box = _VIEW_BOX.search(version_content(ledger, parts, "svg"), 0, 1000)
    return {"version": first, "text": "", "size": box and (int(box[1]), int(box[2]))}


def sheets_of(ledger: Ledger, versions: Iterable[Version]) -> list[dict[str, Any]]:
    products = groupby(versions, lambda version: version.product)
    return [sheet_of(ledger, list(parts)) for _, parts in products]
