"""Many polylines in one array, so that they are cut and written without a loop over points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from progwire.domain.arrays import Bools, Floats, Ints

_Array = TypeVar("_Array", bound=NDArray[Any])

_TOLERANCE, _MAX_CHORD = 0.2, 16  # pixels


@dataclass(frozen=True)
class Lines:
    """Points (x, y), and for each whether it starts a new line."""

    points: Floats
    starts: Bools

    @classmethod
    def of(cls, lines: Sequence[Floats]) -> Self:
        points = np.concatenate([np.empty((0, 2)), *lines])
        return cls.split(points, np.array([len(line) for line in lines], int))

    @classmethod
    def split(cls, points: Floats, lengths: Ints) -> Self:
        """Lines of so many points each."""
        starts = np.zeros(len(points), bool)
        starts[np.cumsum(lengths) - lengths] = True
        return cls(points, starts)

    @property
    def numbers(self) -> Ints:
        """Which line each point is on."""
        return np.cumsum(self.starts) - 1

    @property
    def ends(self) -> Bools:
        return _next(self.starts)

    @cached_property
    def steps(self) -> Floats:
        """How far each point is from the one before it on its line."""
        moves = self.points - _previous(self.points)
        return np.where(self.starts, 0.0, np.hypot(moves[:, 0], moves[:, 1]))

    def lengths(self) -> Floats:
        """The length of the line that each point is on."""
        numbers = self.numbers
        return np.bincount(numbers, self.steps)[numbers].astype(float)

    def where(self, keep: Bools) -> Self:
        """The lines cut at the points that are not kept."""
        if keep.all():
            return self
        return type(self)(self.points.compress(keep, 0), (self.starts | ~_previous(keep))[keep])

    def longer_than(self, length: float) -> Self:
        return self.where(self.lengths() > length)

    def subdivided(self, longest: float) -> Self:
        """The same lines with points put in, so that they can be cut at any place."""
        parts = np.maximum(np.ceil(self.steps / longest), 1).astype(int)
        target = np.repeat(np.arange(len(parts)), parts)
        to_go = (np.cumsum(parts)[target] - 1 - np.arange(len(target))) / parts[target]
        ends = self.points.take(target, 0)
        moves = ends - self.points.take(target - 1, 0)
        return type(self)(ends - to_go[:, None] * moves, self.starts[target])

    def smoothed(self, step: float) -> Self:
        """The same lines without their wiggles of less than about `step`."""
        keep = np.diff(np.cumsum(self.steps) // step, prepend=-1) > 0
        fixed = self.starts | self.ends
        keep |= fixed
        points = self.points[keep]
        mean = (_previous(points) + 2 * points + _next(points)) / 4
        return type(self)(np.where(fixed[keep, None], points, mean), self.starts[keep])

    def simplified(self) -> Self:
        """The same lines to within about a pixel, through fewer points: fewest where straight."""
        steps = self.steps
        moves = self.points - np.concatenate((self.points[:1], self.points[:-1]))
        heading = np.arctan2(moves[:, 1], moves[:, 0])
        turn = np.abs((_next(heading) - heading + np.pi) % (2 * np.pi) - np.pi)
        # A chord of length L strays from an arc of curvature k by k L^2 / 8.
        chords = np.maximum(np.sqrt(turn * steps / (8 * _TOLERANCE)), steps / _MAX_CHORD)
        counted = np.floor(np.cumsum(chords.round(3)) + 1e-4)
        keep = (counted > _previous(counted)) | self.starts | self.ends
        return type(self)(self.points.compress(keep, 0), self.starts[keep])

    def path(self) -> str:
        """The `d` of an SVG path, to a tenth of a pixel."""
        pattern = "".join(np.where(self.starts, "M%.1f %.1f", " %.1f %.1f").tolist())
        return pattern % tuple(self.points.ravel().tolist())


# These two are `np.roll` by one, which takes several times as long on short lines.
def _previous(values: _Array) -> _Array:
    return cast("_Array", np.concatenate((values[-1:], values[:-1])))


def _next(values: _Array) -> _Array:
    return cast("_Array", np.concatenate((values[1:], values[:1])))
