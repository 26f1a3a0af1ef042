"""Reading a table, and its columns as text, numbers or times."""

import logging
import re
import sys
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from progwire.domain.arrays import Bools, Floats, Ints, Times
from progwire.domain.units import convert, is_unit
from progwire.readers.tables import parsing
from progwire.readers.tables.cells import Cells, read_cells
from progwire.readers.tables.frames import FRAME_NAME, frame_as_csv, is_frame
from progwire.readers.tables.names import split_heading
from progwire.readers.unpacking import unpack
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.runtime.text import from_cell

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")
Parsed = TypeVar("Parsed")
Texts = NDArray[np.object_]
_NUMBER = re.compile(r"[-+]?\d+\.?\d*(e[-+]?\d+)?")
_TRACE = ("t", "tr", "trace")
_YES_OR_NO = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}
_ORDERS = {"mdy": r"m+\W+d+\W+y+", "dmy": r"d+\W+m+\W+y+", "ymd": r"y+\W*m+\W*d+(?![dh])"}


def read_table(
    path: "Path | str | pd.DataFrame",
    *,
    name: str = "",
    columns: Sequence[str] | None = None,
    dates: str | None = None,
) -> "Table":
    """Read a CSV file, a workbook or a DataFrame, as programs write it or as people type it.

    `name` is what messages call it. `columns` is the header for a file that has none. `dates` is
    "mdy", "dmy" or "ymd", for dates such as 01/02/2024 in a file that does not show which.

    The result lists its `columns`, and gives each through `text(column)`, `numbers(column)` or
    `times(column)`. A bad cell raises `ProgwireError`, with the file and the line.
    """
    if is_frame(path):
        path, name = frame_as_csv(path), name or FRAME_NAME
    name = name or str(path)
    files = unpack(Path(path), name)
    if len(files) > 1:
        raise ProgwireError(
            f"{name}: holds {len(files)} files where one table is wanted; unpack it"
        )
    cells = read_cells(files[0][0], name)
    if not len(cells.lines):
        raise ProgwireError(f"{name}: has no rows of data; check that it is the right file")
    table = Table(name, cells, dates or "")
    if columns and not cells.header:
        table.name_columns(columns)
    return table


def fixed_table(
    name: str,
    rows: Sequence[str],
    lines: Sequence[int] | Ints,
    spans: Mapping[str, tuple[int, int]],
) -> "Table":
    """Rows of fixed width. `spans` has each heading's first and last position, counted from 1."""
    body = np.empty((len(rows), len(spans)), object, order="F")
    for index, (first, last) in enumerate(spans.values()):
        body[:, index] = [sys.intern(row[first - 1 : last]) for row in rows]
    return Table(name, Cells([], list(spans), body, np.array(lines, np.int64)))


class Table:
    """Columns of cells, read as text, numbers or times. An error names file, line and remedy.

    `columns` are the header's names in small letters, with _ for spaces; one that has no name is
    `column1`, `column2`... `units` holds what each had in brackets, or "". `lines` are the rows'
    line numbers, and `titles` the lines above the header.
    """

    def __init__(self, name: str, cells: Cells, dates: str = "") -> None:
        self.name, self.above, self.lines = name, cells.above, cells.lines
        self.titles = [" ".join(row).strip() for row in cells.above]
        self.remarks, self.statistics = cells.remarks, cells.statistics
        self.missing: set[str] = set()
        """More words and numbers for a missing value, in small letters."""
        self.renamed: set[str] = set()
        """The columns that `input.names` gave their names."""
        self.width = cells.body.shape[1]
        self._body, self._separator, self._dates = cells.body, cells.separator, dates
        self.rename(cells.header)

    def rename(self, header: Sequence[str]) -> None:
        """Give the columns, in order, these headings."""
        self.header, self.has_header = header, bool(header)
        self.units: dict[str, str] = {}
        self._cells: dict[str, Texts] = {}
        self._distinct_cells: dict[str, tuple[Ints, list[str]]] = {}
        self.named_twice: set[str] = set()
        for index, values in enumerate(self._body.T):
            column, units = split_heading(header[index] if index < len(header) else "")
            if not column and not any(cell.strip() for cell in values):
                continue
            column = column or f"column{index + 1}"
            if column in self._cells and (
                units != self.units[column] or (values != self._cells[column]).any()
            ):
                self.named_twice.add(column)
            self._cells[column], self.units[column] = values, units
        self.columns = list(self._cells)

    def name_columns(self, headings: Sequence[str]) -> None:
        """Give it the header of `input.columns`."""
        if len(headings) != self.width:
            raise ProgwireError(
                f"{self.name}: has {self.width} columns, but input.columns names {len(headings)}; "
                "name each one"
            )
        self.rename(headings)

    def take_suffixes_as_units(self, is_known: Callable[[str], object]) -> None:
        """Read a heading such as elevation_ft as 'elevation [ft]', if it `is_known` only so."""
        header = list(self.header)
        for index, (column, units) in enumerate(map(split_heading, header)):
            stem, _, suffix = column.rpartition("_")
            if (
                is_unit(suffix)
                and is_known(stem)
                and not (units or is_known(column) or stem in self)
            ):
                header[index] = f"{stem} [{suffix}]"
        self.rename(header)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self._cells

    def find(self, *names: str) -> str:
        """The first of these that is a column, or "". One that was `renamed` comes first."""
        held = [name for name in names if name in self]
        return min(held, key=lambda name: name not in self.renamed, default="")

    def text(self, column: str) -> Texts:
        """Cells as they were written, without padding: 03772 and NA stay what they are."""
        codes, cells = self._distinct(column)
        texts = [unicodedata.normalize("NFC", from_cell(cell)) for cell in cells]
        return np.array(texts, object)[codes]

    def numbers(
        self, column: str, units: str = "", *, trace: bool = False, gaps: str = ""
    ) -> Floats:
        """Floats, NaN where missing; in `units`, if both they and the header's are given.

        With `trace`, a T is 0. `gaps` is a pattern for more ways of writing a missing value.
        """
        codes, cells = self._distinct(column)
        own = self.units[column]

        def parse(cell: str) -> float:
            if trace and cell.lower() in _TRACE and cell.lower() not in self.missing:
                return 0.0
            if units == "0/1" and cell.lower() in _YES_OR_NO:
                return _YES_OR_NO[cell.lower()]
            if cell.lower() in self.missing or (gaps and re.fullmatch(gaps, cell)):
                return np.nan
            bare = cell.removesuffix((own or units).strip("01/")).rstrip()
            return parsing.parse_number(bare or cell, self._decimal)

        values = None if gaps else self._plain_numbers(cells)
        if values is None:
            values = np.array(self._each(column, parse), float)
        codes_given = [float(code) for code in self.missing if _NUMBER.fullmatch(code)]
        values[np.isin(values, [*parsing.MISSING_CODES, *codes_given])] = np.nan
        try:
            return (convert(values, own, units) if own and units else values)[codes]
        except ProgwireError as error:
            raise ProgwireError(f"{self.name}, header of {column}: {error}") from None

    def times(self, column: str) -> Times:
        """UTC times, none missing. A bare date is its 00 UTC."""
        seconds = self.written_times(column)[0]
        zone = self.units[column].lower()
        if zone not in ("", "z") and not re.search(r"(utc|gmt)(?! ?[-+])|iso|yy", zone):
            raise ProgwireError(f"{self.name}: {column} is in {self.units[column]}; give it in UTC")
        return seconds.astype("datetime64[s]")

    def written_times(self, column: str) -> tuple[Ints, Bools, Bools]:
        """Seconds since 1970; which cells were bare dates; and which had a zone, now made UTC."""
        codes, cells = self._distinct(column)
        shown = (key for key, form in _ORDERS.items() if re.match(form, self.units[column].lower()))
        order = self._dates or next(shown, "")
        # Only "ymd" bears on dates that are digits alone.
        if not order or (order != "ymd" and all(map(str.isdigit, cells))):
            order = parsing.date_order(cells)
            if order in ("ymd", "ymdh"):
                first = parsing.parse_date_or_time(cells[0], order)
                log.warning("%s: %s %r is read as %s", self.name, column, cells[0], first)
        times = self._each(column, lambda cell: parsing.parse_date_or_time(cell, order))
        bare = np.array([not isinstance(time, datetime) for time in times])
        stated = np.array([bool(getattr(time, "tzinfo", None)) for time in times])
        return np.array(list(map(parsing.seconds_of, times)))[codes], bare[codes], stated[codes]

    def is_padded(self, column: str) -> bool:
        """Whether any cell begins with spaces inside its quotation marks."""
        return any(cell.startswith(" ") and cell.strip() for cell in set(self._cells[column]))

    def refuse(self, wrong: Bools, column: str, why: str) -> None:
        """If any row is `wrong`, raise for the first: `why` follows its cell in the message."""
        if wrong.any():
            row = int(wrong.argmax())
            cell = self._cells[column][row].strip()[:40]
            raise ProgwireError(f"{self.name}, line {self.lines[row]}: {column} {cell!r} {why}")

    def _distinct(self, column: str) -> tuple[Ints, list[str]]:
        """A column's different cells, and which each row has: each is parsed only once."""
        import pandas as pd

        if column not in self:
            raise ProgwireError(
                f"{self.name}: has no column {column!r}, only {brief_list(self.columns, 12)}; "
                "name it in the header"
            )
        if column in self.named_twice:
            raise ProgwireError(f"{self.name}: has two columns called {column!r}; remove one")
        if column not in self._distinct_cells:
            codes, cells = pd.factorize(self._cells[column])
            self._distinct_cells[column] = codes, [cell.strip() for cell in cells]
        return self._distinct_cells[column]

    def _each(self, column: str, parse: Callable[[str], Parsed]) -> list[Parsed]:
        codes, cells = self._distinct(column)
        parsed: list[Parsed] = []
        try:
            parsed.extend(map(parse, cells))
        except ValueError as error:
            self.refuse(codes == len(parsed), column, str(error))
        return parsed

    def _plain_numbers(self, cells: list[str]) -> Floats | None:
        """The fast path, for plain numbers; None if any cell needs parsing."""
        if self._decimal != "." or "_" in "".join(cells):
            return None
        try:
            values = np.array([cell or "nan" for cell in cells], object).astype(float)
        except ValueError:
            return None
        return None if np.isinf(values).any() else values

    @cached_property
    def _decimal(self) -> str:
        """The decimal mark that the table shows, else the one that goes with its separator."""
        cells: set[Any] = set()
        for values in self._cells.values():
            cells.update(values[:: 1 + len(values) // 500])
        marks = parsing.decimal_marks(cell.strip() for cell in cells)
        if len(marks) == 1:
            return marks.pop()
        if not any(map(parsing.has_comma, cells)):
            return "."
        by_convention = self._separator == ";" and len(self.columns) > 1 and not marks
        return "," if by_convention else ""
