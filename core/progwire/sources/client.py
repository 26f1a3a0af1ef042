"""HTTP requests to a source's servers: rate limited, bounded in time and size, and checked."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from email.utils import parsedate_to_datetime
from functools import lru_cache
from pathlib import Path

import httpx

from progwire.runtime import http
from progwire.runtime.errors import ProgwireError, redact_url, untrusted_certificate
from progwire.sources.collected import Session, State
from progwire.sources.rate_limits import RateLimit
from progwire.sources.settings import SourceSettings

PAGE_PAUSE_SECONDS = 30.0
_REDIRECTS = 4
_parsed = lru_cache(maxsize=32)(httpx.URL)


class FetchError(Exception):
    """A file could not be had from one mirror; it is worth asking again in `wait` seconds."""

    def __init__(self, state: State, url: str, cause: str, wait: float | None = None) -> None:
        super().__init__(f"{redact_url(url)}: {cause}")
        self.state: State = state
        self.wait = wait


class RateLimited(FetchError):
    """No request was made: the host's request budget is spent, or we are backing off."""


def age(response: httpx.Response) -> float | None:
    """Seconds since the file last changed, by the server's own clock."""
    try:
        now = parsedate_to_datetime(response.headers["date"])
        return (now - parsedate_to_datetime(response.headers["last-modified"])).total_seconds()
    except (KeyError, TypeError, ValueError):
        return None


class SourceClient:
    """The connections of one call, with a count of its bytes."""

    def __init__(self, source: SourceSettings, state: Path, session: Session | None = None) -> None:
        self.bytes = 0
        self.session = session
        self._source = source
        self._state = state
        self._lock = threading.Lock()
        self._client: httpx.Client | None = None

    def close(self) -> None:
        if self._client:
            self._client.close()

    def rate_limit(self, url: str) -> RateLimit:
        name = _parsed(url).netloc.decode()
        return RateLimit(name, self._state, self._source.requests_per_minute)

    @contextmanager
    def get(self, url: str, headers: dict[str, str] | None = None) -> Iterator[httpx.Response]:
        """A response of status 200, 206, 304 or 416, its body still unread; else `FetchError`."""
        try:
            response = self._follow(url, headers or {})
            try:
                self._check_status(url, response)
                yield response
            finally:
                response.close()
        except (httpx.RemoteProtocolError, httpx.ReadError, httpx.DecodingError):
            raise self._back_off("damaged", url, "the transfer broke off") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            cause = "timed out" if isinstance(error, httpx.TimeoutException) else str(error)
            cause = untrusted_certificate(error) or cause
            raise self._back_off("unreachable", url, cause) from None

    def body(self, url: str, response: httpx.Response, limit: int) -> Iterator[bytes]:
        """The body in chunks, of `limit` bytes at most."""
        too_large = FetchError("damaged", url, f"is longer than the limit of {limit:,} bytes")
        if int(response.headers.get("content-length", 0)) > limit:
            raise too_large
        size = 0
        for chunk in http.body_chunks(response):
            size += len(chunk)
            with self._lock:
                self.bytes += len(chunk)
            if size > limit:
                raise too_large
            yield chunk

    def not_data(self, url: str, what: str) -> FetchError:
        """Back off from a host that sent a page or nothing, as a busy one does.

        Not for long, since some hosts answer so for any file that is not there yet.
        """
        cause = f"the server sent {what} in place of the file"
        return self._back_off("throttled", url, cause, longest=PAGE_PAUSE_SECONDS)

    def _back_off(
        self,
        state: State,
        url: str,
        cause: str,
        asked: float = 0,
        longest: float = http.MAX_PAUSE_SECONDS,
    ) -> FetchError:
        return FetchError(
            state, url, cause, self.rate_limit(url).back_off((state, cause), asked, longest)
        )

    def _follow(self, url: str, headers: dict[str, str]) -> httpx.Response:
        """Follow redirects to the same file elsewhere; any other leads to a block page."""
        client = self._connect()
        request = client.build_request("GET", _parsed(url), headers=headers)
        name = request.url.path.rpartition("/")[2]
        auth = self._login(request.url)
        for _ in range(_REDIRECTS):
            self._reserve(str(request.url))
            response = client.send(request, stream=True, auth=auth)
            onward = response.next_request
            if not onward or onward.url.path.rpartition("/")[2] != name:
                break
            response.close()
            # httpx carries the login on to the same origin only.
            request, auth = onward, None
        return response

    def _check_status(self, url: str, response: httpx.Response) -> None:
        status = response.status_code
        if status in (200, 206, 304, 416):
            return
        if status in http.ABSENT:
            raise FetchError("absent", url, f"is not there (HTTP {status})")
        if status in (429, 503) or 300 <= status < 400:
            cause = f"the server is throttling (HTTP {status})"
            raise self._back_off("throttled", url, cause, http.retry_after(response) or 0)
        if status >= 500:
            raise self._back_off("unreachable", url, f"the server failed (HTTP {status})")
        remedy = "; check the URL's user and password_env" if status == 401 else ""
        raise FetchError("unreachable", url, f"the request was refused (HTTP {status}){remedy}")

    def _reserve(self, url: str) -> None:
        host = self.rate_limit(url)
        if wait := host.reserve():
            state, cause = host.pause_cause() or ("throttled", "requests_per_minute is spent")
            raise RateLimited(state, url, f"{cause}; next request in {wait:.0f} s", wait)

    def _login(self, url: httpx.URL) -> httpx.BasicAuth | None:
        variable = self._source.password_env
        if not variable or not url.username:
            return None
        if variable not in os.environ:
            raise ProgwireError(f"{redact_url(str(url))}: no password; set {variable}")
        return httpx.BasicAuth(url.username, os.environ[variable])

    def _connect(self) -> httpx.Client:
        if self.session:
            return self.session.client
        with self._lock:
            if not self._client:
                self._client = http.new_client()
            return self._client
