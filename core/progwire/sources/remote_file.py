"""One file of a run on a server, and what has been kept of it."""

import logging
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Any

import httpx

from progwire.domain.predictor import Predictor
from progwire.runtime.errors import redact_url
from progwire.sources import ranges
from progwire.sources.client import FetchError, SourceClient, age
from progwire.sources.collected import Choose, State
from progwire.sources.pieces import Piece, pieces_of, spans_of
from progwire.sources.ranges import NoRanges
from progwire.sources.records import Record, codes_key, describe, first_choice, label, scan, wanted
from progwire.sources.state_files import read_state_file, write_state_file
from progwire.sources.whole_file import Download

log = logging.getLogger("progwire")

PARALLEL_REQUESTS = 4
PARALLEL_REQUESTS_IN_SESSION = 8
"""A backfill's children all fetch at first, and with fewer they leave the cores idle."""
MAX_DOWNLOADS = 3
"""Downloads of a damaged file, after which it is left alone until it changes."""
LARGE_FILE_BYTES = 50 * 2**20
INDEX_LAG_SECONDS = 120.0
"""Seconds for which a large new file is not taken whole, since its index is written after it."""


class RemoteFile:
    """The file that holds `leads`, at each of its mirrors' `urls`.

    Its note holds the `url` last used and either that copy's `records` or, for a file that is not
    GRIB, the name it is `kept` under. `tried` tells, by URL, how each whole download ended.
    """

    def __init__(
        self,
        urls: list[str],
        cycle: datetime,
        leads: list[int],
        choose: Choose,
        stem: Path,
        predictors: Sequence[Predictor],
    ) -> None:
        self.urls = urls
        self.leads = leads
        self._cycle = label(cycle)
        self._choose = choose
        self._stem = stem
        self._predictors = predictors
        self.note = read_state_file(stem.with_suffix(".json"))
        if self.note.get("codes", "") != codes_key(predictors):
            self.note = {"codes": codes_key(predictors)}
        self._set_records([Record(*row) for row in self.note.get("records", [])])

    def update_note(self, **facts: Any) -> None:
        if any(self.note.get(key) != value for key, value in facts.items()):
            self.note.update(facts)
            write_state_file(self._stem.with_suffix(".json"), self.note)

    def files(self, lead: int) -> list[Path] | None:
        """The files of a lead, once all are in."""
        if kept := self.note.get("kept"):
            paths = [self._stem.with_name(kept)]
        elif self._of(lead):
            paths = [piece.path for piece in self._pieces(lead)]
        else:
            return None
        return paths if all(path.exists() for path in paths) else None

    def names(self, lead: int) -> set[str]:
        held = {record.name for record in self._of(lead) if record.name}
        return wanted(self._choose, lead, held) if held else set()

    @property
    def finished(self) -> bool:
        """All is in, and nothing suggests that the server's file is still growing."""
        return not self.note.get("may_grow") and self._all_in()

    def by_ranges(self, client: SourceClient, url: str) -> None:
        """Fetch what is missing from one mirror. Raises `NoRanges` or `FetchError`."""
        known = self.note.get("url") == redact_url(url) and all(map(self._of, self.leads))
        if not known or self.note.get("may_grow"):
            if redact_url(url) in self.note.get("tried", {}):
                raise NoRanges("it was taken whole before")
            records = ranges.fetch_index(client, url, self._predictors)
            if self._lacks(records):
                # Either the model does not put it out, or the index is cut short or stale.
                with client.get(url, ranges.range_header(records[-1].start, None)) as response:
                    if response.status_code == 200:
                        return self._take_whole(client, url, response)
                    ranges.check_end(client, url, response, records[-1])
            if not any(record.cycle == self._cycle for record in records):
                raise FetchError("absent", url, f"holds only {describe(records)}")
            self._adopt(url, records, may_grow=False)
        try:
            self._fetch_missing(client, url)
        except NoRanges:
            self._set_records([])
            self.update_note(url=None, records=[])
            raise
        if not self._all_in():
            raise FetchError("absent", url, f"holds only {describe(self._records)}")
        return None

    def whole(self, client: SourceClient, url: str) -> None:
        """Download one mirror's file and keep what is wanted of it. Raises `FetchError`."""
        tried = self.note.get("tried", {}).get(redact_url(url), {})
        ask_if_changed = tried.get("etag") and self._done_with(tried)
        with client.get(
            url, {"If-None-Match": tried["etag"]} if ask_if_changed else {}
        ) as response:
            if response.status_code == 304 and ask_if_changed:
                return self._conclude(url, tried)
            seconds = age(response)
            large = int(response.headers.get("content-length", 0)) > LARGE_FILE_BYTES
            if large and seconds is not None and 0 <= seconds < INDEX_LAG_SECONDS:
                raise FetchError(
                    "arriving", url, "is new; waiting for its index", INDEX_LAG_SECONDS - seconds
                )
            return self._take_whole(client, url, response)

    def changed(self, client: SourceClient) -> bool:
        """Whether the file that was first fetched from has changed since. Raises `FetchError`."""
        stamp = self.note.get("stamp")
        for url in (url for url in self.urls if stamp and redact_url(url) == stamp[0]):
            with client.get(url, ranges.range_header(0, 1)) as response:
                return _stamp(url, response) != stamp
        return False

    def _note_stamp(self, url: str, response: httpx.Response) -> None:
        if "stamp" not in self.note:
            self.update_note(stamp=_stamp(url, response))

    def _fetch_missing(self, client: SourceClient, url: str) -> None:
        pieces = [piece for lead in self.leads for piece in self._pieces(lead)]
        spans = spans_of(piece for piece in pieces if not piece.path.exists())
        if not spans:
            return

        def fetch(span: list[Piece]) -> bool:
            with client.get(url, ranges.range_header(span[0].start, span[-1].end)) as response:
                if response.status_code == 200 and span is spans[0]:
                    self._take_whole(client, url, response)
                    return False
                if span is spans[0]:
                    self._note_stamp(url, response)
                ranges.keep_span(client, url, response, span, self._predictors)
                return True

        # The first goes alone: a server that ignores Range would send the whole file for each.
        if fetch(spans[0]):
            width = PARALLEL_REQUESTS_IN_SESSION if client.session else PARALLEL_REQUESTS
            with ThreadPoolExecutor(width) as pool:
                list(pool.map(fetch, spans[1:]))

    def _take_whole(self, client: SourceClient, url: str, response: httpx.Response) -> None:
        download = Download(client, url, response)
        tried = self.note.get("tried", {}).get(redact_url(url), {})
        if tried.get("version") != download.version:
            tried = {"version": download.version, "etag": response.headers.get("etag"), "count": 0}
        if not self._done_with(tried):
            draft = self._stem.with_suffix(".part")
            try:
                download.save(draft)
                state, cause = self._cut(url, draft) if download.grib else self._keep(url, draft)
            finally:
                draft.unlink(missing_ok=True)
            if state == "ready":
                self._note_stamp(url, response)
            tried = {**tried, "count": tried["count"] + 1, "state": state, "cause": cause}
            self.update_note(tried={**self.note.get("tried", {}), redact_url(url): tried})
        self._conclude(url, tried)

    def _done_with(self, tried: dict[str, Any]) -> bool:
        """Whether downloading the same version once more would bring nothing."""
        if tried.get("state") == "damaged":
            return bool(tried["count"] >= MAX_DOWNLOADS)
        if tried.get("state") == "absent":
            return True
        held = [lead for lead in self.leads if self._of(lead)] or self.leads
        return "state" in tried and all(self.files(lead) is not None for lead in held)

    def _conclude(self, url: str, tried: dict[str, Any]) -> None:
        if tried["state"] != "ready":
            wait = None if self._done_with(tried) else 0
            raise FetchError(tried["state"], url, tried["cause"], wait)
        if not self._all_in():
            raise FetchError("absent", url, f"holds only {describe(self._records)}")

    def _cut(self, url: str, draft: Path) -> tuple[State, str]:
        records, fault = scan(draft, self._predictors)
        if fault:
            aside = draft.replace(self._stem.with_suffix(".damaged"))
            log.warning("%s: %s; set aside as %s", redact_url(url), fault, aside)
            return "damaged", f"{fault}; set aside as {aside}"
        if not any(record.cycle == self._cycle for record in records):
            return "absent", f"holds only {describe(records)}"
        self._adopt(url, records, may_grow=self._lacks(records))
        with draft.open("rb") as file:
            for piece in (piece for lead in self.leads for piece in self._pieces(lead)):
                assert piece.end is not None
                file.seek(piece.start)
                piece.keep(file.read(piece.end - piece.start))
        return "ready", ""

    def _keep(self, url: str, draft: Path) -> tuple[State, str]:
        name = re.sub(r"[^A-Za-z0-9.]+", "-", httpx.URL(url).path.rpartition("/")[2])
        kept = draft.replace(self._stem.with_name(f"{self._stem.name}-{name[-100:]}.whole"))
        self.update_note(url=redact_url(url), kept=kept.name, may_grow=True)
        return "ready", ""

    def _set_records(self, records: list[Record]) -> None:
        self._records = records
        self._by_lead: dict[int | None, list[Record]] = {}
        for record in records:
            if record.cycle == self._cycle:
                self._by_lead.setdefault(record.lead, []).append(record)
        self._known_pieces: dict[int, list[Piece]] = {}

    def _adopt(self, url: str, records: list[Record], may_grow: bool) -> None:
        self._set_records(records)
        self.update_note(url=redact_url(url), records=records, kept=None, may_grow=may_grow)

    def _lacks(self, records: list[Record]) -> bool:
        """Whether a lead, or one of its first-choice predictors, is not among `records`."""
        for lead in self.leads:
            held = {one.name for one in records if (one.cycle, one.lead) == (self._cycle, lead)}
            if not held or not first_choice(self._choose, lead) <= held:
                return True
        return False

    def _all_in(self) -> bool:
        return all(self.files(lead) is not None for lead in self.leads)

    def _of(self, lead: int) -> list[Record]:
        return self._by_lead.get(lead, [])

    def _pieces(self, lead: int) -> list[Piece]:
        if lead not in self._known_pieces:
            folder = self._stem.parent
            self._known_pieces[lead] = pieces_of(self._of(lead), self.names(lead), folder)
        return self._known_pieces[lead]


def _stamp(url: str, response: httpx.Response) -> list[str | None]:
    """What tells one version of a file from the next, whether all or a range was asked for."""
    headers = response.headers
    size = headers.get("content-range", "").rpartition("/")[2] or headers.get("content-length")
    return [redact_url(url), headers.get("etag"), headers.get("last-modified"), size]
