"""Finding the table in a file: its separator, its header, and the notes above and below it."""

import csv
import io
import re
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from progwire.domain.units import is_unit
from progwire.readers.tables.names import CYCLE, TIME, count_keys, split_heading
from progwire.readers.tables.parsing import MISSING
from progwire.runtime.errors import ProgwireError
from progwire.runtime.text import peek

TOP_ROWS = 200
_SEPARATORS = ",;\t|"
_VALUE = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d[-+\d\s.,:/'eETZ]*")
_ONE_NUMBER = re.compile(r"\s*([-+\N{MINUS SIGN}]?[\d.]+(,\d+)?|[^,]*)\s*")
# Units and hours stay beside what they belong to.
_WORD = re.compile(r"[^ \t]+(?:[ \t]+(?=[\[(]|\d\d:\d\d)[^ \t]+)*")
_STATISTICS = frozenset(("avg", "tot", "max", "min", "smp", "std", "wvc", "tmx", "tmn", "med"))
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


def with_separator(text: str, name: str = "") -> tuple[str, str]:
    """A text and its separator. Columns that were typed with spaces get tabs."""
    if named := re.match(r'"?sep=(.)"?\n', text):
        return text, named[1]
    separator = _find_separator(text)
    if separator != " ":
        return text, separator
    return _with_tabs(text.split("\n"), name), "\t"


def _with_tabs(lines: list[str], name: str) -> str:
    """In a row with blank cells, each value goes to the heading that it stands under."""
    rows = [_WORD.findall(line) for line in lines]
    header = find_top(rows[:TOP_ROWS]).header
    if header >= 0:
        spans = [word.span() for word in _WORD.finditer(lines[header])]
        full = (line for line, row in zip(lines, rows, strict=True) if len(row) == len(spans))
        aligned = all(_under(line, spans) == list(range(len(spans))) for line in islice(full, 50))
        for index, row in enumerate(rows[header + 1 :], header + 1):
            is_data = any(map(is_value, row)) and not (is_comment(row) or is_labelled(row))
            if len(row) >= len(spans) or not is_data:
                continue
            columns = _under(lines[index], spans)
            if aligned and -1 not in columns and len(set(columns)) == len(row):
                cells = dict(zip(columns, row, strict=True))
                rows[index] = [cells.get(column, "") for column in range(len(spans))]
            elif name and index < len(lines) - 1:
                raise ProgwireError(
                    f"{name}, line {index + 1}: has {len(row)} cells where the table has "
                    f"{len(spans)}, and spaces do not show which is blank; write M there"
                )
    return "\n".join(map("\t".join, rows))


def _under(line: str, spans: list[tuple[int, int]]) -> list[int]:
    """For each word of a line, the one heading that it overlaps, or -1."""
    columns = []
    for word in _WORD.finditer(line):
        over = [
            i for i, (start, end) in enumerate(spans) if word.start() < end and start < word.end()
        ]
        columns.append(over[0] if len(over) == 1 else -1)
    return columns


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
    # A block about the station may name more keys than the header, but no time.
    timed = [i for i in range(len(rows) - 1) if keys[i] and _heads_a_series(rows, i)]
    if named or timed:
        header = max(
            sorted({*named, *timed}), key=lambda i: (not is_comment(rows[i]), i in timed, keys[i])
        )
        return Top(header, header + 1)
    counts = [sum(map(is_value, row)) * (not is_comment(row)) for row in rows]
    widths = sorted(len(row) for row, count in zip(rows, counts, strict=True) if count)
    if not widths:
        header = next((i for i, row in enumerate(rows) if count_filled(row)), -1)
        return Top(header, header + 1)
    width = widths[len(widths) // 2]
    body = next(i for i, count in enumerate(counts) if count and 2 * len(rows[i]) > width)
    above = [i for i in range(body) if not _is_gap(rows[i]) and not _only_units(rows[i])]
    # The nearest row, unless one further up states units or the nearest is only a comment.
    header = max(above, key=lambda i: (_has_units(rows[i]), not is_comment(rows[i]), i), default=-1)
    while header > 0 and describes_columns(rows[header]) and _fits_above(rows[header - 1], width):
        header -= 1
    needed = 1 if count_filled(rows[body]) == 1 else max(2, count_filled(rows[body]) / 2)
    if header >= 0 and count_filled(rows[header]) >= needed:
        return Top(header, header + 1)
    return Top(-1, body)


def _heads_a_series(rows: list[list[str]], index: int) -> bool:
    """Whether a row of words names a time, and rows of values as wide come next."""
    row = rows[index]
    if not any(split_heading(cell)[0] in (*TIME, *CYCLE, "year") for cell in row[:200]):
        return False
    below = (other for other in rows[index + 1 : index + 6] if not _is_gap(other))
    first = next((other for other in below if not describes_columns(other)), [])
    return _fits_above(row, len(first)) and any(map(is_value, first))


def _fits_above(row: list[str], width: int) -> bool:
    return (
        len(row) == width and count_filled(row) > max(1, width / 2) and not any(map(is_value, row))
    )


def describes_columns(row: list[str]) -> bool:
    """Whether a row under a header gives the columns' units or statistics."""
    return bool(units_below_header(row)) or names_statistics(row)


def names_statistics(row: list[str]) -> bool:
    words = {cell.strip().lower() for cell in row} - {""}
    return bool(words) and words <= _STATISTICS


def units_below_header(row: list[str]) -> list[str]:
    """The units in a row that has some known ones and no numbers or dates, else []."""
    cells = [cell.strip(" []()") for cell in row]
    if any(re.search(r"^\W?\d|\d\d", cell) and not is_unit(cell) for cell in cells):
        return []
    if any(map(is_value, (cell for cell in cells if " " not in cell))):
        return []
    if not any(is_unit(cell) and cell not in ("M", "\N{DEGREE SIGN}") for cell in cells):
        return []
    return ["" if cell.lower() in _NO_UNITS else cell for cell in cells]


def _is_gap(row: list[str]) -> bool:
    return all(cell.strip(" -=").lower() in MISSING for cell in row)


def _has_units(row: list[str]) -> bool:
    return any(is_unit(split_heading(cell)[1]) for cell in row[:200])


def is_rule(row: list[str]) -> bool:
    """Whether a row is a line drawn across the table."""
    text = "".join(row).strip()
    return not text.strip("-=_+:`* ") and (len(text) > 2 or len(row) > 1)


def _only_units(row: list[str]) -> bool:
    units = units_below_header(row)
    return bool(units) and all(map(is_unit, filter(None, units)))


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
