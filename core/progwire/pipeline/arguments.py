"""The arguments that the Python functions share, and how they warn."""

from __future__ import annotations

import logging
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from progwire.domain.arrays import Times
from progwire.domain.places import Place
from progwire.domain.times import parse_time
from progwire.office.office import Office
from progwire.office.settings import NAMED_TABLES, Assignment
from progwire.readers.tables.frames import frame_as_csv
from progwire.runtime.errors import OUT_OF_MEMORY, ProgwireError, UsageError, brief_list
from progwire.runtime.scratch import scratch_path, temporary_scratch
from progwire.techniques.contract import Technique
from progwire.techniques.model_file import ModelFile, read_model_file, write_model_file

Inputs = Any
"""A path, URL, DataFrame or xarray Dataset, or a list of them."""
Stations = Any
"""A path, a DataFrame, or a list of `Place`."""
Techniques = str | type[Technique] | Sequence[str | type[Technique]] | None
Model = ModelFile | str | Path
Models = Model | Sequence[Model] | Mapping[str, Model] | None
Day = str | date | np.datetime64 | None
OfficeArgument = Office | str | Path | None
SettingsArgument = Mapping[str, Any] | Sequence[str] | None

log = logging.getLogger("progwire")

_classes_given: dict[str, type[Technique]] = {}


@contextmanager
def open_office(office: OfficeArgument, settings: SettingsArgument) -> Iterator[Office]:
    """Around the body of a Python function: its office, with the log turned into warnings.

    A command passes an `Office`, and shows the log itself.
    """
    if isinstance(office, Office):
        yield office
        return
    collected = _Collector(logging.WARNING)
    log.addHandler(collected)
    try:
        with warnings.catch_warnings(), temporary_scratch():
            # A kernel has threads, of which the children use none.
            warnings.filterwarnings("ignore", "This process .* is multi-threaded")
            opened = new_office(office, settings)
            try:
                yield opened
            finally:
                opened.unused_settings.warn()
    except ProgwireError as error:
        # "nothing could be made" is no help without the errors that led to it.
        causes = [text for text, level in collected.lines.items() if level >= logging.ERROR]
        for text in causes:
            del collected.lines[text]
        error.args = ("\n".join([str(error), *causes]),)
        raise
    except MemoryError as error:
        raise ProgwireError(OUT_OF_MEMORY) from error
    finally:
        log.removeHandler(collected)
        for text in collected.lines:
            warnings.warn(text, stacklevel=4)


def new_office(office: str | Path | None, settings: SettingsArgument) -> Office:
    """`office` is an office.toml or its folder."""
    file = Path(office) if office else None
    return Office(file / "office.toml" if file and file.is_dir() else file, _assignments(settings))


def as_list(given: Any) -> list[Any]:
    """One item or several. A table, a dataset and a text are each one item."""
    if given is None:
        return []
    several = isinstance(given, list | tuple | set | range | Iterator | np.ndarray)
    return list(given) if several else [given]


def input_list(inputs: Inputs) -> list[Any]:
    """Paths and URLs as text, tables and datasets as they are."""
    listed = [os.fspath(one) if isinstance(one, os.PathLike) else one for one in as_list(inputs)]
    for one in listed:
        if not isinstance(one, str) and not hasattr(one, "attrs"):
            remedy = "give a path, a URL, a DataFrame or an xarray Dataset"
            raise UsageError(f"an input cannot be a {type(one).__name__}; {remedy}")
    return listed


def name_list(names: Any) -> list[str]:
    """From a list, or from text with commas."""
    words = (word.strip() for text in as_list(names) for word in str(text).split(","))
    return list(dict.fromkeys(filter(None, words)))


def lead_list(leads: int | Iterable[int] | None) -> list[int] | None:
    words = name_list(leads)
    if not all(word.isdecimal() and len(word) <= 4 for word in words):
        raise UsageError(f"leads: {brief_list(words)} are not whole hours; write, say, [12, 24]")
    return sorted(set(map(int, words))) or None


def technique_names(office: Office, techniques: Techniques) -> list[str]:
    """Their names. A class is registered with the office, in place of any of its name."""
    names = []
    for one in as_list(techniques):
        if isinstance(one, os.PathLike) or (isinstance(one, str) and re.search("[./]", one)):
            remedy = "give its name or its class; a file of an office's plugins/ is found by itself"
            raise UsageError(f"{one} is a path, and no technique; {remedy}")
        if isinstance(one, str):
            names += name_list(one)
        else:
            office.registry.add_technique(one)
            _classes_given[one.name] = one
            names.append(one.name)
    return names


def recall_classes(office: Office, names: Iterable[str]) -> None:
    """Register those of `names` that an earlier call was given as classes, and no plugin has."""
    for name in _classes_given.keys() & names - office.registry.registered("techniques").keys():
        office.registry.add_technique(_classes_given[name])


def use_models(office: Office, models: Models) -> None:
    """Make each the setting `model` of its technique."""
    named = models.items() if isinstance(models, Mapping) else [("", m) for m in as_list(models)]
    for name, model in named:
        if isinstance(model, ModelFile):
            path = scratch_path(f"{model.technique}.json")
            write_model_file(model, path)
        elif isinstance(model, str | Path):
            path = Path(model).absolute()
        else:
            remedy = "give what progwire.train returned, or the path of a model file"
            raise UsageError(f"a model cannot be a {type(model).__name__}; {remedy}")
        name = getattr(name, "name", name) or read_model_file(path).technique
        office.settings.techniques.setdefault(name, {})["model"] = str(path)


def stations_file(stations: Stations) -> Path | None:
    """A table that is given in memory is saved, so that it is checked as a file is."""
    if stations is None or isinstance(stations, str | os.PathLike):
        return None if stations is None else Path(stations)
    import pandas as pd

    table = stations
    if not isinstance(table, pd.DataFrame):
        if not all(isinstance(place, Place) for place in as_list(stations)):
            raise UsageError("stations must be a path, a DataFrame, or a list of progwire.Place")
        table = pd.DataFrame(map(asdict, as_list(stations)))
        table = table.drop(columns="aliases", errors="ignore").dropna(axis=1, how="all")
    return frame_as_csv(table)


def as_time(given: Day, argument: str) -> datetime | None:
    """In UTC, from text or any kind of time."""
    try:
        return None if given is None else parse_time(str(given))
    except ValueError as error:
        remedy = 'write it as "2017-01-31" or "2017-01-31T12:00Z"'
        raise UsageError(f"{argument}: {given!r} is no time; {remedy}") from error


def day_range(start: Day, end: Day) -> tuple[date | None, date | None]:
    """The first day and the last, both included."""
    first, last = (
        time.date() if time else None for time in (as_time(start, "start"), as_time(end, "end"))
    )
    if first and last and first > last:
        raise UsageError(f"the first day, {first}, is after the last, {last}; swap them")
    return first, last


def cycles_within(cycles: Times, first: date | None, last: date | None) -> Times:
    """The cycles of those days and the days between. There must be some."""
    days = cycles.astype("datetime64[D]")
    within = (days >= np.datetime64(first or date.min)) & (days <= np.datetime64(last or date.max))
    if not within.any():
        ends = (("from", first), ("up to", last))
        asked = " and ".join(f"{word} {day}" for word, day in ends if day)
        raise ProgwireError(f"no cycle lies {asked}: the input runs from {days[0]} to {days[-1]}")
    return cycles[within]


class _Collector(logging.Handler):
    def __init__(self, level: int) -> None:
        super().__init__(level)
        self.lines: dict[str, int] = {}

    def emit(self, record: logging.LogRecord) -> None:
        self.lines[record.getMessage()] = record.levelno


def _assignments(settings: SettingsArgument, prefix: str = "") -> list[Assignment]:
    """From dotted keys or nested tables. Text, paths and leads count as typed after `--set`."""
    if not isinstance(settings, Mapping):
        return [str(one) for one in as_list(settings)]
    found: list[Assignment] = []
    for name, value in settings.items():
        key = f"{prefix}{name}"
        is_table = key.count(".") < (2 if key.split(".")[0] in NAMED_TABLES else 1)
        if is_table and isinstance(value, Mapping):
            found += _assignments(value, f"{key}.")
        elif isinstance(value, str | Path) or key.endswith(".leads"):
            found.append(f"{key}={','.join(map(str, as_list(value)))}")
        else:
            found.append((key, value))
    return found
