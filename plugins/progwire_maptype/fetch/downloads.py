"""Large files, one at a time: measured first, resumed if broken off, cut down and deleted."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import httpx
from rich.console import Console
from rich.progress import DownloadColumn, Progress

from progwire import ProgwireError

log = logging.getLogger("progwire")

ATTEMPTS = 6
FIRST_PAUSE, LONGEST_PAUSE = 2.0, 300.0
LARGEST = 2_000_000_000
"""Bytes in one file."""
_ABSENT = (403, 404, 410)
_AGAIN = "run the same command again, and it goes on from there"

Result = TypeVar("Result")


@dataclass(frozen=True)
class Download:
    """`cut(whole, part)` writes what is `kept` of a file, or raises ValueError to say why not."""

    url: str
    kept: Path
    cut: Callable[[Path, Path], None]
    optional: bool = False

    @property
    def shown(self) -> str:
        """The address without a login, which may be a secret."""
        return str(httpx.URL(self.url).copy_with(userinfo=b""))

    def beside(self, suffix: str) -> Path:
        return self.kept.with_name(f"{self.kept.name}.{suffix}")

    @property
    def bytes_held(self) -> int:
        """Of the whole file, from an earlier try."""
        whole = self.beside("whole")
        return whole.stat().st_size if whole.exists() else 0


def download_all(downloads: Sequence[Download], folder: Path) -> None:
    """Get and cut those that are not cut yet."""
    left = [each for each in downloads if not each.kept.exists()]
    if not left:
        log.info("nothing to download: %s holds it all", folder)
        return
    logging.getLogger("httpx").setLevel(logging.WARNING)
    # Byte ranges count in the file as stored, so it must not be compressed on the way.
    headers = {"User-Agent": "progwire", "Accept-Encoding": "identity"}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with httpx.Client(timeout=60, headers=headers, follow_redirects=True) as client:
            asked = {each: _patiently(each, partial(_size, client, each)) for each in left}
            sizes = {each: size for each, size in asked.items() if size is not None}
            _download(client, sizes, folder)
    except OSError as error:
        raise ProgwireError(f"{folder}: {error.strerror}; mend that, then {_AGAIN}") from error


def _download(client: httpx.Client, sizes: dict[Download, int], folder: Path) -> None:
    total = sum(max(size - each.bytes_held, 0) for each, size in sizes.items())
    about = f"{total / 1e6:,.1f} MB" + ("" if all(sizes.values()) else " or more")
    log.info(
        "downloading %s in %d files; only a cut of each stays in %s", about, len(sizes), folder
    )
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), DownloadColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task("downloading", total=total or None)
        for number, each in enumerate(sizes, 1):
            if _patiently(each, partial(_get, client, each, partial(bar.advance, task))):
                _cut(each)
            if not console.is_terminal:
                log.info("fetched %d of %d: %s", number, len(sizes), each.kept.name)


def _size(client: httpx.Client, download: Download) -> int:
    """In bytes, or 0 if the server does not say."""
    response = client.head(download.url)
    if response.status_code in (405, 501):
        return 0
    size = response.raise_for_status().headers.get("content-length", "")
    return int(size) if size.isdecimal() else 0


def _get(client: httpx.Client, download: Download, advance: Callable[[int], None]) -> bool:
    """The rest of the file; or all of it, if it has changed or the server takes no range."""
    whole, version = download.beside("whole"), download.beside("version")
    headers, held = {}, download.bytes_held
    if held and version.exists() and (stamp := version.read_text(encoding="utf-8")):
        headers = {"Range": f"bytes={held}-", "If-Range": stamp}
    with client.stream("GET", download.url, headers=headers) as response:
        resumed = response.headers.get("content-range", "").startswith(f"bytes {held}-")
        if headers and response.status_code in (206, 416) and not resumed:
            whole.unlink()
            return _get(client, download, advance)
        response.raise_for_status()
        with whole.open("ab" if resumed else "wb") as file:
            stamp = response.headers.get("last-modified") or response.headers.get("etag", "")
            if not resumed:
                version.write_text(stamp, encoding="utf-8")
            for chunk in response.iter_bytes():
                advance(file.write(chunk))
                if file.tell() > LARGEST:
                    whole.unlink()
                    cause = f"is longer than the limit of {LARGEST:,} bytes"
                    raise ProgwireError(f"{download.shown}: {cause}; check the address")
    return True


def _cut(download: Download) -> None:
    whole, part = download.beside("whole"), download.beside("part")
    try:
        download.cut(whole, part)
        part.replace(download.kept)
    except ValueError as error:
        whole.unlink()
        raise ProgwireError(
            f"{download.shown}: {error}; check the address, then {_AGAIN}"
        ) from error
    whole.unlink()
    download.beside("version").unlink()


def _patiently(download: Download, request: Callable[[], Result]) -> Result | None:
    """Try again after longer and longer pauses. None if an optional file is not there."""
    failures, most_held = 0, download.bytes_held
    while True:
        pause = FIRST_PAUSE * 2**failures
        try:
            return request()
        except httpx.HTTPStatusError as error:
            status, asked = (
                error.response.status_code,
                error.response.headers.get("retry-after", ""),
            )
            cause = f"the server answered HTTP {status}"
            if status in _ABSENT and download.optional:
                log.warning("%s: %s", download.shown, cause)
                return None
            if status < 500 and status not in (408, 429):
                raise ProgwireError(f"{download.shown}: {cause}; check the address") from error
            pause = float(asked) if asked.isdecimal() else pause
        except httpx.HTTPError as error:
            cause = str(error) or "timed out"
        # A try that got further than any before it is no failure.
        failures = 0 if download.bytes_held > most_held else failures + 1
        most_held = max(most_held, download.bytes_held)
        if failures == ATTEMPTS:
            raise ProgwireError(f"{download.shown}: {cause}, {ATTEMPTS} times; {_AGAIN}")
        pause = min(pause, LONGEST_PAUSE)
        log.warning("%s: %s; trying again in %g s", download.shown, cause, pause)
        time.sleep(pause)
