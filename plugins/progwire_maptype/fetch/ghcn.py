"""A station's precipitation, cut from its GHCN-Daily file, with the hour at which each day ends."""

import csv
import logging
from bisect import bisect
from collections import Counter
from pathlib import Path

log = logging.getLogger("progwire")

WESTERN_STATIONS = """
    USC00026250 USC00026796 USC00027281 USC00029652 USC00041715 USC00041758 USC00042294
    USC00045032 USC00050848 USC00051564 USC00053005 USC00059243 USC00100010 USC00105275
    USC00106152 USC00107386 USC00241552 USC00242409 USC00245761 USC00246918 USC00260507
    USC00262780 USC00264950 USC00265168 USC00291813 USC00292848 USC00293265 USC00299156
    USC00351862 USC00353827 USC00355734 USC00358746 USC00422996 USC00425402 USC00425733
    USC00427516 USC00451233 USC00452914 USC00456096 USC00459012 USC00484065 USC00485345
    USC00488160 USC00489615
""".split()  # noqa: SIM905
_COLUMNS = ["STATION", "DATE", "LATITUDE", "LONGITUDE", "ELEVATION", "NAME", "PRCP"]
_ATTRIBUTES = "PRCP_ATTRIBUTES"
_SLACK = 4
"""Hours by which an observer's day may miss a map and still be paired with it."""


def cut_station(whole: Path, cut: Path, years: range) -> None:
    """Keep the years' days that begin near a 00 or 12 UTC map, in GHCN's own layout."""
    rows = _read(whole)
    timed = [index for index, row in enumerate(rows) if _attributes(row)[3]]
    # A morning's reading on New Year's Day holds the old year's last period.
    first, last = f"{years[0]}-01-01", f"{years[-1] + 1}-01-01"
    kept, remarks = [], Counter[str]()
    for index, row in enumerate(rows):
        if not first <= row["DATE"] <= last:
            continue
        measured, quality, source, clock = _attributes(row)
        if source == "S":
            remarks["are left out, being sums of synoptic reports"] += 1
            continue
        if not clock and timed:
            after = bisect(timed, index)
            nearest = min(timed[max(after - 1, 0) : after + 1], key=lambda at: abs(at - index))
            clock = _attributes(rows[nearest])[3]
            remarks["give no hour of reading, and take that of the nearest day that does"] += 1
        elif not clock:
            clock = "0700" if row["STATION"].startswith(("USC", "US1")) else "2400"
            remarks[f"give no hour of reading, and are taken to end at {clock} local time"] += 1
        hour = round(int(clock[:2]) + int(clock[2:]) / 60) - round(float(row["LONGITUDE"]) / 15)
        if _SLACK < hour % 12 < 12 - _SLACK:
            remarks[f"are left out: they begin at {hour % 24:02d} UTC, far from either map"] += 1
            continue
        kept.append([*(row[name] for name in _COLUMNS), f"{measured},{quality},{source},{clock}"])
    with cut.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([[*_COLUMNS, _ATTRIBUTES], *kept])
    for remark, days in remarks.items():
        log.warning("%s: %d days %s", rows[0]["STATION"], days, remark)


def has_days(cut: Path) -> bool:
    return len(cut.read_bytes().splitlines()) > 1


def _read(whole: Path) -> list[dict[str, str]]:
    """The days that have precipitation, in order."""
    with whole.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        reader = csv.DictReader(file, strict=True)
        try:
            if list(reader.fieldnames or ())[:6] != _COLUMNS[:6]:
                raise ValueError("it is not one of GHCN-Daily's access files")
            rows = []
            for row in reader:
                if None in row.values():
                    raise ValueError(f"line {reader.line_num} is cut short")
                if row.get("PRCP", "").strip():
                    rows.append({name: row.get(name, "") for name in (*_COLUMNS, _ATTRIBUTES)})
        except csv.Error as error:
            raise ValueError(f"line {reader.line_num} is damaged") from error
    return sorted(rows, key=lambda row: row["DATE"])


def _attributes(row: dict[str, str]) -> tuple[str, str, str, str]:
    """The flags of measurement, quality and source, and the local time of reading as HHMM."""
    measured, quality, source, clock, *_ = [
        *row[_ATTRIBUTES].replace(" ", "").split(","),
        *[""] * 3,
    ]
    is_time = clock.isdecimal() and int(clock) <= 2400
    return measured, quality, source, clock.zfill(4) if is_time else ""
