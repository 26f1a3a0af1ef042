"""`[observations.NAME]` in office.toml, and the requests that fetch a span of time from it."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from string import Formatter
from typing import Any, Literal, NamedTuple
from urllib.parse import quote

from pydantic import Field, field_validator, model_validator

from progwire.runtime.settings import Settings

_IEM = "https://mesonet.agron.iastate.edu/cgi-bin/request/asos.py"
_IEM_QUERY = (
    "station={stations}&sts={start}&ets={end}&data=all&report_type=3,4&tz=UTC"
    "&format=onlycomma&latlon=yes&elev=yes&missing=M&trace=0.0001"
)
_IEM_ID = re.compile("[A-Z0-9_]{3,4}")
_IEM_OVERLAP = timedelta(hours=2)
"""An hour's rain and gust take the reports of all that hour."""
_FIELDS = ("start", "end", "stations")
MAX_STATIONS = 300
"""In one request, so that its URL stays under 2 kB."""
MAX_STATION_DAYS = 2000
"""In one request: some 10 MB of airport reports, and well within what IEM allows."""


class Request(NamedTuple):
    url: str
    stations: Sequence[str]
    start: datetime
    end: datetime


class ObservationSettings(Settings):
    """Where an office's observations are found."""

    preset: Literal["iem"] | None = None
    """`"iem"` collects the world's airport reports from the Iowa Environmental Mesonet. It needs no
    `url`; one given beside it names a copy of that service."""
    url: str = Field(min_length=1)
    """A file, a directory, or a URL that may hold `{start}`, `{end}` and `{stations}`."""
    poll: float = Field(3600, ge=0.1, le=604_800)
    """Seconds between collections. IEM asks for an hour at least."""
    max_gap: float = Field(72, gt=0, le=100_000)
    """Hours without a new observation after which `status` needs attention. By default it is 6 for
    IEM, and 72 for the rest."""

    @property
    def remote(self) -> bool:
        return self.url.lower().startswith(("http://", "https://"))

    @property
    def by_time(self) -> bool:
        """Whether a request names its span of time. Otherwise each brings all there is."""
        return self.remote and "{start" in self.url

    @property
    def revision_time(self) -> timedelta:
        """How long a report may yet arrive late or be corrected, and so is asked for again."""
        return timedelta(hours=12) if self.preset else timedelta(days=7)

    @property
    def request_pause(self) -> float:
        """Seconds between requests. IEM refuses a second one within about a second."""
        return 1.2 if self.preset else 0

    def can_name(self, station: str) -> bool:
        return not self.preset or bool(_IEM_ID.fullmatch(station.upper()))

    def requests(
        self, stations: Sequence[str], start: datetime, end: datetime
    ) -> Iterator[Request]:
        """Those that cover the span for these stations, the newest first."""
        size = MAX_STATIONS if "{stations" in self.url else max(len(stations), 1)
        for first in range(0, max(len(stations), 1), size):
            group, until = stations[first : first + size], end
            days = timedelta(days=min(max(MAX_STATION_DAYS // max(len(group), 1), 1), 366))
            while until > start:
                since = max(start, until - days) if self.by_time else start
                overlap = _IEM_OVERLAP if self.preset else timedelta()
                yield Request(self._filled(group, since - overlap, until), group, since, until)
                until = since

    def _filled(self, stations: Sequence[str], start: datetime, end: datetime) -> str:
        if not self.remote:
            return self.url
        ids = [station.upper() if self.preset else station for station in stations]
        parts = []
        for text, name, spec, _ in Formatter().parse(self.url):
            parts.append(text)
            if name == "stations":
                parts.append(",".join(quote(station, safe="") for station in ids))
            elif name:
                parts.append(
                    format(start if name == "start" else end, spec or "%Y-%m-%dT%H:%M:%SZ")
                )
        return "".join(parts)

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, table: Any) -> Any:
        """Beside the preset, `url` names a copy of the service, and gets its query."""
        if not isinstance(table, dict) or table.get("preset") != "iem":
            return table
        url = str(table.get("url", _IEM))
        if url == _IEM and float(table.get("poll", 3600)) < 3600:
            raise ValueError("IEM asks for one request an hour at most; set poll to 3600 or more")
        if "{" not in url and "://" in url:
            url += ("&" if "?" in url else "?") + _IEM_QUERY
        return {"max_gap": 6, **table, "url": url}

    @field_validator("url")
    @classmethod
    def _check_template(cls, url: str) -> str:
        if not url.lower().startswith(("http://", "https://")):
            if re.match(r"(?!file)\w+://", url):
                raise ValueError("use http://, https:// or a local path")
            return url.removeprefix("file://")
        try:
            names = {name for _, name, _, _ in Formatter().parse(url) if name is not None}
        except ValueError:
            raise ValueError("has an unmatched brace; write a literal one as {{ or }}") from None
        for name in names - set(_FIELDS):
            raise ValueError(f"cannot fill {{{name}}}; use {{start}}, {{end}} and {{stations}}")
        return url
