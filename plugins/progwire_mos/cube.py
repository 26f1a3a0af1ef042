"""The cases as arrays by cycle, lead and place, so that a forecast can read neighbouring leads."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from progwire_mos.arrays import Floats, Ints, mean_of_known
from progwire_mos.design import neighbours
from progwire_mos.recent_errors import BACK

if TYPE_CHECKING:
    import pandas as pd
    from scipy.sparse import csr_array


class Cube:
    """Cases whose cycles are at one hour of the day."""

    def __init__(self, cases: pd.DataFrame, chosen: Ints) -> None:
        self._cases = cases
        part = cases[["place", "cycle", "lead", "lat", "lon", "elevation"]].iloc[chosen]
        self.cycles, cycle = np.unique(part["cycle"].to_numpy("datetime64[h]"), return_inverse=True)
        leads, lead = np.unique(part["lead"].to_numpy(), return_inverse=True)
        place, places = part["place"].factorize()
        self.hour = int(self.cycles[0].astype(np.int64) % 24)
        self.leads: list[int] = leads.tolist()
        self.places: list[str] = places.tolist()
        first = np.unique(place, return_index=True)[1]
        self.lat, self.lon, self.elevation = part.iloc[first, 3:].to_numpy(float).T
        # The last lead stands for any that the run lacks, and -1 for a case that it lacks.
        self._rows = np.full((len(self.cycles), len(leads) + 1, len(places)), -1)
        self._rows[cycle, lead, place] = chosen
        self._columns: dict[str, list[str]] = defaultdict(list)
        for column in cases.columns:
            self._columns[column.partition("@")[0]].append(column)
        self._values: dict[str, Floats] = {}
        self._means: dict[str, Floats] = {}

    @classmethod
    def by_hour(cls, cases: pd.DataFrame) -> Iterator[Cube]:
        hour = cases["cycle"].dt.hour.to_numpy()
        return (cls(cases, np.flatnonzero(hour == each)) for each in np.unique(hour))

    @classmethod
    def by_hour_and_leads(cls, cases: pd.DataFrame) -> Iterator[Cube]:
        """Cycles with other leads are kept apart, so that each is forecast as if it were alone."""
        cycle, cycles = cases["cycle"].factorize()
        lead, leads = cases["lead"].factorize()
        layout = np.zeros((len(cycles), len(leads) + 1), int)
        layout[cycle, lead], layout[:, -1] = 1, cycles.hour
        kinds, kind = np.unique(layout, axis=0, return_inverse=True)
        return (cls(cases, np.flatnonzero(kind.ravel()[cycle] == k)) for k in range(len(kinds)))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.cycles), len(self.places)

    @cached_property
    def neighbours(self) -> csr_array | None:
        return neighbours(self.lat, self.lon)

    @cached_property
    def height_above_ground(self) -> Floats:
        """How far each station is above the model's ground, in metres, as [cycle, place]."""
        height: Floats = self.elevation - mean_of_known(self.mean("terrain", self.leads), axis=0)
        return height

    def __contains__(self, need: str) -> bool:
        return need in self._columns

    def rows(self, lead: int) -> Ints:
        """The number of each case [cycle, place], or -1."""
        return self._rows[:, self._positions([lead])[0]]

    def members(self, need: str) -> list[str]:
        return [column.partition("@")[2] for column in self._columns.get(need, ())]

    def now(self, need: str, leads: Sequence[int]) -> Floats:
        """A need of this run, as [lead, cycle, place, 1, member]."""
        return self._read(need, leads)[..., None, :]

    def past(self, need: str, leads: Sequence[int]) -> Floats:
        """A need of the older runs, as [lead, cycle, place, day back, member]."""
        values = self._read(need, leads)
        if need not in self:
            return values[..., None].repeat(len(BACK), axis=-2)
        return values.reshape(*values.shape[:-1], -1, len(BACK)).swapaxes(-1, -2)

    def mean(self, need: str, leads: Sequence[int]) -> Floats:
        """The members' mean of a need, as [lead, cycle, place]."""
        if need not in self._means:
            self._means[need] = np.append(mean_of_known(self._table(need), axis=1), np.nan)
        return self._means[need].take(self._rows[:, self._positions(leads)].swapaxes(0, 1))

    def _read(self, need: str, leads: Sequence[int]) -> Floats:
        rows = self._rows[:, self._positions(leads)].swapaxes(0, 1)
        values: Floats = self._table(need)[rows]
        values[rows < 0] = np.nan
        return values

    def _table(self, need: str) -> Floats:
        if need not in self._values:
            names, gaps = self._columns.get(need), np.full((len(self._cases), 1), np.nan)
            self._values[need] = np.ascontiguousarray(self._cases[names] if names else gaps, float)
        return self._values[need]

    def _positions(self, leads: Sequence[int]) -> list[int]:
        return [self.leads.index(lead) if lead in self.leads else -1 for lead in leads]
