"""From terms in their own units to the standardised table that a regression reads."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from progwire import distance_km
from progwire_mos.arrays import Bools, Floats, Table, rounded, zero_gaps
from progwire_mos.regression import ModelPart
from progwire_mos.ridge import AREA

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NEIGHBOURS = 80
_MIN_PRESENT = 0.3
_MARGIN = 0.5


class Term(NamedTuple):
    """Something that may explain an error, as an array that broadcasts to [cycle, place]."""

    values: Floats
    group: str
    """Terms of one group share a penalty."""
    by_area: bool = False
    """Whether, among many stations, it is split into the area's mean and the local departure."""
    follows_raw: bool = False
    """Whether only the part that the raw forecast does not explain is used."""


def neighbours(lat: Floats, lon: Floats) -> csr_array | None:
    """A matrix with 1 for each place's nearest places, itself included; None if that is all.

    Places with no position count as each other's neighbours.
    """
    if len(lat) <= _NEIGHBOURS:
        return None
    from scipy.sparse import csr_array

    count, nearest = _NEIGHBOURS, []
    lat, lon = np.where(np.isnan(lat + lon), -90, lat), zero_gaps(lon)
    for first in range(0, len(lat), 500):
        km = distance_km(lat[first : first + 500], lon[first : first + 500], lat, lon)
        km[np.arange(len(km)), first + np.arange(len(km))] = -1
        nearest.append(np.argpartition(km, count - 1, axis=1)[:, :count].ravel())
    columns = np.concatenate(nearest)
    starts = np.arange(len(lat) + 1) * count
    return csr_array((np.ones(len(columns)), columns, starts), shape=(len(lat), len(lat)))


def split_by_area(
    terms: Mapping[str, Term], present: Bools, near: csr_array | None
) -> dict[str, Term]:
    """Tell the weather of the day from what sets a station apart, as they have other effects."""
    split, usual_count = {}, _area_sums(near, present)
    for name, term in terms.items():
        if not term.by_area:
            split[name] = term
            continue
        known = present & ~np.isnan(term.values)
        count = usual_count if np.array_equal(known, present) else _area_sums(near, known)
        mean = _area_sums(near, np.where(known, term.values, 0)) / np.where(count, count, np.nan)
        split[f"{name}, over the area"] = term._replace(values=mean, group=term.group + AREA)
        split[f"{name}, against the area"] = Term(term.values - mean, term.group)
    return split


def _area_sums(near: csr_array | None, values: Floats | Bools) -> Floats:
    return np.asarray(values.sum(axis=1, keepdims=True) if near is None else (near @ values.T).T)


class Design(ModelPart):
    """Each term x becomes (x - centre - on_raw * raw) / scale, held between `low` and `high`.

    A missing term becomes 0, which is what the raw forecast would lead one to expect of it. The
    limits are a little beyond the training cases, so that an equation never extrapolates far.
    """

    terms: list[str]
    centre: list[float]
    on_raw: list[float]
    scale: list[float]
    low: list[float]
    high: list[float]

    @classmethod
    def fit(cls, terms: Mapping[str, Term], raw: Floats, chosen: Bools) -> tuple[Design, Table]:
        """The design, and its table with 0 in the gaps.

        Terms that hardly vary, or are mostly missing, are left out.
        """
        kept: dict[str, tuple[Any, ...]] = {}
        guide = raw[chosen]
        table = np.zeros((len(terms), len(guide)), np.float32)
        for name, term in terms.items():
            x = np.broadcast_to(term.values, chosen.shape)[chosen]
            known = ~np.isnan(x) if np.isnan(x.sum()) else slice(None)
            x, beside = x[known], guide[known]
            if len(x) < _MIN_PRESENT * len(guide):
                continue
            slope, least_scale = 0.0, 1e-5 * np.sqrt(x @ x / len(x)) + 1e-9
            if term.follows_raw:
                anomaly = beside - beside.mean()
                slope = x @ anomaly / (anomaly @ anomaly + 1e-9)
                x -= slope * beside
            centre = x.mean()
            x -= centre
            if (scale := np.sqrt(x @ x / len(x))) > least_scale:
                table[len(kept), known] = x / scale
                kept[name] = (
                    centre,
                    slope,
                    scale,
                    x.min() / scale - _MARGIN,
                    x.max() / scale + _MARGIN,
                )
        columns = rounded(np.reshape(list(kept.values()), (-1, 5)).T)
        keys = ("centre", "on_raw", "scale", "low", "high")
        return cls(terms=list(kept), **dict(zip(keys, columns, strict=True))), table[: len(kept)]

    def table(self, terms: Mapping[str, Term], raw: Floats, chosen: Bools) -> Floats:
        """The chosen cases' terms [term, case], NaN where they are missing."""
        x, guide = np.full((len(self.terms), chosen.sum()), np.nan), raw[chosen]
        for i, name in enumerate(self.terms):
            if name in terms:
                values = np.broadcast_to(terms[name].values, chosen.shape)[chosen]
                values = (values - self.centre[i] - self.on_raw[i] * guide) / self.scale[i]
                x[i] = values.clip(self.low[i], self.high[i])
        return x
