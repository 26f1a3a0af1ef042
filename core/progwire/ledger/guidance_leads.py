"""Finding, for each stored line of guidance, the lead that it was forecast from."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from progwire.ledger.records import Value


def rows_by_prog(
    context: Mapping[str, Any] | None, guidance: Sequence[Value]
) -> dict[tuple[str, int, str], int]:
    """By place, prog's lead and element, the index of the line of guidance, if there is one.

    A line has the start of its period, not its prog. The context has that start for the first
    place only, and periods may differ by place, so the line is the nearest with the same value.
    """
    lines: dict[tuple[str, str], list[int]] = {}
    for index, one in enumerate(guidance):
        lines.setdefault((one.place, one.element), []).append(index)
    progs = context["progs"] if context else []
    rows = [{row["id"]: row for row in prog["rows"]} for prog in progs]
    found: dict[tuple[str, int, str], int] = {}
    for (place, element), indexes in lines.items():
        if len(indexes) == len(progs):
            found |= {(place, p["lead"], element): i for p, i in zip(progs, indexes, strict=True)}
            continue
        # The element exists at some progs only.
        for index in indexes:
            line = guidance[index]
            distances = [
                (abs(prog["periods"][element]["starts"] - line.valid), prog["lead"])
                for prog, by_id in zip(progs, rows, strict=True)
                if place in by_id and _same(by_id[place][element], line.value)
                if (place, prog["lead"], element) not in found
            ]
            if distances:
                found[place, min(distances)[1], element] = index
    return found


def _same(one: float, other: float) -> bool:
    return one == other or (math.isnan(one) and math.isnan(other))
