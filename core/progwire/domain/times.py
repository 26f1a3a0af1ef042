"""Cycles and leads. Every time in progwire is UTC and carries no zone."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

import numpy as np

from progwire.domain.arrays import Bools, Ints, Times

HOUR = np.timedelta64(3600, "s")
KEY_BITS = 15
"""Bits that `time_keys` gives to the lead, and to the period."""


@dataclass(frozen=True, eq=False)
class Progs:
    """Pairs of cycle and lead, side by side."""

    cycle: Times
    lead: Ints

    @classmethod
    def of(cls, cycles: object, leads: object) -> Self:
        """Every lead of every cycle."""
        cycle = np.atleast_1d(np.asarray(cycles, "datetime64[s]"))
        lead = np.atleast_1d(np.asarray(leads, np.int64))
        return cls(np.repeat(cycle, len(lead)), np.tile(lead, len(cycle)))

    @property
    def valid(self) -> Times:
        return self.cycle + self.lead * HOUR

    def later(self, hours: int) -> "Progs":
        return Progs(self.cycle, self.lead + hours)

    def distinct(self) -> tuple["Progs", Ints]:
        """Each prog once and in order, and the index among those of each of these."""
        keys = time_keys(self.cycle, self.lead, 0)
        _, first, index = np.unique(keys, return_index=True, return_inverse=True)
        return self[first], index

    def __len__(self) -> int:
        return len(self.lead)

    def __getitem__(self, which: Bools | Ints | slice) -> "Progs":
        return Progs(self.cycle[which], self.lead[which])


def utc_now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def iso(time: datetime | np.datetime64) -> str:
    """A time as every table and message writes it: 2004-12-08T12:00Z."""
    return f"{np.datetime64(time).astype('datetime64[m]')}Z"


def as_datetime(time: np.datetime64) -> datetime:
    moment: datetime = time.astype("datetime64[s]").item()
    return moment


def parse_time(text: str) -> datetime:
    """Read ISO 8601, or a cycle as models name it (2004120812). Raises ValueError."""
    if len(text) == 10 and text.isdigit():
        return datetime.strptime(text, "%Y%m%d%H")
    time = datetime.fromisoformat(text)
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time


def time_keys(cycle: Times, lead: Ints, hours: Ints | int) -> Ints:
    """One number for a cycle, lead and period, which sorts in that order."""
    minutes = cycle.astype("datetime64[m]").astype(np.int64)
    return np.asarray((minutes << 2 * KEY_BITS) + (lead << KEY_BITS) + hours, np.int64)
