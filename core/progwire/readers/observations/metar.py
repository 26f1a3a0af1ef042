"""Raw METAR text, decoded by the `metar` package."""

from __future__ import annotations

import logging
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from progwire.domain.arrays import Floats
from progwire.domain.units import convert
from progwire.readers.observations.hourly import frozen, hourly_tables
from progwire.readers.reader import InputFile
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.runtime.text import peek, read_text

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")
_MAX_REPORT_LENGTH = 1000
_DATE = r"((?:19|20)\d\d)[-/]?(0[1-9]|1[0-2])[-/]?(0[1-9]|[12]\d|3[01])"
_STAMP = _DATE + r"(?:[ T]?\d\d:?\d\d(?::?\d\d)?Z?)?"
# A TAF begins alike, but goes on with its period of validity.
_REPORT = re.compile(
    rf'^[ \t"]*(?:{_STAMP}[ \t,;"]+)?(?P<report>(?:(?:METAR|SPECI) +)?(?:COR +)?'
    r"(?P<place>[A-Z][A-Z0-9]{3}) +(?P<day>\d\d)(?P<hour>\d\d)(?P<minute>\d\d)Z "
    r'(?! *\d{4}/\d{4} )[^=,;\t"\n]*)(?P<rest>.*)',
    re.MULTILINE,
)
_FRAMING = re.compile(r"METAR|SPECI|NNNN|\d{3}|[A-Z]{4}\d\d [A-Z]{4} \d{6}.*|MTR\w{3}|#.*|\W*")
_NAMES = ("t2m", "td2m", "mslp", "wind10m", "wind_dir", "gust", "precip", "frozen")


@dataclass
class _Report:
    line: int
    match: re.Match[str]
    text: str
    date: date | None


def recognises(head: bytes) -> bool:
    text = peek(head[:4000])
    return b"\0" not in text.encode() and bool(_REPORT.search(text))


def read(file: InputFile) -> Iterator[pd.DataFrame | str]:
    import pandas as pd

    reports = list(_reports(read_text(file.path, file.name), file.name))
    times = list(_times(reports, file))
    if wrong := [report.line for report, time in zip(reports, times, strict=True) if not time]:
        log.warning("%s, line %s: has no possible time; left out", file.name, brief_list(wrong))
    texts, lines = [report.text for report in reports], [report.line for report in reports]
    columns = {"place": [report.match["place"] for report in reports], "metar": texts}
    frame = pd.DataFrame(columns | decode(texts, lines, file.name), index=lines)
    frame["time"] = np.array(times, "datetime64[s]")
    frame = frame[frame["time"].notna() & frame[["t2m", "wind10m", "mslp"]].notna().any(axis=1)]
    if frame.empty:
        raise ProgwireError(f"{file.name}: holds no METAR with a value; fetch it again")
    yield from hourly_tables(frame, file)


def decode(texts: Iterable[str], lines: Iterable[int], name: str) -> dict[str, Floats]:
    """The predictors of each report. A garbled group is passed over, with a warning."""
    from metar.Metar import Metar

    rows, garbled = [], []
    with warnings.catch_warnings(record=True, action="always") as faults:
        for line, text in zip(lines, texts, strict=True):
            # The month only has to have the report's day.
            report = Metar(text[:_MAX_REPORT_LENGTH], month=1, year=2001, strict=False)
            rows.append(_values(report))
            if faults:
                garbled.append(line)
                faults.clear()
    if garbled:
        log.warning("%s, line %s: some groups could not be decoded", name, brief_list(garbled))
    values = dict(zip(_NAMES, np.array(rows, float).reshape(-1, len(_NAMES)).T, strict=True))
    for speed in ("wind10m", "gust"):
        values[speed] = convert(values[speed], "kt", "m/s")
    return values | {"precip": convert(values["precip"], "in", "mm")}


def _values(report: Any) -> list[float]:
    """Those of `_NAMES`, with speeds in knots and precipitation in inches."""

    def value(quantity: Any, *units: str) -> float:
        return np.nan if quantity is None else float(quantity.value(*units))

    def knots(speed: Any) -> float:
        unit = re.search(r"\d(KT|MPS|KMH)", report.code)
        # Without its units the package would guess them.
        return convert(value(speed), unit[1], "kt") if unit else np.nan

    weather = " ".join("".join(filter(None, group)) for group in report.weather)
    return [
        *(value(report.temp, "C"), value(report.dewpt, "C"), value(report.press_sea_level, "HPA")),
        *(knots(report.wind_speed), value(report.wind_dir)),
        np.fmax(knots(report.wind_gust), value(report.wind_speed_peak, "KT")),
        *(np.nan_to_num(value(report.precip_1hr, "IN")), frozen(weather)),
    ]


def _reports(text: str, name: str) -> list[_Report]:
    """Each report with the date on or above its line. One may go on over several lines."""
    reports: list[_Report] = []
    dated, is_open, wraps, unread = None, False, "=" in text, []
    for number, line in enumerate(text.split("\n"), 1):
        if match := _REPORT.match(line):
            own = _date_in(line[: match.start("report")]) or _date_in(match["rest"])
            reports.append(_Report(number, match, " ".join(match["report"].split()), own or dated))
            is_open = not match["rest"]
        elif re.fullmatch(rf"[\s#]*{_STAMP}\s*", line):
            dated, is_open = _date_in(line), False
        elif is_open and line.strip() and (wraps or line[0].isspace()):
            reports[-1].text += " " + " ".join(line.partition("=")[0].split())
            is_open = "=" not in line and len(reports[-1].text) < _MAX_REPORT_LENGTH
        elif not _FRAMING.fullmatch(line.strip()):
            unread.append(number)
    if unread:
        log.warning("%s, line %s: is no METAR, and is left out", name, brief_list(unread))
    if reports and is_open:  # A file that was cut may end within the dew point.
        reports[-1].text = re.sub(r"(?<=\d\d/)M?\d$", "", reports[-1].text)
    return reports


def _date_in(text: str) -> date | None:
    try:
        return date(*map(int, match.groups())) if (match := re.search(_DATE, text)) else None
    except ValueError:
        return None


def _times(reports: list[_Report], file: InputFile) -> Iterator[datetime | None]:
    """A report gives only its day. The month is that of a date in the file, a setting or a name."""
    undated = [report for report in reports if not report.date]
    first, latest = _first_date(undated[0], file) if undated else (date.min, False)
    previous: dict[str, date] = {}
    for report in reports:
        place, day, hour, minute = report.match.group("place", "day", "hour", "minute")
        near = report.date or (first if latest else previous.get(place, first))
        steps = range(0, -63, -1) if latest and not report.date else sorted(range(-31, 32), key=abs)
        dates = (near + timedelta(days) for days in steps)
        found = next((one for one in dates if one.day == int(day)), None)
        if found and int(hour) < 24 and int(minute) < 60:
            previous[place] = found
            yield datetime(found.year, found.month, found.day, int(hour), int(minute))
        else:
            yield None


def _first_date(report: _Report, file: InputFile) -> tuple[date, bool]:
    """A date near the first report; or, if nothing tells, the latest that any can have."""
    day = min(max(int(report.match["day"]), 1), 28)
    if file.settings.month:
        file.used.add("month")
        return date.fromisoformat(f"{file.settings.month}-{day:02}"), False
    name = file.name.rpartition("/")[2]
    if named := _date_in(name):
        return named, False
    if month := re.search(r"(?<!\d)((?:19|20)\d\d)[-_]?(0[1-9]|1[0-2])(?!\d)", name):
        return date(int(month[1]), int(month[2]), day), False
    saved = datetime.fromtimestamp(file.path.stat().st_mtime, UTC).date()
    log.warning(
        "%s: gives no month, so its reports are taken to be the latest up to %s, when it was "
        "saved; if they are older, give the first one's month, as in --set input.month=2024-01",
        *(file.name, saved),
    )
    return saved, True
