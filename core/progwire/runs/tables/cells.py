"""A CSV file or a workbook as a header and columns of text, each row with its line number."""

import csv
import io
import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from progwire.runs.tables import layout
from progwire.runs.tables.workbook import as_csv
from progwire.vocabulary.arrays import Ints
from progwire.vocabulary.errors import ProgwireError, some
from progwire.vocabulary.text import read_text

log = logging.getLogger("progwire")
MOST_ROWS = 20_000_000
MOST_COLUMNS = 2000
MOST_CELLS = 200_000_000
_BATCH = 20_000
_NOT_PLAIN = re.compile(r"\n[#\s,;|]")
Row = tuple[int, list[str]]


@dataclass
class Cells:
    """`body` is [row, column]. `header` is empty if the file has none; `titles` stood above it."""

    titles: list[str]
    header: list[str]
    body: Any
    lines: Ints
    separator: str = ","


def read_cells(path: Path, name: str) -> Cells:
    text, separator = layout.with_separator(read_text(as_csv(path, name), name))
    _check_size(text.count("\n") - 1, 1, name)
    return _plain(text, name, separator) or _arrange(_rows(text, name, separator), name, separator)


def _plain(text: str, name: str, separator: str) -> Cells | None:
    """The quick way, for a header and full rows with nothing else: as programs write them."""
    import pandas as pd

    top = layout.top_rows(text, separator)
    if len(top) < layout.TOP_ROWS or layout.find_top(top).header or layout.units_of(top[1]):
        return None
    header, rows = top[0], text.count("\n")
    last = text[text.rfind("\n", 0, -1) + 1 :].split(separator)
    if (
        not text.endswith("\n")
        or text.count(separator) != rows * (len(header) - 1)
        or '"' in text
        or _NOT_PLAIN.search(text)
        or layout.is_footer(last, len(header))
        or f"\n{separator.join(header)}\n" in text
    ):
        return None
    _check_size(rows - 1, len(header), name)
    try:
        stream = io.BytesIO(text.encode())
        frame = pd.read_csv(stream, sep=separator, header=None, dtype=object, na_filter=False)
    except pd.errors.ParserError:
        return None
    return Cells([], header, frame.to_numpy()[1:], np.arange(2, rows + 1), separator)


def _rows(text: str, name: str, separator: str) -> Iterator[Row]:
    lines = (match[0] for match in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, **layout.dialect(separator))
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and any(
                cell.count(separator) > 1 for cell in row if "\n" in cell
            ):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        cause = "has a quotation mark that is not closed, or a cell that is too long; correct it"
        raise ProgwireError(f"{name}, line {line}: {cause}") from None


def _arrange(rows: Iterator[Row], name: str, separator: str) -> Cells:
    first = list(islice(rows, layout.TOP_ROWS))
    top = layout.find_top([row for _, row in first])
    titles = [" ".join(row).strip() for _, row in first[: top.body - (top.header >= 0)]]
    header = first[top.header][1] if top.header >= 0 else []
    below = [row for row in first[top.body :] if layout.filled(row[1]) and not _is_rule(row[1])]
    units = layout.units_of(below[0][1]) if header and below else []
    width = len(header) or max((len(row) for _, row in below[:1]), default=0)
    data = _data_rows(chain(below[bool(units) :], rows), header, width)
    body, lines = _gather(data, width, name)
    for index, unit in enumerate(units[:width]):
        header[index] += f" [{unit}]" if unit.strip("-") else ""
    return Cells([title for title in titles if title], header, body, lines, separator)


def _is_rule(row: list[str]) -> bool:
    text = "".join(row)
    return len(text) > 3 and not text.strip("-=_+: ")


def _data_rows(rows: Iterable[Row], header: list[str], width: int) -> Iterator[Row]:
    """Without empty rows, comments, the header again, and the footer."""
    rows = (
        (line, row)
        for line, row in rows
        if "".join(row).strip() and row != header and not layout.is_comment(row)
    )
    batch = list(islice(rows, _BATCH))
    while len(following := list(islice(rows, _BATCH))) == _BATCH:
        yield from batch
        batch = following
    batch += following
    while batch and (_is_rule(batch[-1][1]) or layout.is_footer(batch[-1][1], width)):
        batch.pop()
    yield from batch


def _gather(rows: Iterator[Row], width: int, name: str) -> tuple[Any, Ints]:
    blocks, lines = [np.empty((0, width), object)], [np.empty(0, np.int64)]
    short = []
    while batch := list(islice(rows, _BATCH)):
        _check_size(sum(map(len, lines)) + len(batch), width, name)
        for line, row in (entry for entry in batch if len(entry[1]) != width):
            if layout.filled(row[width:]):
                raise ProgwireError(
                    f"{name}, line {line}: has {len(row)} cells where the table has {width}; "
                    "put quotation marks round a cell that holds the separator"
                )
            if len(row) < width:
                short.append(line)
            row[:] = (row + [""] * width)[:width]
        alike: dict[str, str] = {}  # Equal cells share one string.
        cells = [alike.setdefault(cell, cell) for _, row in batch for cell in row]
        blocks.append(np.array(cells, object).reshape(-1, width))
        lines.append(np.array([line for line, _ in batch]))
    if short:
        log.warning("%s, line %s: too few cells; the last are taken as missing", name, some(short))
    return np.concatenate(blocks), np.concatenate(lines)


def _check_size(rows: int, columns: int, name: str) -> None:
    if rows > MOST_ROWS or columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        raise ProgwireError(
            f"{name}: is over the limit of 20 million rows, 2000 columns or 200 million cells; "
            "split it"
        )
