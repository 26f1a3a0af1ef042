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
from progwire.readers.grib.codes import PERIODS, Meaning, meanings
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


class Candidate(NamedTuple):
    """A record not yet named, each predictor that it is, and what sets it apart, as a member."""

    record: Record
    meanings: list[Meaning]
    variant: object = None


def name_records(given: Iterable[Candidate]) -> list[Record]:
    """A record for each predictor. Of repeats only the best is named, so that one is fetched.

    The GFS writes its first total twice, and ECMWF its heights as `gh` and as `z`.
    """
    fields = sorted(given, key=lambda field: field.record.start)
    best: dict[tuple[object, ...], tuple[bool, int]] = {}

    def key(field: Candidate, known: Meaning) -> tuple[object, ...]:
        return known.name, known.hours, field.record.cycle, field.record.lead, field.variant

    for count, field in enumerate(fields):
        for known in field.meanings:
            rank = known.second_choice, count
            best[key(field, known)] = min(best.get(key(field, known), rank), rank)
    records = []
    for count, field in enumerate(fields):
        # A plugin's field that fits several levels is fetched at each, so the reader can say so.
        kept = (k for k in field.meanings if not k.units or best[key(field, k)][1] == count)
        records += [field.record._replace(name=name) for name in [k.name for k in kept] or [""]]
    return records


def label(cycle: datetime) -> str:
    """A cycle as indexes write it."""
    return f"{cycle:%Y%m%d%H}"


def codes_key(predictors: Sequence[Predictor]) -> str:
    """Records that were named with other GRIB codes than these must be read again."""
    return " ".join(sorted({f"{predictor.name}={predictor.grib}" for predictor in predictors}))


def is_grib(head: bytes) -> bool:
    return not head.startswith(b"PK\x03\x04") and bool(messages.START.search(head))


def scan(grib: Path | bytes, predictors: Sequence[Predictor] = ()) -> tuple[list[Record], str]:
    """The fields of all whole messages, and the first fault, if there is one."""
    fields, faults = [], []
    with io.BytesIO(grib) if isinstance(grib, bytes) else grib.open("rb") as stream:
        for message in messages.scan(stream):
            try:
                if isinstance(message, messages.Damage):
                    raise message
                fields.append(_candidate(message, predictors))
            except messages.Damage as damage:
                faults.append(str(damage))
    records = name_records(fields)
    ends = {record.start: record.end for record in records}
    records = [record._replace(end=ends[record.start]) for record in records]
    return records, faults[0] if faults else ""


def _candidate(message: messages.Message, predictors: Sequence[Predictor]) -> Candidate:
    """Its `end` is the message's only for the message's last field."""
    field = identify(message)
    last = message.data[-1]
    end = last.offset + last.size + (len(messages.END) if message.edition == 2 else 0)
    lead = None if field.lead % 1 else int(field.lead)
    record = Record("", label(as_datetime(field.cycle)), lead, message.offset, end)
    return Candidate(record, meanings(field, predictors), (field.member, message.grid))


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
