"""Finds the whole messages in a stream, and the sections of each field, skipping the data."""

import os
import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

START = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)
END = b"7777"
# Far above any real header: the longest lists the rows of a reduced grid.
_MAX_HEADER_BYTES = 1 << 17
_MAY_FOLLOW = {0: (1,), 1: (2, 3), 2: (3,), 3: (4,), 4: (5,), 5: (6,), 6: (7,), 7: (2, 3, 4)}
_MIN_SECTION_BYTES = {1: 21, 2: 5, 3: 14, 4: 11, 5: 11, 6: 6, 7: 5}
_NEW_BITMAP, _SAME_BITMAP = b"\x00", b"\xfe"


class Span(NamedTuple):
    offset: int
    size: int


class Message(NamedTuple):
    """One field. Where a GRIB 2 message holds several, each is a `Message` at the same offset.

    `origin`, `local`, `grid` and `product` are sections 1 to 4 of GRIB 2; GRIB 1 has only `grid`
    and `product`. `data` is where sections 5 to 7 lie, or in GRIB 1 the entire message.
    """

    offset: int
    edition: int
    grid: bytes
    product: bytes
    data: tuple[Span, ...]
    discipline: int = 0
    origin: bytes = b""
    local: bytes = b""


class Damage(Exception):
    """A message that cannot be used: `Damage(offset, "is cut off")`."""

    @property
    def offset(self) -> int:
        return int(self.args[0])

    def __str__(self) -> str:
        return f"the GRIB message at byte {self.offset} {self.args[1]}"


def number(section: bytes, first: int, last: int | None = None) -> int:
    """The whole number in octets `first` to `last`, counted from 1 as the WMO's tables do."""
    return int.from_bytes(section[first - 1 : last or first])


def signed(section: bytes, first: int, last: int | None = None) -> int:
    """Like `number`, where the first bit is a minus sign."""
    sign = 0x80 << 8 * ((last or first) - first)
    value = number(section, first, last)
    return sign - value if value & sign else value


def scan(stream: BinaryIO, position: int = 0) -> Iterator[Message | Damage]:
    """Each field in order, and each damaged message. Padding and envelopes are passed over."""
    size = stream.seek(0, os.SEEK_END)
    whole = True
    while True:
        start = _next_start(stream, position)
        if whole and (lost := _garbled_between(stream, position, size if start is None else start)):
            yield lost
        if start is None:
            return
        try:
            frame = _frame_1 if _read(stream, start + 7, 1) == b"\x01" else _frame_2
            position, fields = frame(stream, start, size)
        except Damage as damage:
            position, whole = start + 4, False
            yield damage
        else:
            whole = True
            yield from fields


def _read(stream: BinaryIO, offset: int, size: int) -> bytes:
    stream.seek(offset)
    return stream.read(size)


def _next_start(stream: BinaryIO, position: int) -> int | None:
    size = 256
    while True:
        chunk = _read(stream, position, size)
        if found := START.search(chunk):
            return position + found.start()
        if len(chunk) < size:
            return None
        position, size = position + size - 7, min(4 * size, 1 << 20)


def _garbled_between(stream: BinaryIO, first: int, last: int) -> Damage | None:
    """A damaged message between two whole ones: its start is garbled, or only its start is left.

    Other stray bytes are harmless and common: part of the next message, left by a download of
    byte ranges, or the end of a longer file that was overwritten.
    """
    gap = _read(stream, first, min(last - first, 512))
    for at in range(len(gap) - 16):
        head = gap[at : at + 16]
        for length in (number(head, 5, 7), number(head, 9, 16)):
            end = first + at + length
            if length > 32 and end <= last and _read(stream, end - 4, 4) == END:
                return Damage(first + at, "is garbled at its start")
    tail = _read(stream, max(first, last - 7), min(last - first, 7))
    if b"GRIB" in tail:
        return Damage(last - len(tail) + tail.index(b"GRIB"), "is cut off")
    return None


def _check_end(stream: BinaryIO, start: int, length: int, size: int) -> int:
    """Where the message's end mark lies."""
    if start + length > size:
        raise Damage(start, f"is cut off after {size - start} of its {length} bytes")
    if length < 32 or _read(stream, start + length - 4, 4) != END:
        raise Damage(start, "is cut off or garbled: it lacks its end mark")
    return start + length - 4


def _frame_1(stream: BinaryIO, start: int, size: int) -> tuple[int, list[Message]]:
    def size_at(offset: int) -> int:
        return int.from_bytes(_read(stream, offset, 3))

    length, position = size_at(start + 4), start + 8
    product = _read(stream, position, min(size_at(position), 64))
    position += size_at(position)
    grid = Span(position, size_at(position) if number(product, 8) & 0x80 else 0)
    position += grid.size
    if number(product, 8) & 0x40:
        position += size_at(position)
    data_size = size_at(position)
    if length & 0x800000 and data_size < 120:
        # ECMWF counts a message of over 8 MB in units of 120 bytes.
        length = (length & 0x7FFFFF) * 120 - data_size + 4
        data_size = start + length - 4 - position
    end = _check_end(stream, start, length, size)
    fits = data_size >= 11 and position + data_size <= end
    if len(product) < 28 or grid.size > _MAX_HEADER_BYTES or not fits:
        raise Damage(start, "is garbled: its sections do not fit its length")
    return end + 4, [Message(start, 1, _read(stream, *grid), product, (Span(start, length),))]


def _frame_2(stream: BinaryIO, start: int, size: int) -> tuple[int, list[Message]]:
    head = _read(stream, start, 16)
    end = _check_end(stream, start, number(head, 9, 16), size)
    fields: list[Message] = []
    headers = {2: b""}
    spans: dict[int, Span] = {}
    bitmap = None
    position, section = start + 16, 0
    while position < end:
        opening = _read(stream, position, 6)
        span, previous, section = Span(position, number(opening, 1, 4)), section, number(opening, 5)
        if section not in _MAY_FOLLOW[previous] or span.size < _MIN_SECTION_BYTES[section]:
            raise Damage(start, "is garbled: its sections are out of order")
        position += span.size
        spans[section] = span
        if section <= 4:
            headers[section] = _read(stream, span.offset, min(span.size, _MAX_HEADER_BYTES))
        elif section == 6 and opening[5:] == _NEW_BITMAP:
            bitmap = span
        elif section == 6 and opening[5:] == _SAME_BITMAP and bitmap:
            spans[6] = bitmap
        elif section == 7:
            data = (spans[5], spans[6], spans[7])
            origin, local, grid, product = (headers[each] for each in (1, 2, 3, 4))
            fields.append(Message(start, 2, grid, product, data, head[6], origin, local))
    if position != end or section != 7:
        raise Damage(start, "is garbled: its sections do not fit its length")
    return end + 4, fields
