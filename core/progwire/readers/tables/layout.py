"""Finding the table in a file: its separator, its header, and the notes above and below it."""

import csv
import io
import re
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from progwire.domain.units import is_unit
from progwire.readers.tables.names import count_keys, split_heading
from progwire.readers.tables.parsing import MISSING
from progwire.runtime.text import peek

TOP_ROWS = 200
_SEPARATORS = ",;\t|"
_VALUE = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d[-+\d\s.,:/'eETZ]*")
_ONE_NUMBER = re.compile(r"\s*([-+\N{MINUS SIGN}]?[\d.]+(,\d+)?|[^,]*)\s*")
_NO_UNITS = ("", "-", "\N{DEGREE SIGN}", "utc", "h", "hours")
# A spreadsheet's error, or a numbered place.
_NO_COMMENT = re.compile(r"#(N/A|[A-Z/0]+[!?]|\d+)")
_FOOTER = re.compile(
    r"((grand |sub)?totals?|sum|mean|average|avg|count|min(imum)?|max(imum)?)\s*(:.*|\(.*)?"
    r"|(sources?|notes?|generated|exported|printed|created|prepared|copyright|end of)[\s:].*"
    r"|end|eof|page \d.*|\(?\d+ (rows?|records?)\b.*",
    re.IGNORECASE,
)


class Top(NamedTuple):
    """Indexes among a table's first rows. The `header` is -1 where there is none."""

    header: int
    body: int


@lru_cache(maxsize=1)
def preview(head: bytes) -> tuple[list[str], list[str]]:
    """The column names and first row in a file's first bytes; empty if it is no table."""
    text, binary, _ = peek(head).partition("\0")
    if text.lstrip().startswith(("{", "[", "<")):
        return [], []
    rows = top_rows(*with_separator(text))
    top = find_top(rows)
    header = [split_heading(cell)[0] for cell in rows[top.header]] if top.header >= 0 else []
    if binary and count_keys(header) < 2:  # Else it is a damaged table, and its reader says where.
        return [], []
    below = (row for row in rows[top.body :] if any(map(is_value, row)) and not is_comment(row))
    return header, [cell.strip() for cell in next(below, [])]


def with_separator(text: str) -> tuple[str, str]:
    """A text and its separator. Columns that were typed with spaces get tabs."""
    if named := re.match(r'"?sep=(.)"?\n', text):
        return text, named[1]
    separator = _find_separator(text)
    if separator != " ":
        return text, separator
    # Units and hours stay beside what they belong to.
    return re.sub(r"(?<=\S)[ \t]+(?![ \t]|[\[(]|\d\d:\d\d)", "\t", text), "\t"


def top_rows(text: str, separator: str) -> list[list[str]]:
    """The first rows of a text, a line each."""
    lines = islice(io.StringIO(text[:1_000_000]), TOP_ROWS)
    return [next(csv.reader([line[:100_000]], **dialect(separator)), []) for line in lines]


def dialect(separator: str) -> dict[str, Any]:
    return {"delimiter": separator, "skipinitialspace": True}


def _find_separator(text: str) -> str:
    """The separator that shows a header, else the one most lines hold. ' ' is any white space."""
    lines = [line for line in text[:100_000].split("\n")[:TOP_ROWS] if line.strip()]
    for line in lines:
        keys = {mark: count_keys(line.split(mark)) for mark in _SEPARATORS if mark in line}
        if keys and max(keys.values()) > 1:
            return max(keys, key=lambda mark: keys[mark])
    held = {mark: sum(mark in line for line in lines) for mark in _SEPARATORS}
    if most := next((mark for mark in ";\t|" if 2 * held[mark] > len(lines)), ""):
        return most
    if 2 * held[","] <= len(lines) and any(count_keys(line.split()) > 1 for line in lines):
        rows = [line.split() for line in lines]
        if 2 * sum(len(row) > 2 and any(map(is_value, row)) for row in rows) >= len(rows):
            return " "
    if _is_lone_column(lines):
        return ";" if any("," in line for line in lines if is_value(line)) else "\t"
    return ","


def _is_lone_column(lines: list[str]) -> bool:
    """Whether each line is one number, though it may have a decimal comma."""
    values = [line for line in lines if is_value(line)]
    if not values or not all(map(_ONE_NUMBER.fullmatch, values)):
        return False
    above = lines[: lines.index(values[0])]
    plain_header = bool(above) and "," not in above[-1]
    return plain_header or any("," not in line for line in values)


def find_top(rows: list[list[str]]) -> Top:
    """The header is the row that names places and times, else the words above the first values."""
    keys = [count_keys(row) for row in rows]
    named = [i for i, row in enumerate(rows) if keys[i] > 1 and not any(map(is_value, row))]
    if named:
        header = max(named, key=lambda i: (not is_comment(rows[i]), keys[i]))
        return Top(header, header + 1)
    counts = [sum(map(is_value, row)) * (not is_comment(row)) for row in rows]
    widths = sorted(len(row) for row, count in zip(rows, counts, strict=True) if count)
    if not widths:
        header = next((i for i, row in enumerate(rows) if count_filled(row)), -1)
        return Top(header, header + 1)
    width = widths[len(widths) // 2]
    body = next(i for i, count in enumerate(counts) if count and 2 * len(rows[i]) > width)
    above = [i for i in range(body) if not _is_gap(rows[i]) and not units_of(rows[i])]
    # The nearest row, unless one further up states units or the nearest is only a comment.
    header = max(above, key=lambda i: (_has_units(rows[i]), not is_comment(rows[i]), i), default=-1)
    needed = 1 if count_filled(rows[body]) == 1 else max(2, count_filled(rows[body]) / 2)
    if header >= 0 and count_filled(rows[header]) >= needed:
        return Top(header, header + 1)
    return Top(-1, body)


def _is_gap(row: list[str]) -> bool:
    return all(cell.strip(" -=").lower() in MISSING for cell in row)


def _has_units(row: list[str]) -> bool:
    return any(is_unit(split_heading(cell)[1]) for cell in row[:200])


def is_rule(row: list[str]) -> bool:
    """Whether a row is a line drawn across the table."""
    text = "".join(row).strip()
    return not text.strip("-=_+:`* ") and (len(text) > 2 or len(row) > 1)


def units_of(row: list[str]) -> list[str]:
    """The units in a row that holds nothing else, as one below a header may; else []."""
    cells = [cell.strip(" []()") for cell in row]
    given = [cell for cell in cells if cell.lower() not in _NO_UNITS]
    known = all(is_unit(cell) and not is_value(cell) for cell in given)
    if known and any(cell != "M" for cell in given):
        return [cell if cell in given else "" for cell in cells]
    return []


def is_value(cell: str) -> bool:
    """Whether a cell looks like a date or a number, which may have its units."""
    match = _VALUE.match(cell := cell.strip())
    return bool(match and (match.end() == len(cell) or is_unit(cell[match.end() :])))


def is_comment(row: list[str]) -> bool:
    return bool(row) and row[0].lstrip().startswith("#") and not _NO_COMMENT.fullmatch(row[0])


def is_footer(row: list[str], width: int) -> bool:
    """Whether a row at the end of a table is a note or a total, and no data."""
    cells = [cell.strip() for cell in row if cell.strip()]
    if not cells or is_rule(row):
        return True
    if is_labelled(row):
        # SUM or MAX may be a station, but then its row is as full as any.
        return width == 1 or len(cells[0]) > 3 or len(cells) < width
    is_prose = " " in cells[0] or (cells[0].isalpha() and len(cells[0]) > 4 and width > 1)
    return is_prose and not any(map(is_value, cells)) and (len(cells) == 1 or len(row) != width)


def is_labelled(row: list[str]) -> bool:
    """Whether a row begins as totals and notes do."""
    return bool(_FOOTER.fullmatch(next((cell.strip() for cell in row if cell.strip()), "")))


def count_filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)
