"""When each row of a table is: from one column or from several, in any time zone."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timezone, tzinfo

import numpy as np

from progwire.domain.arrays import Bools, Ints, Times
from progwire.readers.reader import InputFile
from progwire.readers.tables import names
from progwire.readers.tables.parsing import parse_date_or_time, seconds_of
from progwire.readers.tables.table import Table, Texts
from progwire.readers.time_zones import parse_zone
from progwire.runtime.errors import ProgwireError, brief_list

log = logging.getLogger("progwire")
_LOCAL = ("local", "lt", "lst", "ldt")
_FILLERS = ("obs", "observation", "report", "valid", "start", "of", "period", "and", "gmt")
# What a column tells, by the words of its name that are left without fillers and zones.
_ROLES = {
    **dict.fromkeys(("", "datetime", "date time", "timestamp", "time stamp", "validutc"), "stamp"),
    **{"date": "date", "time": "time", "hhmm": "time"},
    **dict.fromkeys(("year", "yr", "yyyy", "yy"), "year"),
    **dict.fromkeys(("month", "mon", "mo"), "month"),
    **dict.fromkeys(("day", "dy"), "day"),
    **dict.fromkeys(("doy", "day year", "jday"), "doy"),
    **dict.fromkeys(("hour", "hr", "hh", "hour day"), "hour"),
    **dict.fromkeys(("minute", "minutes"), "minute"),
    **dict.fromkeys(("timezone", "time zone", "tz"), "zone"),
    **dict.fromkeys(("end", "end time", "time end", "ending", "end date", "date end"), "end"),
}
_TIME_WORDS = {"date", "time", "hour", "minute", "utc", "timezone", "timestamp"}
_PARTS = ("year", "month", "day")
_DAY = 86400


@dataclass
class RowTimes:
    """UTC `times`. `bare` rows gave no hour. `offset` is their zone's, in seconds."""

    times: Times
    bare: Bools
    offset: Ints


class TimeColumns:
    """The columns that tell the time, by role. `zone` applies to times that state none."""

    def __init__(self, table: Table, file: InputFile, observed: bool, zone: str = "") -> None:
        self._table, self._file, self._observed, self._block_zone = table, file, observed, zone
        self._used: set[str] = set()
        self._zones: dict[str, str] = {}
        self.roles: dict[str, str] = {}
        for column in sorted(table.columns, key=self._preference):
            role, self._zones[column] = _role(column, table.units[column])
            if role and not file.predictor(column):
                self.roles[column] = role
        self._add_short_names()

    def find(self, *roles: str) -> str:
        """The first column that has one of these roles, or ""."""
        return next((column for column, role in self.roles.items() if role in roles), "")

    @property
    def has_start(self) -> bool:
        return bool(self._date_column() or self._has_parts())

    def read(self, places: Texts) -> RowTimes:
        """The time of each row, or the start of its period."""
        column, parts = self._date_column(), self._has_parts()
        if parts and self.roles.get(column) in (None, "time") and not self._has_dates(column):
            column, seconds = self.find("day") or self.find("doy"), self._from_parts()
            bare, stated = np.ones(len(seconds), bool), np.zeros(len(seconds), bool)
        else:
            seconds, bare, stated = self._table.written_times(column)
        self._used.add(column)
        others = (name for name, role in self.roles.items() if role in ("time", "hour", "stamp"))
        clock = next((n for n in others if n != column and not self._has_dates(n)), "")
        zoned = column
        # A spreadsheet shows a date as its midnight.
        if clock and not (seconds % _DAY).any():
            since_midnight, stated = self._clock(clock)
            seconds, bare = seconds + since_midnight, np.zeros(len(seconds), bool)
            zoned = clock if self._zones[clock] else column
        self._used.update(name for name in self.roles if self._agrees(name, seconds))
        offset = self._offsets(zoned, seconds, stated, places)
        return RowTimes((seconds - offset).astype("datetime64[s]"), bare, offset)

    def read_end(self, places: Texts) -> RowTimes:
        """The end of each row's period."""
        self._used.add(column := self.find("end"))
        seconds, bare, stated = self._table.written_times(column)
        # A period that ends on a date includes that date.
        seconds = seconds + _DAY * bare.all()
        offset = self._offsets(column, seconds, stated, places)
        return RowTimes((seconds - offset).astype("datetime64[s]"), bare, offset)

    def warn_of_unused(self, others: list[str]) -> None:
        """Name the columns that look like part of the time and played no part in it."""
        unused = [column for column in self.roles if column not in self._used]
        for column in others:
            words = _words(column)
            if len(words) < 3 and _TIME_WORDS & set(words) and not self._file.predictor(column):
                unused.append(column)
        if unused:
            log.warning(
                "%s: the time does not come from %s; if it should, say what that is, as in "
                "--set 'input.names=%s=hour'",
                *(self._file.name, brief_list(unused), unused[0]),
            )

    def _preference(self, column: str) -> tuple[bool, bool, int]:
        """What input.names gave comes first, then what is not in local time."""
        zone = _role(column, self._table.units[column])[1]
        usual = names.TIME.index(column) if column in names.TIME else names.TIME.index("date") - 1
        return column not in self._table.renamed, bool(zone) and parse_zone(zone) != UTC, usual

    def _add_short_names(self) -> None:
        """Names that tell the time only in company: `min` may be a temperature, `zone` an area."""
        table = self._table
        if self.find("hour") and "max" not in table and (minute := table.find("min", "mn", "mi")):
            self.roles[minute] = "minute"
        if self.find("year") and not self.find("month") and "mm" in table and "dd" in table:
            self.roles |= {"mm": "month", "dd": "day"}
        if "zone" in table and all(
            parse_zone(cell) and not cell.isdigit() for cell in set(table.text("zone")) - {""}
        ):
            self.roles["zone"] = "zone"
        if offset := table.find("utc_offset", "gmt_offset", "tz_offset"):
            self.roles = {offset: "zone"} | self.roles

    def _has_parts(self) -> bool:
        return all(map(self.find, _PARTS)) or bool(self.find("year") and self.find("doy"))

    def _has_dates(self, column: str) -> bool:
        """Whether a column's first cell is more than an hour or a day of the month."""
        first = next(filter(None, self._table.text(column)), "") if column else ""
        return bool(first) and not re.fullmatch(
            r"(?i)\d{1,4}([:.]\d\d?)* ?([-+a-z][a-z\d:]*)?", first
        )

    def _date_column(self) -> str:
        roles = ("stamp", "date", "time", "day")
        dated = (
            name for name, role in self.roles.items() if role in roles and self._has_dates(name)
        )
        return next(dated, "") or ("" if self._has_parts() else self.find(*roles[:3]))

    def _from_parts(self) -> Ints:
        table, year = self._table, self.find("year")
        if not all(map(self.find, _PARTS)):
            days = table.numbers(column := self.find("doy"))
            table.refuse(~np.isin(days, range(1, 367)), column, "is no day of the year; correct it")
            self._used |= {year, column}
            first = self._parse(year, _whole(table.text(year)) + "-1-1")[0]
            return first + (days.astype(np.int64) - 1) * _DAY
        self._used.update(columns := [self.find(part) for part in _PARTS])
        years, months, dates = (_whole(table.text(column)) for column in columns)
        return self._parse(columns[2], years + "-" + months + "-" + dates)[0]

    def _clock(self, column: str) -> tuple[Ints, Bools]:
        """Seconds since midnight, and whether each cell states its zone."""
        self._used.add(column)
        cells = _whole(self._table.text(column))
        if self.roles[column] == "hour" and (minute := self.find("minute")):
            self._used.add(minute)
            cells = cells + ":" + _map(_whole(self._table.text(minute)), lambda m: m and m.zfill(2))
        elif any(cell.isdigit() and len(cell) > 2 for cell in set(cells)):
            # Where 600 is 06:00, 30 is 00:30.
            cells = _map(cells, lambda cell: cell.zfill(4) if cell.isdigit() else cell)
        self._table.refuse(cells == "", column, "is missing; give every row its hour")
        return self._parse(column, "1970-01-01 " + cells)

    def _parse(self, column: str, texts: Texts) -> tuple[Ints, Bools]:
        import pandas as pd

        codes, distinct = pd.factorize(texts)
        parsed = []
        try:
            for text in distinct:
                parsed.append(parse_date_or_time(text, "ymd"))
        except ValueError:
            why = "does not make a date and time; correct it"
            self._table.refuse(codes == len(parsed), column, why)
        stated = np.array([bool(getattr(time, "tzinfo", None)) for time in parsed])
        return np.array(list(map(seconds_of, parsed)))[codes], stated[codes]

    def _agrees(self, column: str, seconds: Ints) -> bool:
        """Whether a column of years, months, days, hours or minutes only repeats the time."""
        import pandas as pd

        part = {"doy": "dayofyear"}.get(self.roles[column], self.roles[column])
        if column in self._used or part not in (*_PARTS, "dayofyear", "hour", "minute"):
            return False
        given = pd.to_numeric(self._table.text(column), errors="coerce")
        return bool((getattr(pd.DatetimeIndex(seconds.astype("M8[s]")), part) == given).all())

    def _offsets(self, column: str, seconds: Ints, stated: Bools, places: Texts) -> Ints:
        """Seconds east of UTC: by the cell, a column of zones, the header, then the setting."""
        offsets = np.zeros(len(seconds), np.int64)
        if stated.all():
            return offsets
        by_row, header = self.find("zone"), self._zones.get(column, "")
        groups = {header or self._block_zone: ~stated}
        if by_row and parse_zone(header) != UTC:
            self._used.add(by_row)
            cells = self._table.text(by_row)
            self._table.refuse(~stated & (cells == ""), by_row, "is missing; give the time zone")
            groups = {name: ~stated & (cells == name) for name in set(cells[~stated])}
        for name, rows in groups.items():
            zone = self._zone(name, by_row or column)
            offsets[rows] = self._utc_offsets(zone, column, seconds, rows, places)
        return offsets

    def _zone(self, name: str, column: str) -> tzinfo:
        setting = parse_zone(self._file.settings.timezone or "")
        # CST is China's as well as Chicago's.
        if (zone := parse_zone(name)) and not (setting and name.lower() == "cst"):
            return zone
        if not name and not (setting and self._observed):
            return UTC
        if not setting:
            raise ProgwireError(
                f"{self._file.name}: {column} is in {name}, which names no one time zone; give it "
                "in UTC, or say which, as in --set input.timezone=America/Denver"
            )
        self._file.used.add("timezone")
        if name.lower() in ("lst", "cst"):
            return timezone(min(datetime(2020, m, 15, tzinfo=setting).utcoffset() for m in (1, 7)))  # type: ignore[type-var,arg-type]
        return setting

    def _utc_offsets(
        self, zone: tzinfo, column: str, seconds: Ints, rows: Bools, places: Texts
    ) -> Ints:
        """Of an hour that a place has twice, as clocks go back, the earlier is summer time."""
        import pandas as pd

        if (fixed := zone.utcoffset(None)) is not None:
            return np.full(rows.sum(), int(fixed.total_seconds()))
        local = pd.DatetimeIndex(seconds[rows].astype("datetime64[s]"))
        summer, winter = (
            local.tz_localize(zone, ambiguous=np.full(len(local), dst), nonexistent="NaT")
            for dst in (True, False)
        )
        skipped = rows.copy()
        skipped[rows] = summer.isna() & (seconds[rows] % _DAY > 0)
        why = f"does not exist in {zone}; if the clock keeps standard time, give its offset, as in "
        self._table.refuse(skipped, column, f"{why}--set input.timezone=UTC-7")
        keys = pd.DataFrame({"place": places[rows], "time": local})
        again = keys.duplicated(keep="first" if local[0] <= local[-1] else "last").to_numpy()
        if (doubtful := summer.notna() & (summer != winter) & ~keys.duplicated(keep=False)).any():
            log.warning(
                "%s, line %d: that hour comes twice in %s, and is taken as summer time",
                *(self._file.name, self._table.lines[rows][doubtful][0], zone),
            )
        # Where clocks go forward at midnight, that day begins an hour later.
        later = local.tz_localize(zone, ambiguous=~again, nonexistent="shift_forward")
        offsets: Ints = seconds[rows] - later.as_unit("s").asi8
        return offsets


def _words(text: str) -> list[str]:
    return re.findall(r"[a-z\d]+", text.lower())


def _role(column: str, units: str) -> tuple[str, str]:
    """What a column tells of the time, if anything, and the zone that its heading names."""
    words = _words(column)
    zones = [word for word in words if word in _LOCAL or (parse_zone(word) and word.isalpha())]
    rest = " ".join(word for word in words if word not in (*zones, *_FILLERS))
    role = _ROLES.get(rest, "")
    if not rest and not {"valid", "start", "utc", "gmt"} & set(words):
        role = ""
    if zones or parse_zone(units):
        return role, (zones or [units])[0]
    if column == "validutc" or re.search(r"(?i)\b(utc|gmt)\b", units):
        return role, "utc"
    is_format = (
        re.search(r"(?i)^(|h|hr|hours?|24 ?h|ts)$|iso|yy|hh", units) and "local" not in units
    )
    return role, "" if is_format else "lst" if "standard" in units.lower() else units


def _map(cells: Texts, change: Callable[[str], str]) -> Texts:
    import pandas as pd

    codes, distinct = pd.factorize(cells)
    changed: Texts = np.array([change(cell) for cell in distinct], object)[codes]
    return changed


def _whole(cells: Texts) -> Texts:
    """Without the .0 that a program adds to whole numbers."""
    return _map(cells, lambda cell: cell.removesuffix(".0"))
