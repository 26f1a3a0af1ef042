"""The wanted messages of a remote file, each kept as a file of its own."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from progwire.sources.records import Record

MAX_SPAN_BYTES = 32 * 2**20
"""Neighbours are merged up to this many bytes, so that a long stretch is fetched side by side."""


@dataclass(frozen=True)
class Piece:
    """One message, with the file that is to keep it."""

    path: Path
    records: tuple[Record, ...]

    @property
    def start(self) -> int:
        return self.records[0].start

    @property
    def end(self) -> int | None:
        return self.records[0].end

    def keep(self, message: bytes, *, durable: bool = True) -> None:
        """Under its final name a piece is whole; if `durable`, even after a power cut."""
        draft = self.path.with_suffix(".part")
        with draft.open("wb") as file:
            file.write(message)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(self.path)


def pieces_of(records: Iterable[Record], names: set[str], folder: Path) -> list[Piece]:
    """The messages among one lead's `records` that hold any of `names`.

    A piece is named for what it holds, not for where it lay, so it counts on every mirror.
    """
    messages = defaultdict(list)
    for record in records:
        if record.name:
            messages[record.start].append(record)
    seen: Counter[str] = Counter()
    pieces = []
    for fields in messages.values():
        if names.isdisjoint(field.name for field in fields):
            continue
        label = "+".join(field.name for field in fields[:8])
        seen[label] += 1
        path = folder / f"f{fields[0].lead:03d}.{label}.{seen[label]}.grib"
        pieces.append(Piece(path, tuple(fields)))
    return pieces


def spans_of(pieces: Iterable[Piece]) -> list[list[Piece]]:
    """Runs of neighbouring pieces, each to be fetched by one request."""
    spans: list[list[Piece]] = []
    for piece in sorted(pieces, key=lambda piece: piece.start):
        adjoins = spans and spans[-1][-1].end == piece.start
        if adjoins and piece.start - spans[-1][0].start < MAX_SPAN_BYTES:
            spans[-1].append(piece)
        else:
            spans.append([piece])
    return spans
