"""What a GRIB file holds, as its index or its headers tell, and what is wanted of it."""

import io
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from progwire.domain.predictor import Predictor
from progwire.domain.times import as_datetime
from progwire.readers.grib import messages
from progwire.readers.grib.codes import PERIODS, meanings
from progwire.readers.grib.identity import identify
from progwire.runtime.errors import brief_list
from progwire.sources.collected import Choose

HEAD_BYTES = 4096
"""Bytes by which a file is recognised."""


class Record(NamedTuple):
    """One field. `name` is empty if it is no predictor, and `lead` None if off the hour.

    Its message lies from `start` to before `end`; an index may leave its last one's end unsaid.
    """

    name: str
    cycle: str
    lead: int | None
    start: int
    end: int | None


def label(cycle: datetime) -> str:
    """A cycle as indexes write it."""
    return f"{cycle:%Y%m%d%H}"


def is_grib(head: bytes) -> bool:
    return not head.startswith(b"PK\x03\x04") and bool(messages.START.search(head))


def scan(grib: Path | bytes, predictors: Sequence[Predictor] = ()) -> tuple[list[Record], str]:
    """The fields of all whole messages, and the first fault, if there is one."""
    records: list[Record] = []
    faults = []
    with io.BytesIO(grib) if isinstance(grib, bytes) else grib.open("rb") as stream:
        for message in messages.scan(stream):
            try:
                if isinstance(message, messages.Damage):
                    raise message
                records += _records(message, predictors)
            except messages.Damage as damage:
                faults.append(str(damage))
    ends = {record.start: record.end for record in records}
    records = [record._replace(end=ends[record.start]) for record in records]
    return records, faults[0] if faults else ""


def _records(message: messages.Message, predictors: Sequence[Predictor]) -> list[Record]:
    """One for each predictor that it is. `end` is the message's only for its last field."""
    field = identify(message)
    last = message.data[-1]
    end = last.offset + last.size + (len(messages.END) if message.edition == 2 else 0)
    lead = None if field.lead % 1 else int(field.lead)
    names = [known.name for known in meanings(field, predictors)] or [""]
    cycle = label(as_datetime(field.cycle))
    return [Record(name, cycle, lead, message.offset, end) for name in names]


def wanted(choose: Choose, lead: int, held: set[str]) -> set[str]:
    """The caller's choice, with both components of each wind, since turning one needs the other."""
    names = set(choose(lead, set(held)))
    if "ceiling" in names:
        names.add("terrain")  # Some models give it above sea level.
    winds = [name[1:] for name in names if re.fullmatch(r"[uv]\d+m?", name)]
    return names.union(axis + level for level in winds for axis in "uv") & held


def first_choice(choose: Choose, lead: int) -> set[str]:
    """What a finished file would hold. No period ends at lead 0."""
    names = set(choose(lead, None))
    return names if lead else names.difference(PERIODS)


def describe(records: Iterable[Record]) -> str:
    """Their cycles and leads, for a message."""
    progs = sorted({(one.cycle, one.lead) for one in records if one.lead is not None})
    return (
        brief_list(f"lead {lead} of cycle {cycle}" for cycle, lead in progs) or "no whole-hour lead"
    )
