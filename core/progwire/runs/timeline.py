"""The times at which a predictor is held, and the periods that can be built from them."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from progwire.domain.arrays import Floats, Ints, Times
from progwire.domain.predictor import Predictor
from progwire.domain.times import HOUR, KEY_BITS, Progs, time_keys

# Totals are packed coarsely, so a difference of two may dip this many mm below zero.
_PACKING_NOISE = 1.0
# Instants further apart than this do not stand in for an extreme.
_MAX_GAP = 6 * HOUR


class Terms(NamedTuple):
    """How asked times are made of held ones: entry `slot` goes into time `target` with `sign`."""

    target: Ints
    slot: Ints
    sign: Ints

    def combine(self, values: Floats, count: int, predictor: Predictor) -> Floats:
        """The `count` asked times from the values of the slots; NaN where there are no terms."""
        period = predictor.period
        whole = np.full((count, *values.shape[1:]), np.nan)
        targets, first = np.unique(self.target, return_index=True)
        if len(targets) == len(self.target):
            whole[self.target] = values
        elif period == "sum":
            signs = self.sign.reshape(-1, *[1] * (values.ndim - 1))
            whole[targets] = np.add.reduceat(values * signs, first).round(9)
        else:
            whole[targets] = (np.maximum if period == "max" else np.minimum).reduceat(values, first)
        if period == "sum" and predictor.bounds[0] == 0:
            return np.where(whole < -_PACKING_NOISE, np.nan, np.maximum(whole, 0))
        return whole


class Timeline:
    """Entries of cycle, lead and the hours of the period that ends there. A slot indexes them.

    In a timeline of `analyses`, cycle C at lead L is the analysis valid at C + L. Where the
    entries are `periods`, 0 hours is an unknown length and no instant.
    """

    def __init__(
        self, cycle: Times, lead: Ints, hours: Ints, analyses: bool, periods: bool = False
    ) -> None:
        self._only_instants = not (periods or hours.any())
        self._cycle, self._lead, self._hours, self._analyses = cycle, lead, hours, analyses
        self._keys, self._slots = np.unique(time_keys(cycle, lead, hours), return_index=True)

    def shortest(self, progs: Progs) -> Ints:
        """The hours of the shortest period that ends at each prog, or 0."""
        slots = self._find(progs, None)
        return np.where(slots >= 0, self._hours[slots], 0)

    def terms(self, progs: Progs, hours: int | None, period: str | None) -> Terms:
        """The entries that make each prog: its own, or periods that add up to the one asked for."""
        if period in ("max", "min") and self._only_instants:
            return self._instants_within(progs, hours or 0)
        slots = self._find(progs, hours if period else None)
        found = np.flatnonzero(slots >= 0)
        terms = np.stack([found, slots[found], np.ones_like(found)], axis=1)
        if hours and period in ("sum", "max", "min"):
            ending = np.flatnonzero((slots < 0) & (self._find(progs, None) >= 0))
            runs, ends = self._spans(progs.cycle[ending], progs.lead[ending])
            built = [
                (target, slot, sign)
                for target, run, end in zip(ending, runs.tolist(), ends.tolist(), strict=True)
                for slot, sign in self._build(run, end - 60 * hours, end, period == "sum")
            ]
            terms = np.concatenate([terms, np.array(built, np.int64).reshape(-1, 3)])
        return Terms(*terms[np.argsort(terms[:, 0], kind="stable")].T)

    def _instants_within(self, progs: Progs, hours: int) -> Terms:
        """The instants after the start of each period, if they reach its end with no long gap."""
        targets = np.flatnonzero((self._find(progs, 0) >= 0) & (hours > 0))
        if not self._analyses:
            targets = targets[progs.lead[targets] >= hours]
        ends, starts = progs[targets], progs[targets].later(-hours)
        first, after = (
            np.searchsorted(self._keys, self._keys_of(bound, 0), side="right")
            for bound in (starts, ends)
        )
        times = (self._cycle + self._lead * HOUR)[self._slots]
        long_gaps = np.cumsum(np.diff(times, prepend=times[0]) > _MAX_GAP)
        whole = (times[first] - starts.valid <= _MAX_GAP) & (
            long_gaps[after - 1] == long_gaps[first]
        )
        counts = (after - first)[whole]
        at = np.arange(counts.sum()) + np.repeat(first[whole] - (counts.cumsum() - counts), counts)
        return Terms(targets[whole].repeat(counts), self._slots[at], np.ones_like(at))

    def _keys_of(self, progs: Progs, hours: int) -> Ints:
        cycle, lead = (progs.valid, 0 * progs.lead) if self._analyses else (progs.cycle, progs.lead)
        return time_keys(cycle, lead, hours)

    def _find(self, progs: Progs, hours: int | None) -> Ints:
        """The slot of each prog, or -1. Without `hours`, that of the shortest period."""
        keys = self._keys_of(progs, hours or 0)
        at = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        ignored = KEY_BITS if hours is None else 0
        return np.where(self._keys[at] >> ignored == keys >> ignored, self._slots[at], -1)

    def _spans(self, cycle: Times, lead: Ints) -> tuple[Ints, Ints]:
        """The run within which periods may be joined, and the minute at which each ends."""
        runs = cycle.astype(np.int64) * (not self._analyses)
        return runs, (cycle + lead * HOUR).astype("datetime64[m]").astype(np.int64)

    @cached_property
    def _ending(self) -> dict[tuple[int, int], dict[int, int]]:
        """By run and end, the slot of each period by its start."""
        runs, ends = self._spans(self._cycle, self._lead)
        ending: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
        for slot, (run, end, hours) in enumerate(np.c_[runs, ends, self._hours].tolist()):
            if hours:
                ending[run, end].setdefault(end - 60 * hours, slot)
        return dict(ending)

    def _build(self, run: int, start: int, end: int, subtract: bool) -> list[tuple[int, int]]:
        """Slots and signs that cover start..end exactly, longest periods first; else none."""
        before = self._ending.get((run, start), {}) if subtract else {}
        # Working back from the end: each minute reached, with the terms that led there.
        paths: list[tuple[int, list[tuple[int, int]]]] = [(end, [])]
        tried = set()
        while paths:
            reached, terms = paths.pop()
            if reached == start:
                return terms
            if reached in tried:
                continue
            tried.add(reached)
            for begins, slot in sorted(self._ending.get((run, reached), {}).items(), reverse=True):
                if begins >= start:
                    paths.append((begins, [*terms, (slot, 1)]))
                # Only a total with the same start may be taken from this one.
                elif begins in before:
                    paths.append((start, [*terms, (slot, 1), (before[begins], -1)]))
        return []
