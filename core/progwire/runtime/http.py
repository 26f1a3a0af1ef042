"""The one HTTP client, and downloads that retry and resume."""

import logging
import os
import ssl
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import lru_cache, partial
from pathlib import Path
from typing import TypeVar

import httpcore
import httpx

from progwire.runtime.errors import ProgwireError, redact_url, untrusted_certificate
from progwire.runtime.progress import progress

log = logging.getLogger("progwire")

TIMEOUT_SECONDS = 30.0
"""Of silence, after which a request is given up."""
MIN_BYTES_A_SECOND = 10_000
MAX_DOWNLOAD_BYTES = 4_000_000_000
ATTEMPTS = 6
FIRST_PAUSE_SECONDS, MAX_PAUSE_SECONDS = 2.0, 300.0
ABSENT = (403, 404, 410)
"""S3 answers 403 for a missing key, and NOMADS for a date that it does not hold."""

Result = TypeVar("Result")


class NotFound(ProgwireError):
    """The server has no such file."""


def new_client() -> httpx.Client:
    # httpx would log each URL, with any secret in it.
    logging.getLogger("httpx").setLevel(logging.WARNING)
    # Reading 64 kB at a time, as it does by default, costs a third of what decoding GRIB does.
    httpcore.HTTP11Connection.READ_NUM_BYTES = 512 * 1024
    # Byte ranges count in the file as stored, so it must not be compressed on the way.
    headers = {"User-Agent": "progwire", "Accept-Encoding": "identity"}
    named = (os.environ.get(name, "") for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"))
    verify = _authorities(tuple((path, _changed(path)) for path in named))
    return httpx.Client(timeout=TIMEOUT_SECONDS, headers=headers, verify=verify)


@lru_cache(maxsize=1)
def _authorities(version: object) -> ssl.SSLContext:
    """Loading certificates takes longer than most polls, so it is done once for each `version`."""
    return httpx.create_ssl_context()


def _changed(path: str) -> int:
    with suppress(OSError):
        return Path(path).stat().st_mtime_ns if path else 0
    return 0


def body_chunks(response: httpx.Response) -> Iterator[bytes]:
    """The body, with a time-out for a transfer that goes on too slowly."""
    started, size = time.monotonic(), 0
    for chunk in response.iter_bytes():
        size += len(chunk)
        if time.monotonic() - started > TIMEOUT_SECONDS + size / MIN_BYTES_A_SECOND:
            raise httpx.ReadTimeout("too slow")
        yield chunk


def retry_after(response: httpx.Response) -> float | None:
    """The seconds that a server asks to be left alone for, if it does."""
    text = response.headers.get("retry-after", "")
    with suppress(ValueError):
        return (
            float(text)
            if text.isdecimal()
            else parsedate_to_datetime(text).timestamp() - time.time()
        )
    return None


def download(files: Mapping[str, Path], *, optional: Collection[str] = ()) -> Iterator[str]:
    """Download each URL to its path, and yield it once the file is whole.

    It logs the total size first, shows progress, retries, and resumes what an earlier call left
    unfinished. A URL in `optional` that the server does not have draws only a warning.
    """
    with new_client() as client:
        sizes = {}
        for url, path in files.items():
            try:
                sizes[url] = _with_retries(url, path, partial(_size, client, url), ATTEMPTS)
            except NotFound as error:
                if url not in optional:
                    raise
                log.warning("%s", error)
        total = sum(max(size - _bytes_held(files[url]), 0) for url, size in sizes.items())
        more = "" if all(sizes.values()) else " or more"
        log.info("downloading %s MB%s in %d files", f"{total / 1e6:,.1f}", more, len(sizes))
        with progress("files downloaded", len(sizes)) as advance:
            for url in sizes:
                download_file(client, url, files[url])
                yield url
                advance(1)


def download_file(client: httpx.Client, url: str, path: Path, attempts: int = ATTEMPTS) -> None:
    """The file takes its name once it is whole. Until then it can be resumed."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _with_retries(url, path, partial(_get_rest, client, url, path), attempts)
        _beside(path, "part").replace(path)
        _beside(path, "version").unlink()
    except OSError as error:
        raise ProgwireError(f"{path}: cannot be written ({error.strerror}); make room") from error


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.{suffix}")


def _bytes_held(path: Path) -> int:
    part = _beside(path, "part")
    return part.stat().st_size if part.exists() else 0


def _size(client: httpx.Client, url: str) -> int:
    """In bytes, or 0 if the server does not say."""
    response = client.head(url, follow_redirects=True)
    if response.status_code in (405, 501):
        return 0
    size = response.raise_for_status().headers.get("content-length", "")
    return int(size) if size.isdecimal() else 0


def _get_rest(client: httpx.Client, url: str, path: Path) -> None:
    """The rest of the file; or all of it, if it has changed or the server takes no range."""
    part, version = _beside(path, "part"), _beside(path, "version")
    headers, held = {}, _bytes_held(path)
    if held and version.exists() and (stamp := version.read_text(encoding="utf-8")):
        headers = {"Range": f"bytes={held}-", "If-Range": stamp}
    with client.stream("GET", url, headers=headers, follow_redirects=True) as response:
        resumed = response.headers.get("content-range", "").startswith(f"bytes {held}-")
        if headers and response.status_code in (206, 416) and not resumed:
            part.unlink()
            return _get_rest(client, url, path)
        announced = int(response.raise_for_status().headers.get("content-length", 0))
        with part.open("ab" if resumed else "wb") as file:
            if not resumed:
                stamp = response.headers.get("last-modified") or response.headers.get("etag", "")
                version.write_text(stamp, encoding="utf-8")
            for chunk in body_chunks(response):
                file.write(chunk)
                if max(announced, file.tell()) > MAX_DOWNLOAD_BYTES:
                    part.unlink()
                    cause = "is over the limit of 4 GB for a download; fetch it yourself"
                    raise ProgwireError(f"{redact_url(url)}: {cause}")
    return None


def _with_retries(url: str, path: Path, request: Callable[[], Result], attempts: int) -> Result:
    """Try again after pauses that double. A try that got further than any before is no failure."""
    name, failures, most_held = redact_url(url), 0, _bytes_held(path)
    while True:
        pause = FIRST_PAUSE_SECONDS * 2**failures
        try:
            return request()
        except httpx.HTTPStatusError as error:
            status = error.response.status_code
            cause = f"the server answered {status} {error.response.reason_phrase}".strip()
            if status < 500 and status not in (408, 429):
                kind = NotFound if status in ABSENT else ProgwireError
                raise kind(f"{name}: {cause}; check the address") from error
            asked = retry_after(error.response)
            pause = pause if asked is None else max(asked, 0)
        except httpx.HTTPError as error:
            reason = untrusted_certificate(error) or str(error) or "timed out"
            cause = f"could not be fetched ({reason})"
        except (httpx.InvalidURL, ValueError) as error:
            raise ProgwireError(f"{name}: could not be fetched ({error}); check it") from error
        failures = 0 if _bytes_held(path) > most_held else failures + 1
        most_held = max(most_held, _bytes_held(path))
        if failures == attempts:
            remedy = "check the address, or run the same command again later"
            raise ProgwireError(f"{name}: {cause}, {attempts} times; {remedy}")
        pause = min(pause, MAX_PAUSE_SECONDS)
        log.warning("%s: %s; trying again in %g s", name, cause, pause)
        time.sleep(pause)
