"""Checks that packed data fit their own description: ecCodes aborts on some that do not."""

import numpy as np

from progwire.domain.arrays import Ints
from progwire.readers.grib.messages import number

_SIMPLE, _GROUPED, _DIFFERENCED = 0, 2, 3


def check_packing(points: int, packing: bytes, bitmap: bytes, data: bytes) -> None:
    """Raises ValueError unless sections 5, 6 and 7 of GRIB 2 agree with each other and the grid."""
    count, template, bits = number(packing, 6, 9), number(packing, 10, 11), number(packing, 20)
    present = points
    if number(bitmap, 6) != 255:
        if 8 * (len(bitmap) - 6) < points:
            raise ValueError("its bitmap is shorter than its grid")
        present = int(np.unpackbits(np.frombuffer(bitmap[6:], np.uint8), count=points).sum())
    if count != present:
        raise ValueError(f"it has {count} values for {present} points")
    needed = 0
    if template == _SIMPLE:
        needed = count * bits
    elif template in (_GROUPED, _DIFFERENCED) and count and number(packing, 32, 35):
        needed = _grouped_bits(packing, data)
    if needed > 8 * (len(data) - 5) or bits > 64:
        raise ValueError("its data are shorter than their description")


def _grouped_bits(packing: bytes, data: bytes) -> int:
    """The size of data in complex packing: a reference, a width and a length for each group."""
    count, groups = number(packing, 6, 9), number(packing, 32, 35)
    order, octets = number(packing, 48), number(packing, 49)
    sizes = [number(packing, octet) for octet in (20, 37, 47)]
    start = 5 + (order + 1) * octets * (number(packing, 10, 11) == _DIFFERENCED and order > 0)
    _, widths_at, lengths_at, values_at = np.cumsum(
        [start, *((groups * size + 7) // 8 for size in sizes)]
    ).tolist()
    if groups > count or max(sizes) > 32 or octets > 4 or values_at > len(data):
        raise ValueError("its packing is impossible")
    widths = number(packing, 36) + _numbers(data[widths_at:lengths_at], groups, sizes[1])
    lengths = number(packing, 42) * _numbers(data[lengths_at:values_at], groups, sizes[2])
    lengths += number(packing, 38, 41)
    lengths[-1] = number(packing, 43, 46)
    if lengths.sum() != count or widths.max() > 32:
        raise ValueError("its groups of values do not add up")
    return int(8 * (values_at - 5) + widths @ lengths)


def _numbers(packed: bytes, count: int, bits: int) -> Ints:
    digits = np.unpackbits(np.frombuffer(packed, np.uint8), count=count * bits)
    numbers: Ints = digits.reshape(count, bits) @ (1 << np.arange(bits)[::-1])
    return numbers
