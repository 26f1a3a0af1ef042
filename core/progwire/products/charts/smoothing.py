"""Smooth values on a grid, from a coarser grid or from scattered points."""

from functools import lru_cache

import numpy as np

from progwire.domain.arrays import Floats


def resample(values: Floats, shape: tuple[int, ...], blur: float) -> Floats:
    """Values on a grid of `shape` with the same edges, under a Gaussian `blur` cells wide."""
    down = _weights(values.shape[0], shape[0], blur)
    across = _weights(values.shape[1], shape[1], blur)
    return down @ values @ across.T


@lru_cache(32)
def _weights(count: int, new_count: int, blur: float) -> Floats:
    """Local linear regression weights. A weighted mean would bend contours at the edge."""
    offset = np.arange(count) - np.linspace(0, count - 1, new_count)[:, None]
    bell = np.exp(-0.5 * (offset / blur) ** 2) * (np.abs(offset) < 5 * blur)
    first = (bell * offset).sum(axis=1, keepdims=True)
    second = (bell * offset**2).sum(axis=1, keepdims=True)
    weights: Floats = bell * (second - offset * first)
    weights /= weights.sum(axis=1, keepdims=True)
    return weights


def fill_gaps(values: Floats) -> Floats:
    """Values with each gap taken from what lies near, so that smoothing does not spread gaps."""
    known = np.isfinite(values)
    if known.all() or not known.any():
        return np.where(known, values, 0.0)
    down, across = (_falloff(count) for count in values.shape)
    nearby = (down @ np.where(known, values, 0.0) @ across) / (down @ known @ across)
    return np.where(known, values, nearby)


def _falloff(count: int) -> Floats:
    cells = np.arange(count)
    weights: Floats = np.exp(-1.5 * np.abs(cells - cells[:, None]))
    return weights


def spline(points: Floats, values: Floats, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """A thin-plate spline through values at points (column, row), on a grid of `shape`.

    Also how many cells inside the points' convex hull each grid point lies.
    """
    weights, depth = _spline_weights(points.tobytes(), shape)
    middle = np.median(values)  # taken out, so that rounding cannot put waves in a flat field
    return middle + (weights @ (values - middle)).reshape(shape), depth


@lru_cache(2)  # An atlas draws many maps on the same points.
def _spline_weights(packed: bytes, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    points = np.frombuffer(packed).reshape(-1, 2)
    rows, columns = np.indices(shape, float)
    grid = np.column_stack([columns.ravel(), rows.ravel()])

    def basis(at: Floats) -> Floats:
        squared = (at[:, :1] - points[:, 0]) ** 2 + (at[:, 1:] - points[:, 1]) ** 2
        return np.column_stack([squared * np.log(squared + 1e-12), np.ones(len(at)), at])

    count = len(points)
    system = np.zeros((count + 3, count + 3))
    system[:count] = basis(points)
    system[count:, :count] = system[:count, count:].T
    # A little slack keeps it solvable where points coincide or lie in a row.
    system += np.diag([1e-3] * count + [-1e-9] * 3)
    weights = basis(grid) @ np.linalg.inv(system)[:, :count]

    angles = np.radians(np.arange(0, 360, 3))
    directions = np.stack([np.cos(angles), np.sin(angles)])
    depth = ((points @ directions).max(axis=0) - grid @ directions).min(axis=1)
    return weights, depth.reshape(shape)
