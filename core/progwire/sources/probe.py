"""Trying a source's servers without collecting anything."""

from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from progwire.runtime.errors import ProgwireError, redact_url
from progwire.sources import ranges
from progwire.sources.client import FetchError, SourceClient
from progwire.sources.settings import SourceSettings, fill
from progwire.sources.whole_file import Download

_CYCLES = 3
_LEADS = (24, 12, 0)


def probe_remote(source: SourceSettings, now: datetime) -> str:
    """A source works if any mirror has a recent cycle; the line tells of each."""
    cycles = [source.latest_cycle(now)]
    while len(cycles) < _CYCLES:
        cycles.append(source.latest_cycle(cycles[-1] + timedelta(hours=source.delay - 0.5)))
    reports, works = [], False
    with TemporaryDirectory() as state, closing(SourceClient(source, Path(state))) as client:
        for template in source.url:
            urls = [fill(template, cycle, lead) for cycle in cycles for lead in _LEADS]
            try:
                reports.append(_first_found(client, list(dict.fromkeys(urls))))
                works = True
            except FetchError as failure:
                reports.append(str(failure))
    if not works:
        raise ProgwireError(f"{'; '.join(reports)}; check the source's url and the network")
    return "; ".join(reports)


def _first_found(client: SourceClient, urls: list[str]) -> str:
    for url in urls:
        try:
            return f"{redact_url(url)} is there, {_how(client, url)}"
        except FetchError as failure:
            if failure.state != "absent":
                raise
    raise FetchError("absent", urls[0], f"is not there, nor any file of the last {_CYCLES} cycles")


def _how(client: SourceClient, url: str) -> str:
    with client.get(url) as response:
        if not Download(client, url, response).grib:
            return "and is taken whole"
    try:
        last = ranges.fetch_index(client, url)[-1]
        with client.get(url, ranges.range_header(last.start, None)) as response:
            ranges.check_end(client, url, response, last)
    except ranges.NoRanges as reason:
        return f"but is taken whole, since {reason}"
    return "with an index and byte ranges"
