"""Lund's typing of maps by their correlations (WR-96, section III)."""

import numpy as np
from numpy.typing import NDArray

from progwire_maptype.arrays import Floats

MIN_CORRELATION = 0.8
MAX_TYPES = 10
_BLOCK = 512
"""Maps correlated at a time; a multiple of 64, so that a block fills whole words of bits."""


def patterns(maps: Floats) -> Floats:
    """Maps [map, point] centred and scaled, so that the product of two is r of step 1.

    A flat map, or one with a gap, is NaN.
    """
    centred: Floats = maps - maps.mean(axis=1, keepdims=True)
    length = np.sqrt(np.einsum("ij,ij->i", centred, centred))
    centred /= np.where(length > 1e-6, length, np.nan)[:, None]
    return centred


def key_maps(shapes: Floats) -> list[int]:
    """Steps 2 to 5: the rows of `patterns` that are types 1, 2 and so on; of equals, the first."""
    alike, counts = _neighbours(shapes)
    left = np.ones(len(shapes), bool)
    keys: list[int] = []
    while len(keys) < MAX_TYPES and left.any():
        key = int(np.where(left, counts, 0).argmax())
        # Every map is like itself, and that alone makes no type.
        if counts[key] < 2:
            break
        keys.append(key)
        members = np.unpackbits(alike[key], count=len(left)).view(bool) & left
        left &= ~members
        gone = np.packbits(np.pad(members, (0, 8 * alike.shape[1] - len(left)))).view(np.uint64)
        rows = np.flatnonzero(left)
        for start in range(0, len(rows), _BLOCK):
            block = rows[start : start + _BLOCK]
            counts[block] -= _bits_set(alike[block].view(np.uint64) & gone)
    return keys


def _neighbours(shapes: Floats) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """A bit for each pair of maps that are alike, and how many each map has."""
    size = -(-len(shapes) // 64) * 64
    single = np.zeros((size, shapes.shape[1]), np.float32)
    single[: len(shapes)] = shapes
    alike = np.zeros((size, size // 8), np.uint8)
    counts = np.zeros(size, np.int64)
    for top in range(0, size, _BLOCK):
        rows = slice(top, top + _BLOCK)
        for left in range(top, size, _BLOCK):
            columns = slice(left, left + _BLOCK)
            near = single[rows] @ single[columns].T >= MIN_CORRELATION
            alike[rows, left // 8 : (left + _BLOCK) // 8] = np.packbits(near, axis=1)
            if left > top:
                alike[columns, top // 8 : (top + _BLOCK) // 8] = _packed_down(near).T
        counts[rows] = _bits_set(alike[rows].view(np.uint64))
    return alike, counts[: len(shapes)]


def _packed_down(bits: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """`np.packbits(bits, axis=0)`, but eight columns at a time and so many times faster."""
    words = bits.view(np.uint64)
    packed = words[7::8].copy()
    for row in range(7):
        packed |= words[row::8] << np.uint64(7 - row)
    return packed.view(np.uint8)


def _bits_set(words: NDArray[np.uint64]) -> NDArray[np.int64]:
    counts: NDArray[np.int64] = np.bitwise_count(words).sum(axis=1, dtype=np.int64)
    return counts
