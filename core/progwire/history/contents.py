"""What has been sought for a cycle, so that `backfill` fetches nothing twice.

The table alone cannot tell: a field that the model lacks leaves no value in it.
"""

from collections.abc import Collection, Iterable
from typing import Any

WHOLE_TABLE = "*"
"""Stands for every column of a source that gives point tables."""


class CycleContents:
    """`groups` are plain data: each has `places`, and in `leads` the leads of each predictor."""

    def __init__(self, groups: list[dict[str, Any]]) -> None:
        self.groups = groups

    @property
    def from_grids(self) -> bool:
        return any(key != WHOLE_TABLE for group in self.groups for key in group["leads"])

    def lacking(self, key: str, leads: Iterable[int], places: Collection[str]) -> list[int]:
        """The leads at which a predictor has not been sought at all these places."""
        sought = [
            (set(group["leads"][key]), set(group["places"]))
            for group in self.groups
            if key in group["leads"]
        ]
        return [
            lead
            for lead in leads
            if not set(places) <= set().union(*(own for held, own in sought if lead in held))
        ]

    def add(self, key: str, leads: Iterable[int], places: Collection[str]) -> None:
        ids = sorted(places)
        group = next((group for group in self.groups if group["places"] == ids), None)
        if group is None:
            self.groups.append(group := {"places": ids, "leads": {}})
        group["leads"][key] = sorted({*group["leads"].get(key, ()), *leads})

    def joined(self, other: "CycleContents") -> "CycleContents":
        both = CycleContents([])
        for group in [*self.groups, *other.groups]:
            for key, leads in group["leads"].items():
                both.add(key, leads, group["places"])
        return both
