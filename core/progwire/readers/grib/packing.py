"""GRIB 2's packed data, before ecCodes sees them: checked, and cut short where that saves work."""

from typing import NamedTuple

import numpy as np

from progwire.domain.arrays import Ints
from progwire.readers.grib.messages import number

_SIMPLE, _GROUPED, _DIFFERENCED = 0, 2, 3
_NO_BITMAP = 255


class Groups(NamedTuple):
    """The groups of complex packing. Section 7 lists their references, widths and lengths."""

    list_starts: list[int]
    """The octet at which each of the three lists begins, and then the values, counted from 0."""
    list_bits: list[int]
    """The size of an entry in each list."""
    widths: Ints
    lengths: Ints


def check_packing(points: int, packing: bytes, bitmap: bytes, data: bytes) -> Groups | None:
    """Raises ValueError unless sections 5, 6 and 7 of GRIB 2 agree with each other and the grid.

    ecCodes aborts on some that do not. Returns the groups, if the packing has any.
    """
    count, template, bits = number(packing, 6, 9), number(packing, 10, 11), number(packing, 20)
    present = points
    if number(bitmap, 6) != _NO_BITMAP:
        if 8 * (len(bitmap) - 6) < points:
            raise ValueError("its bitmap is shorter than its grid")
        present = int(np.unpackbits(np.frombuffer(bitmap[6:], np.uint8), count=points).sum())
    if count != present:
        raise ValueError(f"it has {count} values for {present} points")
    needed, groups = 0, None
    if template == _SIMPLE:
        needed = count * bits
    elif template in (_GROUPED, _DIFFERENCED) and count and number(packing, 32, 35):
        groups = _groups(packing, data)
        needed = 8 * (groups.list_starts[-1] - 5) + int(groups.widths @ groups.lengths)
    if needed > 8 * (len(data) - 5) or bits > 64:
        raise ValueError("its data are shorter than their description")
    return groups


def shortened(
    groups: Groups, wanted: int, grid: bytes, packing: bytes, bitmap: bytes, data: bytes
) -> tuple[bytes, bytes, bytes, bytes]:
    """Checked sections 3 and 5 to 7, without the groups that follow the first `wanted` values.

    Complex packing can only be decoded from its start. A global field starts at the North Pole, so
    an office in the north needs less than half of it.
    """
    if number(bitmap, 6) != _NO_BITMAP:
        return grid, packing, bitmap, data
    starts, widths, lengths = groups.list_starts, groups.widths, groups.lengths
    ends = lengths.cumsum()
    kept = int(np.searchsorted(ends, wanted)) + 1
    if kept >= len(lengths):
        return grid, packing, bitmap, data
    sizes = [*(kept * each for each in groups.list_bits), int(widths[:kept] @ lengths[:kept])]
    pieces = [data[at : at + (size + 7) // 8] for at, size in zip(starts, sizes, strict=True)]
    data = b"".join([data[: starts[0]], *pieces])
    count = ends[kept - 1]
    for octet, value in ((6, count), (32, kept), (43, lengths[kept - 1])):
        packing = _with_number(packing, octet, value)
    return _with_number(grid, 7, count), packing, bitmap, _with_number(data, 1, len(data))


def _with_number(section: bytes, octet: int, value: int) -> bytes:
    """A section with another number in the four octets from `octet`, counted from 1."""
    return section[: octet - 1] + int(value).to_bytes(4) + section[octet + 3 :]


def _groups(packing: bytes, data: bytes) -> Groups:
    count, groups = number(packing, 6, 9), number(packing, 32, 35)
    order, octets = number(packing, 48), number(packing, 49)
    sizes = [number(packing, octet) for octet in (20, 37, 47)]
    start = 5 + (order + 1) * octets * (number(packing, 10, 11) == _DIFFERENCED and order > 0)
    starts = np.cumsum([start, *((groups * size + 7) // 8 for size in sizes)]).tolist()
    _, widths_at, lengths_at, values_at = starts
    if groups > count or max(sizes) > 32 or octets > 4 or values_at > len(data):
        raise ValueError("its packing is impossible")
    widths = number(packing, 36) + _numbers(data[widths_at:lengths_at], groups, sizes[1])
    lengths = number(packing, 42) * _numbers(data[lengths_at:values_at], groups, sizes[2])
    lengths += number(packing, 38, 41)
    lengths[-1] = number(packing, 43, 46)
    if lengths.sum() != count or widths.max() > 32:
        raise ValueError("its groups of values do not add up")
    return Groups(starts, sizes, widths, lengths)


def _numbers(packed: bytes, count: int, bits: int) -> Ints:
    """Whole numbers of up to 32 bits each. Every eighth one starts at the same bit of an octet."""
    numbers = np.zeros((-(-count // 8), 8), np.int64)
    padded = packed.ljust((len(numbers) + 1) * bits + 8, b"\0")
    for column in range(8) if bits else ():
        octet, bit = divmod(column * bits, 8)
        words = np.ndarray(len(numbers), ">i8", padded, octet, (bits,))
        numbers[:, column] = words >> (64 - bit - bits) & ((1 << bits) - 1)
    return numbers.ravel()[:count]
