"""The fields of the input: found by predictor and time, decoded once, and read at places."""

import logging
import re
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from progwire.runs.timeline import Timeline
from progwire.vocabulary.apart import cores, run_apart
from progwire.vocabulary.arrays import Floats, Ints
from progwire.vocabulary.errors import ProgwireError
from progwire.vocabulary.field import Field
from progwire.vocabulary.grid import Grid, Stencil, Window
from progwire.vocabulary.places import EARTH_KM, Places
from progwire.vocabulary.times import Progs

log = logging.getLogger("progwire")

_DISC_POINTS = 37
_DECODE_SECONDS = 600
_MOST_CELLS = 8_000_000


@dataclass(frozen=True)
class Wanted:
    """Some times of one predictor, at some places or within `around` km of them."""

    name: str
    slots: Ints
    places: Places
    around: float


@dataclass(frozen=True)
class _Piece:
    """Some of a field's times, decoded within a window."""

    times: Ints
    window: Window
    values: Floats

    def covers(self, times: Ints, window: Window) -> bool:
        pairs = zip(self.window, window, strict=True)
        within = all(ours.start <= cut.start and cut.stop <= ours.stop for ours, cut in pairs)
        return within and bool(np.isin(times, self.times).all())


class _Shelf:
    """The fields of one predictor, as one timeline."""

    def __init__(self, fields: Sequence[Field], analyses: bool) -> None:
        self._fields = fields
        self.cycle = np.concatenate([field.cycle for field in fields]).astype("datetime64[s]")
        self.lead = np.concatenate([field.lead for field in fields]).astype(np.int64)
        hours = np.concatenate([field.hours for field in fields]).astype(np.int64)
        self.timeline = Timeline(self.cycle, self.lead, hours, analyses)
        self._starts = np.cumsum([0, *(len(field.lead) for field in fields)])

    def split(self, slots: Ints) -> Iterator[tuple[Field, Ints, Ints]]:
        """Each field that has some of the slots, where they stand in `slots`, and its own times."""
        owners = np.searchsorted(self._starts, slots, side="right") - 1
        for owner in np.unique(owners):
            which = np.flatnonzero(owners == owner)
            yield self._fields[owner], which, slots[which] - self._starts[owner]


class Fields:
    """All the fields of the input."""

    def __init__(self, fields: Sequence[Field], analyses: bool) -> None:
        self.all = fields
        named: dict[str, list[Field]] = defaultdict(list)
        for field in fields:
            named[field.name].append(field)
        self._shelves = {name: _Shelf(same, analyses) for name, same in named.items()}
        self._stencils: dict[tuple[Grid, bytes, float], Stencil] = {}
        self._pieces: dict[Field, _Piece] = {}
        self.failures: list[str] = []
        """What could not be decoded. Its values are missing."""

    @property
    def names(self) -> list[str]:
        return list(self._shelves)

    def timeline(self, name: str) -> Timeline | None:
        return self._shelves[name].timeline if name in self._shelves else None

    def grids(self, name: str) -> list[Grid]:
        return list(dict.fromkeys(field.grid for field in self.all if field.name == name))

    def lone_component(self, name: str) -> str:
        """The other wind component, if `name` follows the grid's axes and that one is absent."""
        relative = any(field.grid_relative for field in self.all if field.name == name)
        return _other(name) if relative and _other(name) not in self._shelves else ""

    def at(self, wanted: Wanted) -> Floats:
        """The values [slot, place], winds turned to true north; with `around`, a third axis."""
        disc = (_DISC_POINTS,) if wanted.around else ()
        values = np.full((len(wanted.slots), len(wanted.places), *disc), np.nan)
        for field, which, times in self._shelves[wanted.name].split(wanted.slots):
            values[which] = self._interpolate(field, times, wanted).reshape(-1, *values.shape[1:])
            if field.grid_relative:
                values[which] = self._turned(field, values[which], wanted, wanted.slots[which])
        return values

    def decode(
        self, wants: Iterable[Wanted], meanwhile: Callable[[], object] | None = None
    ) -> None:
        """Decode ahead, on all cores, and keep only the windows wanted. Forgets earlier ones."""
        times: dict[Field, list[Ints]] = defaultdict(list)
        windows: dict[Field, list[Window]] = defaultdict(list)
        for field, own_times, stencil in self._reads(wants):
            if stencil.inside.any():
                times[field].append(own_times)
                windows[field].append(_window(stencil))
        plan = {
            field: (np.unique(np.concatenate(times[field])), _union(windows[field]))
            for field in times
        }
        self._pieces = {}
        small = {field: cut for field, cut in plan.items() if _cells(*cut) < _MOST_CELLS}
        self._decode_apart(small, meanwhile)

    def _reads(self, wants: Iterable[Wanted]) -> Iterator[tuple[Field, Ints, Stencil]]:
        for wanted in wants:
            for field, which, times in self._shelves[wanted.name].split(wanted.slots):
                stencil = self._stencil(field.grid, wanted)
                yield field, times, stencil
                if field.grid_relative:
                    for other, _, at in self._partners(field, wanted.slots[which]):
                        yield other, at, stencil

    def _decode_apart(
        self, plan: dict[Field, tuple[Ints, Window]], meanwhile: Callable[[], object] | None
    ) -> None:
        """Share the fields among children. If one crashes, try its fields singly to find which."""

        def work(share: tuple[Field, ...]) -> list[Floats | ProgwireError]:
            return [_read(field, *plan[field]) for field in share]

        fields = sorted(plan, key=lambda field: field.name)
        if threading.current_thread() is not threading.main_thread():
            # A thread may not fork. On a Dask worker, the worker's own process contains a crash.
            for field in fields:
                self._keep(field, *plan[field], _read(field, *plan[field]))
            return
        shares = [tuple(fields[core :: cores()]) for core in range(min(cores(), len(fields)))]
        while shares:
            jobs, shares = {share: partial(work, share) for share in shares}, []
            for share, outcome in run_apart(jobs, lambda _: _DECODE_SECONDS, cores(), meanwhile):
                if not isinstance(outcome, ProgwireError):
                    for field, values in zip(share, outcome, strict=True):
                        self._keep(field, *plan[field], values)
                elif len(share) > 1:
                    shares += [(field,) for field in share]
                else:
                    cause = f"decoding {share[0].name} at lead {share[0].lead[0]} {outcome}"
                    error = ProgwireError(f"{cause}; the file is damaged, fetch it again")
                    self._keep(share[0], *plan[share[0]], error)

    def _keep(
        self, field: Field, times: Ints, window: Window, values: Floats | ProgwireError
    ) -> None:
        if isinstance(values, ProgwireError):
            self.failures.append(str(values))
            window = slice(0, len(field.grid.y)), slice(0, len(field.grid.x))
            values = np.broadcast_to(np.nan, (len(times), window[0].stop, window[1].stop))
        self._pieces[field] = _Piece(times, window, values)

    def _interpolate(self, field: Field, times: Ints, wanted: Wanted) -> Floats:
        rows, columns, weights, inside = stencil = self._stencil(field.grid, wanted)
        values = np.full((len(times), len(inside)), np.nan)
        if not inside.any():
            return values
        window, weights = _window(stencil), weights[inside]
        step = max(_MOST_CELLS // max(_cells(times[:1], window), weights.size), 1)
        for start in range(0, len(times), step):
            some = times[start : start + step]
            piece = self._pieces.get(field)
            if piece is None or not piece.covers(some, window):
                self._decode_apart({field: (np.unique(some), window)}, None)
                piece = self._pieces[field]
            corners = piece.values[
                np.searchsorted(piece.times, some)[:, None, None],
                rows[inside] - piece.window[0].start,
                columns[inside] - piece.window[1].start,
            ]
            # A gap next to a place that lies on a grid point must not spoil it.
            weighted = np.where(weights > 0, corners * weights, 0)
            values[start : start + step, inside] = weighted.sum(axis=-1)
        return values

    def _partners(self, field: Field, slots: Ints) -> Iterator[tuple[Field, Ints, Ints]]:
        """The other wind component at these slots' times, as `_Shelf.split` gives it."""
        shelf, other = self._shelves[field.name], self._shelves.get(_other(field.name))
        if other:
            terms = other.timeline.terms(Progs(shelf.cycle[slots], shelf.lead[slots]), None, None)
            for partner, which, times in other.split(terms.slot):
                if partner.grid is field.grid:
                    yield partner, terms.target[which], times

    def _turned(self, field: Field, own: Floats, wanted: Wanted, slots: Ints) -> Floats:
        other = np.full_like(own, np.nan)
        for partner, which, times in self._partners(field, slots):
            other[which] = self._interpolate(partner, times, wanted).reshape(-1, *own.shape[1:])
        angle = field.grid.north_angle(wanted.places.lat, wanted.places.lon)
        angle = angle[:, None] if wanted.around else angle
        sign = 1 if field.name.startswith("u") else -1
        turned: Floats = own * np.cos(angle) + sign * other * np.sin(angle)
        return turned

    def _stencil(self, grid: Grid, wanted: Wanted) -> Stencil:
        places = wanted.places
        key = grid, places.position_key, wanted.around
        if key not in self._stencils:
            if wanted.around:
                # On a coarse grid the disc widens to take in the surrounding points.
                stencil = grid.nearest(*_discs(places, max(wanted.around, grid.spacing_km)))
                centre_inside = grid.bilinear(places.lat, places.lon).inside
                stencil = stencil._replace(
                    inside=stencil.inside & centre_inside.repeat(_DISC_POINTS)
                )
            else:
                stencil = grid.bilinear(places.lat, places.lon)
            self._stencils[key] = stencil
        return self._stencils[key]


def _read(field: Field, times: Ints, window: Window) -> Floats | ProgwireError:
    try:
        return field.read(times, window)
    except ProgwireError as error:
        return error
    except Exception as error:
        log.debug("the traceback:", exc_info=True)
        return ProgwireError(f"{field.name} could not be decoded ({error}); fetch the file again")


def _discs(places: Places, km: float) -> tuple[Floats, Floats]:
    """Points that share the disc round each place evenly, as a sunflower's seeds do."""
    # After the centre they come in opposite pairs, so that no side is favoured.
    pair, side = np.divmod(np.arange(_DISC_POINTS) + 1, 2)
    reach = np.degrees(km / EARTH_KM) * np.sqrt(2 * pair / _DISC_POINTS)
    turn = np.pi * (pair * (np.sqrt(5) - 1) / 2 + side)
    lat = np.clip(places.lat[:, None] + reach * np.sin(turn), -90, 90)
    lon = places.lon[:, None] + reach * np.cos(turn) / np.cos(np.radians(places.lat[:, None]))
    return lat.ravel(), lon.ravel()


def _other(component: str) -> str:
    return re.sub("^[uv]", lambda axis: "v" if axis[0] == "u" else "u", component)


def _window(stencil: Stencil) -> Window:
    rows, columns = stencil.rows[stencil.inside], stencil.columns[stencil.inside]
    return (
        slice(int(rows.min()), int(rows.max()) + 1),
        slice(int(columns.min()), int(columns.max()) + 1),
    )


def _union(windows: list[Window]) -> Window:
    rows, columns = (
        slice(min(cut.start for cut in cuts), max(cut.stop for cut in cuts))
        for cuts in zip(*windows, strict=True)
    )
    return rows, columns


def _cells(times: Ints, window: Window) -> int:
    return len(times) * int(np.prod([cut.stop - cut.start for cut in window]))
