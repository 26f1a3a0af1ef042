"""The fields of the input: found by predictor and time, decoded once, and read at places."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from progwire.domain.arrays import Floats, Ints
from progwire.domain.field import Field
from progwire.domain.geometry import north_angle
from progwire.domain.grid import Grid
from progwire.domain.places import Places
from progwire.domain.times import Progs, time_keys
from progwire.runs.decoding import MAX_CELLS, Cut, decode, join_cuts
from progwire.runs.timeline import Timeline
from progwire.runs.weights import DISC_POINTS, Weights
from progwire.runtime.errors import ProgwireError


@dataclass(frozen=True)
class FieldRequest:
    """Some times of one predictor, at some places or within `around` km of them."""

    fields: "Fields"
    name: str
    slots: Ints
    places: Places
    around: float


class FieldCache:
    """What the sources and members of one input share, so that all are decoded together."""

    def __init__(self) -> None:
        self.weights: dict[tuple[object, ...], Weights] = {}
        self.decoded: dict[Field, tuple[Cut, Floats]] = {}
        self.failures: list[str] = []


class _PredictorFields:
    """The fields of one predictor, as one timeline."""

    def __init__(self, fields: Sequence[Field], analyses: bool) -> None:
        self._fields = fields
        self.cycle = np.concatenate([field.cycle for field in fields]).astype("datetime64[s]")
        self.lead = np.concatenate([field.lead for field in fields]).astype(np.int64)
        hours = np.concatenate([field.hours for field in fields]).astype(np.int64)
        self.timeline = Timeline(self.cycle, self.lead, hours, analyses)
        self._starts = np.cumsum([0, *(len(field.lead) for field in fields)])
        self._on_next_grid = _on_next_grid(fields, time_keys(self.cycle, self.lead, hours))

    def split(self, slots: Ints) -> Iterator[tuple[Field, Ints, Ints]]:
        """Each field that has some of the slots, where they stand in `slots`, and its own times.

        Then come the fields that hold the same times on other grids.
        """
        rows = np.arange(len(slots))
        while len(slots):
            owners = np.searchsorted(self._starts, slots, side="right") - 1
            for owner in np.unique(owners):
                which = owners == owner
                yield self._fields[owner], rows[which], slots[which] - self._starts[owner]
            slots = self._on_next_grid[slots]
            rows, slots = rows[slots >= 0], slots[slots >= 0]


def _on_next_grid(fields: Sequence[Field], keys: Ints) -> Ints:
    """For each slot, the next that has its time on a grid not yet tried, or -1."""
    following = np.full(len(keys), -1)
    grids = {grid: number for number, grid in enumerate(dict.fromkeys(f.grid for f in fields))}
    if len(grids) > 1:
        grid = np.repeat([grids[f.grid] for f in fields], [len(f.lead) for f in fields])
        firsts = np.sort(np.unique(np.c_[keys, grid], axis=0, return_index=True)[1])
        order = firsts[np.argsort(keys[firsts], kind="stable")]
        same = keys[order[1:]] == keys[order[:-1]]
        following[order[:-1][same]] = order[1:][same]
    return following


class Fields:
    """The fields of one source and member."""

    def __init__(self, fields: Sequence[Field], analyses: bool, cache: FieldCache) -> None:
        self.all = fields
        named: dict[str, list[Field]] = defaultdict(list)
        for field in fields:
            named[field.name].append(field)
        self._by_name = {name: _PredictorFields(same, analyses) for name, same in named.items()}
        self.weights = cache.weights
        self.decoded = cache.decoded
        """Of each field, the cells that are held and their values."""
        self.failures = cache.failures
        """What could not be decoded. Its values are missing."""

    @property
    def names(self) -> list[str]:
        return list(self._by_name)

    def timeline(self, name: str) -> Timeline | None:
        return self._by_name[name].timeline if name in self._by_name else None

    def grids(self, name: str) -> list[Grid]:
        return list(dict.fromkeys(field.grid for field in self.all if field.name == name))

    def lone_component(self, name: str) -> str:
        """The other wind component, if `name` follows the grid's axes and that one is absent."""
        relative = any(field.grid_relative for field in self.all if field.name == name)
        return (
            _other_component(name)
            if relative and _other_component(name) not in self._by_name
            else ""
        )

    def at(self, request: FieldRequest) -> Floats:
        """The values [slot, place], winds turned to true north; with `around`, a third axis."""
        disc = (DISC_POINTS,) if request.around else ()
        values = np.full((len(request.slots), len(request.places), *disc), np.nan)
        filled = np.zeros(len(request.slots), bool)
        for field, which, times in self._by_name[request.name].split(request.slots):
            new = self._interpolate(field, times, request).reshape(-1, *values.shape[1:])
            if field.grid_relative:
                new = self._to_true_north(field, new, request, request.slots[which])
            if filled[which].any():  # from another grid
                new = np.where(np.isnan(held := values[which]), new, held)
            values[which], filled[which] = new, True
        return values

    def decode(
        self,
        requests: Iterable[FieldRequest],
        meanwhile: Callable[[], object] | None = None,
        *,
        fork: bool = True,
    ) -> None:
        """Decode ahead, on all cores, the needed cells that are not held. Forgets all others."""
        parts: dict[Field, list[Cut]] = defaultdict(list)
        for request in requests:
            for field, times in request.fields._fields_read(request):
                if len(cells := self._weights_for(field.grid, request).cells):
                    parts[field].append(Cut(np.unique(times), cells))
        cuts = join_cuts(parts)
        for field, (held, _) in list(self.decoded.items()):
            if field in cuts and held.covers(cuts[field]):
                del cuts[field]
            else:
                del self.decoded[field]
        small = {field: cut for field, cut in cuts.items() if prod(cut.shape) < MAX_CELLS}
        self._keep(small, meanwhile, fork=fork)

    def _fields_read(self, request: FieldRequest) -> Iterator[tuple[Field, Ints]]:
        """The fields that are read for it, each with its own times."""
        for field, which, times in self._by_name[request.name].split(request.slots):
            yield field, times
            if field.grid_relative:
                for other, _, other_times in self._other_components(field, request.slots[which]):
                    yield other, other_times

    def _keep(
        self,
        cuts: Mapping[Field, Cut],
        meanwhile: Callable[[], object] | None = None,
        *,
        fork: bool = True,
    ) -> None:
        for field, values in decode(cuts, meanwhile, fork=fork):
            if isinstance(values, ProgwireError):
                self.failures.append(str(values))
                values = np.full(cuts[field].shape, np.nan)
            self.decoded[field] = cuts[field], values

    def _interpolate(self, field: Field, times: Ints, request: FieldRequest) -> Floats:
        weights = self._weights_for(field.grid, request)
        values = np.full((len(times), len(weights.inside)), np.nan)
        if not weights.size:
            return values
        step = max(MAX_CELLS // weights.size, 1)
        apply = weights.apply_to_angles if field.name == "wind_dir" else weights.apply
        inside = slice(None) if weights.inside.all() else weights.inside
        for start in range(0, len(times), step):
            some = times[start : start + step]
            if not self._is_decoded(field, some, weights):
                self._keep({field: Cut(np.unique(some), weights.cells)})
            cut, decoded = self.decoded[field]
            if not np.array_equal(cut.times, some):
                decoded = decoded[np.searchsorted(cut.times, some)]
            values[start : start + step, inside] = apply(decoded, cut.cells)
        return values

    def _is_decoded(self, field: Field, times: Ints, weights: Weights) -> bool:
        if field not in self.decoded:
            return False
        cut, _ = self.decoded[field]
        return {*times.tolist()} <= {*cut.times.tolist()} and weights.lie_among(cut.cells)

    def _other_components(self, field: Field, slots: Ints) -> Iterator[tuple[Field, Ints, Ints]]:
        """The other wind component at these slots' times, as `_PredictorFields.split` gives it."""
        own, other = self._by_name[field.name], self._by_name.get(_other_component(field.name))
        if other:
            terms = other.timeline.terms(Progs(own.cycle[slots], own.lead[slots]), None, None)
            for partner, which, times in other.split(terms.slot):
                if partner.grid is field.grid:
                    yield partner, terms.target[which], times

    def _to_true_north(
        self, field: Field, own: Floats, request: FieldRequest, slots: Ints
    ) -> Floats:
        other = np.full_like(own, np.nan)
        for partner, which, times in self._other_components(field, slots):
            other[which] = self._interpolate(partner, times, request).reshape(-1, *own.shape[1:])
        angle = north_angle(field.grid, request.places.lat, request.places.lon)
        angle = angle[:, None] if request.around else angle
        sign = 1 if field.name.startswith("u") else -1
        turned: Floats = own * np.cos(angle) + sign * other * np.sin(angle)
        return turned

    def _weights_for(self, grid: Grid, request: FieldRequest) -> Weights:
        key = grid.key, request.places.position_key, request.around
        if key not in self.weights:
            self.weights[key] = Weights(grid, request.places, request.around)
        return self.weights[key]


def _other_component(component: str) -> str:
    return re.sub("^[uv]", lambda axis: "v" if axis[0] == "u" else "u", component)
