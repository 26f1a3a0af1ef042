"""A CSV file or a workbook as a header and columns of text, each row with its line number."""

import csv
import io
import logging
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, dropwhile, islice, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from progwire.domain.arrays import Ints
from progwire.readers.tables import layout
from progwire.readers.tables.names import split_heading
from progwire.readers.tables.workbook import workbook_as_csv
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.runtime.text import MAX_TEXT_BYTES, read_text

log = logging.getLogger("progwire")
MAX_ROWS = 20_000_000
MAX_COLUMNS = 2000
MAX_CELLS = 200_000_000
_MAX_LINE_LENGTH = 1_000_000
_BATCH = 300
_BYTES_A_CELL = 32
_IRREGULAR = re.compile(r"\n[-#=\s,;|]")
Row = tuple[int, list[str]]


@dataclass
class Cells:
    """`body` is [row, column]. `header` is empty if the file has none; `above` stood over it."""

    above: list[list[str]]
    header: list[str]
    body: Any
    lines: Ints
    separator: str = ","
    remarks: list[str] = field(default_factory=list)
    statistics: bool = False
    """Whether a row under the header names each column's statistic, as a logger's does."""


def read_cells(path: Path, name: str) -> Cells:
    path = workbook_as_csv(path, name)
    if MAX_ROWS < path.stat().st_size <= MAX_TEXT_BYTES:
        with path.open("rb") as file:
            chunks = iter(partial(file.read, 1 << 20), b"")
            _check_size(sum(chunk.count(b"\n") for chunk in chunks) - 1, 1, name)
    text, separator = layout.with_separator(read_text(path, name), name)
    # pandas may crash where memory runs out, so ask first for about as much as it will take.
    np.empty(2 * len(text) + _BYTES_A_CELL * (text.count(separator) + text.count("\n")), np.uint8)
    return _read_regular(text, name, separator) or _read_irregular(text, name, separator)


def _read_regular(text: str, name: str, separator: str) -> Cells | None:
    """The fast path, for a header and full rows with nothing else; None for any other text."""
    import pandas as pd

    top = layout.top_rows(text, separator)
    if (
        len(top) < layout.TOP_ROWS
        or layout.find_top(top).header
        or layout.describes_columns(top[1])
    ):
        return None
    header, rows = top[0], text.count("\n")
    last = text[text.rfind("\n", 0, -1) + 1 :].split(separator)
    if (
        not text.endswith("\n")
        or text.count(separator) != rows * (len(header) - 1)
        or '"' in text
        or _IRREGULAR.search(text)
        or layout.is_footer(last, len(header))
        or f"\n{separator.join(header)}\n" in text
    ):
        return None
    _check_size(rows - 1, len(header), name)
    try:
        stream = io.BytesIO(text.encode())
        frame = pd.read_csv(stream, sep=separator, header=None, dtype=object, na_filter=False)
    except pd.errors.ParserError as error:
        if "out of memory" in str(error):
            raise MemoryError from error
        return None
    return Cells([], header, frame.to_numpy()[1:], np.arange(2, rows + 1), separator)


def _rows(text: str, name: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(_lines(text), **layout.dialect(separator))
    line = 1
    try:
        for row in reader:
            # A cell may hold a line break, but one that holds whole rows is an open quotation.
            spans_lines = reader.line_num > line
            if spans_lines and any(cell.count(separator) > 1 for cell in row if "\n" in cell):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        cause = "has a quotation mark that is not closed, or is far too long; correct it"
        raise ProgwireError(f"{name}, line {line}: {cause}") from None


def _lines(text: str) -> Iterator[str]:
    for line in re.finditer(r".*\n|.+", text):
        if line.end() - line.start() > _MAX_LINE_LENGTH:
            raise csv.Error
        yield line[0]


def _read_irregular(text: str, name: str, separator: str) -> Cells:
    rows = _rows(text, name, separator)
    first = list(islice(rows, layout.TOP_ROWS))
    top = layout.find_top([row for _, row in first])
    above = [row for _, row in first[: top.body - (top.header >= 0)] if layout.count_filled(row)]
    header = first[top.header][1] if top.header >= 0 else []
    below = [entry for entry in first[top.body :] if layout.count_filled(entry[1])]
    below = list(dropwhile(lambda entry: layout.is_rule(entry[1]), below))
    notes = list(takewhile(layout.describes_columns, (row for _, row in below[:2] if header)))
    units = next(filter(None, map(layout.units_below_header, notes)), [])
    width = len(header) or max((len(row) for _, row in below[:1]), default=0)
    remarks: list[str] = []
    rows = chain(below[len(notes) :], rows)
    body, lines = _gather(
        _data_rows(rows, header, width, name, text.endswith("\n"), remarks), width, name
    )
    for index, unit in enumerate(units[:width]):
        header[index] += f" [{unit}]" if unit and not split_heading(header[index])[1] else ""
    for line, row in first[: max(top.header, 0)]:
        if layout.count_filled(row) == width > 2 and 2 * sum(map(layout.is_value, row)) >= width:
            log.warning("%s, line %d: stands above the header, and is left out", name, line)
            break
    statistics = any(map(layout.names_statistics, notes))
    return Cells(above, header, body, lines, separator, remarks, statistics)


def _data_rows(
    rows: Iterable[Row],
    header: list[str],
    width: int,
    name: str,
    ends_whole: bool,
    remarks: list[str],
) -> Iterator[Row]:
    """The rows of data, without empty rows, rules, comments, repeated headers and the footer."""
    rows = (
        (line, row)
        for line, row in rows
        if row and row != header and (row[0][:1].isalnum() or not _is_filler(row))
    )
    batch = list(islice(rows, _BATCH))
    while len(following := list(islice(rows, _BATCH))) == _BATCH:
        yield from batch
        batch = following
    batch += following
    last = batch[-1][1] if batch and not ends_whole else None
    if last and len(last) < width and not layout.is_footer(last, width):
        log.warning("%s, line %d: is cut short, and is left out; complete it", name, batch.pop()[0])
    doubtful = None
    while batch and layout.is_footer(batch[-1][1], width):
        line, row = batch.pop()
        if layout.is_labelled(row):
            remarks.append(f"line {line} is taken for a total or a note")
        else:
            doubtful = line, " ".join(row).strip()
    if doubtful:
        log.warning("%s, line %d: %.40r is taken for a footer, as is all below it", name, *doubtful)
    yield from batch


def _is_filler(row: list[str]) -> bool:
    return not any(map(str.isalnum, "".join(row))) or layout.is_comment(row)


def _gather(rows: Iterator[Row], width: int, name: str) -> tuple[Any, Ints]:
    blocks, lines = [np.empty((0, width), object)], [np.empty(0, np.int64)]
    short, count = [], 0
    while batch := list(islice(rows, _BATCH)):
        count += len(batch)
        _check_size(count, width, name)
        for line, row in (entry for entry in batch if len(entry[1]) != width):
            if layout.count_filled(row[width:]):
                raise ProgwireError(
                    f"{name}, line {line}: has {len(row)} cells where the table has {width}; "
                    "put quotation marks round a cell that holds the separator"
                )
            if len(row) < width:
                short.append(line)
            row[:] = (row + [""] * width)[:width]
        cells = [sys.intern(cell) for _, row in batch for cell in row]
        blocks.append(np.array(cells, object).reshape(-1, width))
        lines.append(np.array([line for line, _ in batch]))
    if short:
        log.warning(
            "%s, line %s: too few cells; the last are taken as missing", name, brief_list(short)
        )
    return np.concatenate(blocks), np.concatenate(lines)


def _check_size(rows: int, columns: int, name: str) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise ProgwireError(
            f"{name}: is over the limit of 20 million rows, 2000 columns or 200 million cells; "
            "split it"
        )
