"""Converting an Excel workbook to CSV, so that every reader of CSV reads workbooks too."""

import csv
import io
import logging
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from progwire.readers.tables import layout, names
from progwire.runtime.errors import ProgwireError
from progwire.runtime.scratch import save

log = logging.getLogger("progwire")
MAX_WORKBOOK_BYTES = 500_000_000
MAX_WORKBOOK_CELLS = 20_000_000


def workbook_as_csv(path: Path, name: str) -> Path:
    """A workbook's table as a temporary file, with a line for each row. Other files stay."""
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"\xd0\xcf\x11\xe0":
        raise ProgwireError(f"{name}: is an old or locked workbook; save it as .xlsx or .csv")
    if magic != b"PK\x03\x04":
        return path
    too_big = f"{name}: is over the limit of 500 MB unpacked or 20 million cells; save it as CSV"
    rows: list[list[str]] = []
    width = 0
    for row in _rows(path, name, too_big):
        rows.append(row)
        width = max(width, len(row))
        if max(width, 10) * len(rows) > MAX_WORKBOOK_CELLS:
            raise ProgwireError(too_big)
    if not width:
        raise ProgwireError(f"{name}: has no rows of data; check that it is the right file")
    text = io.StringIO()
    csv.writer(text).writerows(row + [""] * (width - len(row)) for row in rows)
    return save([text.getvalue().encode()], path.name, MAX_WORKBOOK_BYTES, too_big)


def _rows(path: Path, name: str, too_big: str) -> Iterator[list[str]]:
    """The rows of the first sheet that has a header, else of the first that has numbers."""
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            if sum(m.file_size for m in zipfile.ZipFile(file).infolist()) > MAX_WORKBOOK_BYTES:
                raise ProgwireError(too_big)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            ranks = [_rank(sheet) for sheet in sheets]
            sheet = sheets[ranks.index(max(ranks))]
            if ranks.count(max(ranks)) > 1 and max(ranks):
                log.warning("%s: only the sheet %r is read", name, sheet.title)
            yield from _sheet_texts(sheet)
    except ProgwireError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise ProgwireError(f"{name}: is a damaged workbook ({error}); save it again") from error


def _rank(sheet: Any) -> int:
    top = list(islice(_sheet_texts(sheet), layout.TOP_ROWS))
    has_values = any(layout.is_value(cell) for row in top for cell in row)
    return has_values + 2 * any(names.count_keys(row) > 1 for row in top)


def _sheet_texts(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()
    for cells in sheet.iter_rows():
        row = [_as_text(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        yield row


def _as_text(cell: Any) -> str:
    """A cell as its sheet shows it, where that matters: dates, percentages, leading zeros."""
    value = cell.value
    if value is None or isinstance(value, str):
        return " ".join((value or "").split())
    shown = cell.number_format or ""
    if isinstance(value, datetime):
        is_date = value.time() == time() and "h" not in shown.lower()
        # A sheet keeps a time as a fraction of a day, which may fall just short of the second.
        second = np.datetime64(value, "ms") + np.timedelta64(500, "ms")
        return str(second.astype("datetime64[D]" if is_date else "datetime64[s]"))
    if isinstance(value, int | float) and shown.endswith("%"):
        return f"{value * 100:.12g}%"
    if isinstance(value, int | float) and value == int(value):
        return str(int(value)).zfill(0 if shown.strip("0") else len(shown))
    return str(value)
