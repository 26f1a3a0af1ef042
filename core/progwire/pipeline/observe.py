"""Collecting an office's observations into its history."""

from __future__ import annotations

import logging
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from itertools import dropwhile
from pathlib import Path
from typing import TYPE_CHECKING

from progwire.domain.times import HOUR, iso
from progwire.history.files import locked
from progwire.history.observation_log import ObservationLog
from progwire.office.office import Office
from progwire.readers.paths import list_files
from progwire.readers.reader import CollectedInput
from progwire.runtime.errors import ProgwireError, brief_list, redact_url
from progwire.sources.observations import ObservationSettings, Request

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")

FIRST_SPAN = timedelta(days=2)
"""How far back an office's first collection reaches."""
MAX_CATCH_UP = timedelta(days=60)
"""A longer outage is left to `backfill`."""
_EVERY_STATION = "*"


def collect_observations(
    office: Office,
    now: datetime,
    span: tuple[datetime, datetime] | None = None,
    *,
    due: bool = False,
) -> bool:
    """Fetch what the history lacks of `span`, by default all since collecting began.

    With `due`, a source is passed over until its `poll` has gone by. Returns whether all worked.
    """
    worked = True
    for name, source in office.settings.observations.items():
        with _observation_log(office, name) as collected:
            waited = abs(now - (collected.polled or datetime.min)).total_seconds()
            if due and waited < 0.99 * source.poll:
                continue
            collected.since = min(collected.since or now - FIRST_SPAN, now)
            collected.polled = collected.polled if span else now
            start, end = span or (max(collected.since, now - MAX_CATCH_UP), now)
        try:
            if source.remote:
                _from_server(office, name, source, start, min(end, now), now)
            else:
                _from_files(office, name, source, now)
            error = ""
        except ProgwireError as failure:
            log.error("observations %s: %s", name, error := str(failure))
            worked = False
        with _observation_log(office, name) as collected:
            collected.error = error
    return worked


def probe_observations(office: Office, source: ObservationSettings, now: datetime) -> str:
    """Ask once for the latest observations, and keep nothing."""
    if not source.remote:
        place = office.home / Path(source.url).expanduser()
        return f"{place}; files there: {len(_files_at(place))}"
    span = now - timedelta(hours=source.max_gap), now
    request = next(source.requests(_stations_to_ask_for(office, source), *span))
    address = redact_url(request.url)
    if not any(map(len, _fetch(office, source, request))):
        cause = f"has no observation since {iso(request.start)}"
        raise ProgwireError(f"{address}: {cause}; check the url and the stations' ids")
    return f"{address}; it has observations"


def observed_stations(office: Office) -> list[str]:
    """The ids of the places at which any listed technique is scored."""
    ids = [place.id for place in office.stations(None)]
    for name in office.settings.listed:
        with suppress(ProgwireError):  # The technique's own job reports that.
            setup = office.setup(name, office.stations(None, name), training=True)
            with setup.plugin_errors():
                scored = (one for one in setup.elements.values() if one.observed)
                ids += [place.id for one in scored for place in one.at or setup.technique.places]
    return list(dict.fromkeys(ids))


@contextmanager
def _observation_log(office: Office, name: str) -> Iterator[ObservationLog]:
    """A source's log, saved afterwards. Only the process that holds it may ask the server."""
    path = office.history.observation_log_path(name)
    with locked(path.parent, ".collecting"):
        collected = ObservationLog.read(path)
        try:
            yield collected
        finally:
            collected.write(path)


def _stations_to_ask_for(office: Office, source: ObservationSettings) -> list[str]:
    if "{stations" not in source.url:
        return [_EVERY_STATION]
    wanted = observed_stations(office)
    if stations := list(filter(source.can_name, wanted)):
        return stations
    cause = f"none of the stations ({brief_list(wanted)}) is an airport"
    raise ProgwireError(f"{cause}; give them ids such as KBOI, or use another source")


def _from_server(
    office: Office,
    name: str,
    source: ObservationSettings,
    start: datetime,
    end: datetime,
    now: datetime,
) -> None:
    stations = _stations_to_ask_for(office, source)
    start, end = start.replace(minute=0, second=0, microsecond=0), end.replace(microsecond=0)
    with _observation_log(office, name) as collected:
        gaps = collected.gaps(stations, start, end) if source.by_time else {(start, end): stations}
    requests = [one for gap, group in gaps.items() for one in source.requests(group, *gap)]
    for number, request in enumerate(requests, 1):
        with _observation_log(office, name) as collected:
            time.sleep(max(0, source.request_pause - abs(time.time() - collected.last_request)))
            try:
                tables = _fetch(office, source, request)
            finally:
                collected.last_request = time.time()
            _keep(office, name, tables, now, collected)
            # A service that is behind sends nothing new, so only what it has reached counts.
            settled = min(
                request.end, now - source.revision_time, collected.newest or start
            ).replace(microsecond=0)
            collected.cover(request.stations, request.start, settled.replace(minute=0, second=0))
        if len(requests) > 2:
            log.info("observations %s: %d of %d requests", name, number, len(requests))


def _fetch(office: Office, source: ObservationSettings, request: Request) -> list[pd.DataFrame]:
    from progwire.runtime.http import download_file, new_client

    with tempfile.TemporaryDirectory(prefix="progwire-") as folder, new_client() as client:
        name = request.url.partition("?")[0].rpartition("/")[2][-60:].strip(".")
        path = Path(folder, name or "observations")
        download_file(client, request.url, path, attempts=4)
        with path.open("rb") as file:
            lines = [
                line for line in file.read(4096).splitlines() if line.strip(b" \t")[:1] not in b"#"
            ]
        if len(lines) == 1 and lines[0].isascii() and b"," in lines[0]:
            return []  # A header alone: there are no reports.
        with _named(path, redact_url(request.url)):
            tables = _read(office, path, described=not source.preset)
    # What ends in the overlap may lack the reports before it.
    return [table[_ends(table) >= request.start] for table in tables] if source.preset else tables


@contextmanager
def _named(path: Path, url: str) -> Iterator[None]:
    """Warnings and errors about a temporary file name the URL that it came from."""

    def rename(record: logging.LogRecord) -> bool:
        record.msg, record.args = record.getMessage().replace(str(path), url), None
        return True

    log.addFilter(rename)
    try:
        yield
    except ProgwireError as error:
        raise ProgwireError(str(error).replace(str(path), url)) from error
    finally:
        log.removeFilter(rename)


def _files_at(place: Path) -> list[Path]:
    return [] if place.is_dir() and not any(place.iterdir()) else list_files(str(place))


def _from_files(office: Office, name: str, source: ObservationSettings, now: datetime) -> None:
    """From the oldest file that is new or changed on, so that a correction comes last."""
    place = office.home / Path(source.url).expanduser()
    stamps = {}
    for file in _files_at(place):
        with suppress(FileNotFoundError):
            stamps[str(file)] = file.stat().st_mtime_ns, file.stat().st_size
    errors = []
    with _observation_log(office, name) as collected:
        collected.files = {file: one for file, one in collected.files.items() if file in stamps}
        in_order = sorted(stamps, key=stamps.__getitem__)
        for path in dropwhile(lambda path: collected.files.get(path) == stamps[path], in_order):
            try:
                if _keep(office, name, _read(office, Path(path)), now, collected):
                    collected.files[path] = stamps[path]
            except ProgwireError as error:
                errors.append(str(error))
    if errors:
        raise ProgwireError(brief_list(errors, 3))


def _read(office: Office, path: Path, *, described: bool = True) -> list[pd.DataFrame]:
    """Unless the file is `described` by them, `[input]`'s settings are not for it."""
    keys = office.settings.input.model_dump(exclude_unset=True) if described else {}
    contents = office.read_files([str(path)], CollectedInput(**keys))
    for file in contents:
        if file.problem:
            raise ProgwireError(file.problem)
    tables = [table for file in contents for table in file.tables if len(table)]
    if any("time" not in table for table in tables) or any(file.fields for file in contents):
        raise ProgwireError(f"{path}: holds forecasts, not observations; correct the url")
    return tables


def _ends(table: pd.DataFrame) -> pd.Series:
    hours = table["hours"].fillna(0).to_numpy(int) if "hours" in table else 0
    return table["time"] + hours * HOUR


def _keep(
    office: Office,
    name: str,
    tables: Sequence[pd.DataFrame],
    now: datetime,
    collected: ObservationLog,
) -> bool:
    """Add the observations whose periods have ended, and return whether all had."""
    ended = []
    for table in tables:
        if (past := (end := _ends(table)) <= now).any():
            ended.append(table[past])
            collected.newest = max(
                end[past].max().to_pydatetime(), collected.newest or datetime.min
            )
    if ended:
        office.history.add_observations(name, ended)
    return sum(map(len, ended)) == sum(map(len, tables))
