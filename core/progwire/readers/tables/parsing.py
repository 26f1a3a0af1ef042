"""Parsing numbers and times. An ambiguous or malformed cell raises ValueError."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

from progwire.readers.time_zones import parse_zone

MISSING = frozenset(
    ("", "m", "mm", "na", "n/a", "#n/a", "nan", "nc", "null", "none", "missing", "-", "--", "---")
) | {"\N{EN DASH}", "\N{EM DASH}"}
MISSING_CODES = (-9999.0, -9999.9, -999.0, -999.9, -99999.0)

_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-"})
# Full-width signs and digits, as East Asian keyboards type them.
_SIGNS |= {code + 0xFEE0: chr(code) for code in range(ord("+"), ord("9") + 1)}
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
    r"(?P<half>[ap]m)? ?(?P<zone>[a-z]{1,4})? ?(?P<offset>[-+]\d\d?:?(?:\d\d)?)?"
)
_YEARS = range(1600, 2200)
_EPOCH = date(1970, 1, 1).toordinal()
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


def date_order(cells: list[str]) -> str:
    """The order that a column's dates show: "mdy", "dmy", "ymd" or "ymdh", else "".

    It is "?" if they fit two orders that differ in the year, as 24-01-15 does.
    """
    if all(len(cell) == 8 and cell.isdigit() for cell in cells):
        return _compact_order(cells)
    orders, short = set(), []
    for cell in cells:
        if match := _DATES[-1].match(cell):
            first, second = int(match["a"]), int(match["b"])
            if min(first, second) <= 12 < max(first, second):
                orders.add("dmy" if first > 12 else "mdy")
            if len(match["y"]) == len(match["a"]) == 2:
                short.append(cell)
    order = min(orders or {""})
    if len(short) < len(cells) or (year_first := _span(short, "ymd")) is None:
        return order
    # Rows that are days apart in one order are years apart in the other.
    year_last = _span(short, order or "dmy")
    if year_last is None or 0 < 10 * year_first < year_last:
        return "ymd"
    return order if 0 < 10 * year_last < year_first else "?"


def _compact_order(cells: list[str]) -> str:
    """Eight digits are YYYYMMDD, unless they end in synoptic hours and fit YYMMDDHH."""
    hours = {int(cell[6:]) for cell in cells}
    year_last = all(cell[4:6] in ("19", "20") for cell in cells) and int(cells[0][:4]) not in _YEARS
    if year_last or not hours <= set(range(0, 24, 3)) or _span(cells, "ymdh") is None:
        return ""
    if _span(cells, "") is None:
        return "ymdh"
    return "?" if len(cells) > 2 and hours <= {6, 12, 18} else ""


def _span(cells: list[str], order: str) -> float | None:
    """The days from the first date to the last, or None if any is no date in this order."""
    try:
        seconds = [seconds_of(parse_date_or_time(cell, order)) for cell in cells]
    except ValueError:
        return None
    return (max(seconds) - min(seconds)) / 86400


def seconds_of(time: date) -> int:
    """Seconds since 1970: in UTC if the time has a zone, else as it stands."""
    seconds = (time.toordinal() - _EPOCH) * 86400
    if isinstance(time, datetime):
        seconds += time.hour * 3600 + time.minute * 60 + time.second
        if offset := time.utcoffset():
            seconds -= int(offset.total_seconds())
    return seconds


def parse_date_or_time(cell: str, order: str = "") -> date | datetime:
    """A cell's time, with its zone if it states one, or its `date` if it gives no hour.

    `order` is one of `date_order`'s.
    """
    # Python would read the hour 12.30 as 12:00 and a fraction of a second.
    if cell[4:5] == cell[7:8] == "-" and cell[10:11] in "T " and cell[13:14] not in (".", ","):
        try:
            time = date.fromisoformat(cell) if len(cell) == 10 else datetime.fromisoformat(cell)
            if time.year in _YEARS:
                return time
        except ValueError:
            pass
    text = _WEEKDAY.sub("", _HOUR_FIRST.sub(r"\2 \1", " ".join(cell.lower().split())))
    text = re.sub(r"^(\d{8}|\d{10}|\d{12})\.0+$", r"\1", text)
    if order == "?":
        raise ValueError(
            "could have its year in two places; write the year in full, or say the order with "
            "--set input.dates=ymd, dmy or mdy"
        )
    if order == "ymdh":
        text = f"{_year(text[:2])}{text[2:]}"
    elif order == "ymd" and re.match(r"\d\d?[-/.]|\d{6}(?!\d)", text):
        text = re.sub(r"^\d\d?", lambda year: str(_year(year[0])), text)
    match = next(filter(None, (form.fullmatch(text) for form in (*_DATES, _COMPACT))), None)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        raise ValueError("is a spreadsheet's count of days; format the column as dates")
    if not match:
        raise ValueError(f"is not a date; {_AS_ISO}")
    parts = match.groupdict()
    if "a" in parts:
        if order not in ("mdy", "dmy") and int(parts["a"]) != int(parts["b"]):
            raise ValueError(
                "could be month first or day first; say which with --set input.dates=mdy or dmy"
            )
        parts["d"], parts["m"] = (parts[key] for key in ("ab" if order == "dmy" else "ba"))
    if _year(parts["y"]) not in _YEARS:
        raise ValueError(f"would be in the year {parts['y']}; {_AS_ISO}")
    try:
        day = date(_year(parts["y"]), _month(parts["m"]), int(parts["d"]))
        return _at_clock(day, parts["rest"]) if parts["rest"] else day
    except (ValueError, OverflowError):
        read_as = f" when read as {order}" if "a" in parts and order else ""
        raise ValueError(f"is not a date and time in UTC{read_as}; {_AS_ISO}") from None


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
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if (hour, minute) > (12 if clock["half"] else 24, 59 if clock["half"] else 0) or minute > 59:
        raise ValueError(text)
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    named = clock["offset"] or clock["zone"]
    zone = parse_zone(named) if named else None
    if named and not zone:
        raise ValueError(text)
    since_midnight = timedelta(hours=hour, minutes=minute, seconds=second)
    return datetime(day.year, day.month, day.day, tzinfo=zone) + since_midnight
