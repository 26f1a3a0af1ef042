"""What has been asked of the source for one cycle, so that `backfill` fetches nothing twice.

The cycle's table alone cannot tell, because a field that the model lacks leaves no value in it.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

WHOLE_TABLE = "*"
"""Stands for every column of a source that gives point tables."""


@dataclass
class CycleLog:
    """Plain data, which is stored in the comment of the cycle's file."""

    asked: list[dict[str, Any]] = field(default_factory=list)
    """For each list of `places`, in `leads` the leads at which each predictor was asked for."""
    absent: list[int] = field(default_factory=list)
    """The leads that the source did not have then."""

    @property
    def from_grids(self) -> bool:
        return any(key != WHOLE_TABLE for group in self.asked for key in group["leads"])

    def lacks(self, key: str, leads: Iterable[int], places: Collection[str]) -> bool:
        """Whether a predictor is yet to be asked for at any of these leads and places."""
        groups = [group for group in self.asked if key in group["leads"]]
        by_lead = {tuple(lead in group["leads"][key] for group in groups) for lead in leads}
        return any(
            set(places).difference(*(group["places"] for group in compress(groups, at_lead)))
            for at_lead in by_lead
        )

    def add(self, key: str, leads: Iterable[int], places: Collection[str]) -> None:
        ids = sorted(places)
        group = next((group for group in self.asked if group["places"] == ids), None)
        if group is None:
            self.asked.append(group := {"places": ids, "leads": {}})
        group["leads"][key] = sorted({*group["leads"].get(key, ()), *leads})

    def followed_by(self, later: "CycleLog") -> "CycleLog":
        """What was asked for either time, with the leads that were absent the later time."""
        both = CycleLog(absent=later.absent)
        for group in [*self.asked, *later.asked]:
            for key, leads in group["leads"].items():
                both.add(key, leads, group["places"])
        return both
