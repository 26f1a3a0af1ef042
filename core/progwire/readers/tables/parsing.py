"""Parsing numbers and times. An ambiguous or malformed cell raises ValueError."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

MISSING = frozenset(
    ("", "m", "mm", "na", "n/a", "#n/a", "nan", "nc", "null", "none", "missing", "-", "--", "---")
) | {"\N{EN DASH}", "\N{EM DASH}"}
MISSING_CODES = (-9999.0, -9999.9, -999.0, -999.9, -99999.0)

_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})
_SPACED = re.compile(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = {
    ".": re.compile(r"[-+]?(\d*|\d{1,3}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d*|\d{1,3}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?"),
}

_MONTHS = "january february march april may june july august september october november december"
_DATES = [
    re.compile(pattern + r"(?P<rest>(?!\d).*)")
    for pattern in (
        r"(?P<y>\d{4})[-/. ](?P<m>\d\d?|[a-z]{3,9})[-/. ](?P<d>\d\d?)",
        r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<m>[a-z]{3,9})\.?,?[-/ ]?(?P<y>\d{4}|\d\d)",
        r"(?P<m>[a-z]{3,9})\.?[-/ ](?P<d>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?P<y>\d{4}|\d\d)",
        r"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?(?P<y>\d{4}|\d\d)",
        r"(?P<a>\d\d?)[-/](?P<b>\d\d?)[-/](?P<y>\d{4}|\d\d)",
    )
]
_COMPACT = re.compile(r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?P<rest>.*)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_HOUR_FIRST = re.compile(r"^(\d\d(?::?\d\d)? ?(?:z|utc)),? (.*)")
_CLOCK = re.compile(
    r"[t_/, ]*(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,]\d+)?)?)? ?"
    r"(?P<half>[ap]m)? ?(?:z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
_AS_ISO = "write it as 2004-12-08 or 2004-12-08T12:00Z"


def parse_number(cell: str, decimal: str) -> float:
    """A cell's number, or NaN for a gap. `decimal` settles 1.234 and 1,234; it may be ''."""
    if cell.lower() in MISSING:
        return math.nan
    text = _SPACED.sub("", cell.translate(_SIGNS))
    if _AMBIGUOUS.fullmatch(text) and not decimal:
        raise ValueError("could be a decimal or thousands; write it with no thousands mark")
    for mark in sorted(_DECIMAL, key=lambda mark: mark != decimal):
        if _DECIMAL[mark].fullmatch(text) and re.match(r"[-+]?[.,]?\d", text):
            number = float(text.replace("," if mark == "." else ".", "").replace(",", "."))
            if math.isfinite(number):
                return number
    raise ValueError("is not a number; correct it, or write M if it is missing")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be using as its decimal mark."""
    marks: set[str] = set()
    for cell in cells:
        text = _SPACED.sub("", cell.translate(_SIGNS))
        fitting = [mark for mark, pattern in _DECIMAL.items() if pattern.fullmatch(text)]
        if len(fitting) == 1 or text.lstrip("+-").startswith("0"):
            marks.update(mark for mark in fitting if mark in text[:-1])
    return marks


def has_comma(cell: str) -> bool:
    """Whether a cell is a number with a comma in it."""
    return bool(re.fullmatch(r"\s*[-+]?\d+,\d+\s*", cell))


def date_orders(cells: Iterable[str]) -> set[str]:
    """The orders, 'mdy' and 'dmy', that some date such as 13/02/2024 can only be in."""
    orders = set()
    for cell in cells:
        if match := _DATES[-1].match(cell):
            first, second = int(match["a"]), int(match["b"])
            if min(first, second) <= 12 < max(first, second):
                orders.add("dmy" if first > 12 else "mdy")
    return orders


def parse_date_or_time(cell: str, order: str = "") -> date | datetime:
    """A cell's UTC time, or its `date` if it tells no hour. `order` settles 01/02/2024."""
    if cell[4:5] == cell[7:8] == "-" and cell[10:11] in ("", "T", " "):
        try:
            return date.fromisoformat(cell) if len(cell) == 10 else _utc(cell)
        except (ValueError, OverflowError):
            pass
    text = _WEEKDAY.sub("", _HOUR_FIRST.sub(r"\2 \1", " ".join(cell.lower().split())))
    match = next(filter(None, (form.fullmatch(text) for form in (*_DATES, _COMPACT))), None)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        raise ValueError("is a spreadsheet's count of days; format the column as dates")
    if not match:
        raise ValueError(f"is not a date; {_AS_ISO}")
    parts = match.groupdict()
    if "a" in parts:
        if not order and int(parts["a"]) != int(parts["b"]):
            raise ValueError(
                "could be month first or day first; say which with --set input.dates=mdy or dmy"
            )
        parts["d"], parts["m"] = (parts[key] for key in ("ab" if order == "dmy" else "ba"))
    try:
        day = date(_year(parts["y"]), _month(parts["m"]), int(parts["d"]))
        return _at_clock(day, parts["rest"]) if parts["rest"] else day
    except (ValueError, OverflowError):
        read_as = f" when read as {order}" if "a" in parts and order else ""
        raise ValueError(f"is not a date and time in UTC{read_as}; {_AS_ISO}") from None


def _utc(cell: str) -> datetime:
    time = datetime.fromisoformat(cell)
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time


def _year(text: str) -> int:
    """Two digits are the latest such year that is not beyond the next."""
    if len(text) == 4:
        return int(text)
    latest = datetime.now(UTC).year + 1
    return latest - (latest - int(text)) % 100


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    return [name.startswith(text) for name in _MONTHS.split()].index(True) + 1


def _at_clock(day: date, text: str) -> datetime:
    if not (clock := _CLOCK.fullmatch(text)):
        raise ValueError(text)
    hour, minute, second, east_hours, east_minutes = (
        int(clock[part] or 0) for part in ("hour", "minute", "second", "hours", "minutes")
    )
    if (hour, minute) > (12 if clock["half"] else 24, 59 if clock["half"] else 0) or minute > 59:
        raise ValueError(text)
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    east = timedelta(hours=east_hours, minutes=east_minutes) * (-1 if clock["sign"] == "-" else 1)
    since_midnight = timedelta(hours=hour, minutes=minute, seconds=second)
    return datetime(day.year, day.month, day.day) + since_midnight - east
