"""Time zones, as files and settings name them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

# Hours east of Greenwich. BST, IST and AST each mean several zones, and are left out.
_ABBREVIATIONS = {
    **{"z": 0, "utc": 0, "gmt": 0, "ut": 0, "zulu": 0, "wet": 0, "west": 1},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"akst": -9, "akdt": -8, "hst": -10, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "jst": 9, "kst": 9, "awst": 8, "acst": 9.5, "acdt": 10.5},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]?)(\d\d?)(?::?(\d\d)|(\.\d+))?")


def parse_zone(text: str) -> tzinfo | None:
    """The zone of 'America/Denver', 'MST', '-07:00' or 'UTC-7'; None for anything else."""
    word = text.strip().lower().replace("\N{MINUS SIGN}", "-")
    hours = _ABBREVIATIONS.get(word)
    if offset := _OFFSET.fullmatch(word):
        hours = int(offset[2]) + int(offset[3] or 0) / 60 + float(offset[4] or 0)
        hours = -hours if offset[1] == "-" else hours
    if hours is not None:
        return None if abs(hours) > 14 else timezone(timedelta(hours=hours)) if hours else UTC
    try:
        return ZoneInfo(text.strip()) if "/" in text else None
    except (KeyError, ValueError, OSError):
        return None
