"""Collecting a cycle from servers: which file to ask for next, and of which mirror."""

import fcntl
import logging
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

from progwire.domain.predictor import Predictor
from progwire.runtime.errors import redact_url
from progwire.sources.client import FetchError, RateLimited, SourceClient
from progwire.sources.collected import Arrival, Arrived, Choose, Collected, Session
from progwire.sources.ranges import NoRanges
from progwire.sources.remote_file import RemoteFile
from progwire.sources.settings import SourceSettings, fill, names_in

log = logging.getLogger("progwire")

ATTEMPTS = 3
SHORT_WAIT_SECONDS = 2.0
"""Seconds that are waited out on the spot; a longer wait is left to the caller."""
MAX_MISSES = 3
"""After so many absent files in a row, later ones are taken to be absent too..."""
MAX_SKIPS = 4
"""...for so many calls, since the absent ones may be leads that the model never puts out."""

# Of the mirrors' failures, the first in this order is reported.
_MOST_INFORMATIVE_FIRST = ("damaged", "arriving", "throttled", "absent", "unreachable")


def collect_remote(
    source: SourceSettings,
    cycle: datetime,
    leads: list[int],
    choose: Choose,
    folder: Path,
    state: Path,
    arrived: Arrived | None,
    predictors: Sequence[Predictor],
    session: Session | None,
) -> Collected:
    folder.mkdir(parents=True, exist_ok=True)
    client = SourceClient(source, state, session)
    with (folder / "lock").open("w") as lock, closing(client):
        fcntl.flock(lock, fcntl.LOCK_EX)
        for unfinished in folder.glob("*.part"):
            unfinished.unlink()
        return _RemotePoll(client, arrived).run(
            _files(source, cycle, leads, choose, folder, predictors)
        )


def changed_on_server(
    source: SourceSettings,
    cycle: datetime,
    leads: list[int],
    folder: Path,
    state: Path,
    predictors: Sequence[Predictor],
) -> bool:
    """Whether a file that was collected into `folder` has changed since; False if unknown."""
    files = _files(source.of_member(), cycle, leads, lambda *_: set(), folder, predictors)
    with closing(SourceClient(source, state)) as client, suppress(FetchError):
        return any(file.changed(client) for file in files)
    return False


def _files(
    source: SourceSettings,
    cycle: datetime,
    leads: list[int],
    choose: Choose,
    folder: Path,
    predictors: Sequence[Predictor],
) -> list[RemoteFile]:
    by_lead = any("lead" in names_in(template) for template in source.url)
    groups = {f"f{lead:03d}": [lead] for lead in leads} if by_lead else {"run": leads}
    files = []
    for name, held in groups.items():
        urls = [fill(template, cycle, held[0]) for template in source.url]
        files.append(RemoteFile(urls, cycle, held, choose, folder / name, predictors))
    return files


class _RemotePoll:
    """One pass over a cycle's files."""

    def __init__(self, client: SourceClient, arrived: Arrived | None) -> None:
        self._client = client
        self._arrived = arrived
        self._arrivals: dict[int, Arrival] = {}
        self._waits: list[float] = []

    def run(self, files: list[RemoteFile]) -> Collected:
        # A file that makes its host pause goes last, so that it cannot starve the others.
        queue = sorted(files, key=lambda file: file.note.get("failed_at", 0))
        misses = 0
        skipped: list[RemoteFile] = []
        for file in queue:
            skips = file.note.get("skips", MAX_SKIPS)
            if misses >= MAX_MISSES and skips < MAX_SKIPS and file is not files[-1]:
                skipped.append(file)
            elif self._ask(file):
                misses = 0
                while skipped:
                    self._ask(skipped.pop(0))
            else:
                misses += 1
        for file in skipped:
            file.update_note(skips=file.note["skips"] + 1)
            self._report(file, FetchError("absent", file.urls[0], "earlier leads are not there"), 0)
        return Collected(dict(sorted(self._arrivals.items())), min(self._waits, default=None))

    def _ask(self, file: RemoteFile) -> bool:
        """Fetch what is missing of a file; False if no mirror has it."""
        size = self._client.bytes
        failures = [] if file.finished else self._fetch(file)
        failure = min(
            failures, key=lambda one: _MOST_INFORMATIVE_FIRST.index(one.state), default=None
        )
        self._report(file, failure, self._client.bytes - size)
        if failure and not all(self._arrivals[lead].ready for lead in file.leads):
            passing = [one for one in failures if one.state in ("throttled", "arriving")]
            self._waits += [one.wait for one in passing if one.wait is not None]
        if failure and failure.state == "absent":
            file.update_note(skips=0, failed_at=0)
            return False
        if not isinstance(failure, RateLimited):
            file.update_note(skips=MAX_SKIPS, failed_at=time.time() if failure else 0)
        return True

    def _fetch(self, file: RemoteFile) -> list[FetchError]:
        """Try the mirrors until one serves; else return how each failed."""
        failures: dict[str, FetchError] = {}
        urls = file.urls
        for attempt in range(1, ATTEMPTS + 1):
            if self._try_mirrors(file, urls, failures):
                return []
            waits = {url: one.wait for url, one in failures.items() if one.wait is not None}
            urls = [url for url, wait in waits.items() if wait <= SHORT_WAIT_SECONDS]
            if not urls or attempt == ATTEMPTS:
                break
            time.sleep(max(waits[url] for url in urls))
        return list(failures.values())

    def _try_mirrors(
        self, file: RemoteFile, urls: list[str], failures: dict[str, FetchError]
    ) -> bool:
        """Any mirror's byte ranges come before any mirror's whole file."""
        plans = [(file.by_ranges, url) for url in urls]
        while plans:
            fetch, url = plans.pop(0)
            try:
                fetch(self._client, url)
            except NoRanges as reason:
                log.debug("%s: no byte ranges, since %s", redact_url(url), reason)
                plans.append((file.whole, url))
            except FetchError as failure:
                failures[url] = failure
                if failure.state == "absent":
                    self._client.rate_limit(url).reset_back_off()
            else:
                self._client.rate_limit(url).reset_back_off()
                return True
        return False

    def _report(self, file: RemoteFile, failure: FetchError | None, size: int) -> None:
        url = file.note.get("url") or redact_url(file.urls[0])
        for lead in file.leads:
            paths = file.files(lead)
            if paths is not None:
                names = frozenset(file.names(lead))
                self._arrivals[lead] = Arrival("ready", "", tuple(paths), names, url, size)
                if self._arrived:
                    self._arrived(lead, self._arrivals[lead])
            else:
                assert failure
                self._arrivals[lead] = Arrival(failure.state, str(failure), url=url, bytes=size)
            size = 0
