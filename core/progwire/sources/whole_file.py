"""Downloading a file whole, and telling data from what servers send in its place."""

import hashlib
import os
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import httpx

from progwire.sources.client import FetchError, SourceClient
from progwire.sources.records import HEAD_BYTES, is_grib

MAX_FILE_BYTES = 8 * 2**30
_PACKED = (b"CDF", b"\x89HDF", b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"PK\x03\x04")


class Download:
    """A response whose head has been read, and whose rest may be left unread."""

    def __init__(self, client: SourceClient, url: str, response: httpx.Response) -> None:
        if response.status_code != 200:
            cause = f"the server sent HTTP {response.status_code} for the whole file"
            raise FetchError("unreachable", url, cause)
        self._rest: Iterator[bytes] = client.body(url, response, MAX_FILE_BYTES)
        self._read = b""
        while len(self._read) < HEAD_BYTES and (chunk := next(self._rest, None)) is not None:
            self._read += chunk
        head = self._read[:HEAD_BYTES]
        self.grib = is_grib(head)
        if not self.grib and (what := _not_data(head, url)):
            raise client.not_data(url, what)
        marks = [response.headers.get(key) for key in ("etag", "last-modified", "content-length")]
        self.version = hashlib.sha256(repr(marks).encode() + head).hexdigest()[:16]
        """Changes when the server's file does."""

    def save(self, path: Path) -> None:
        with path.open("wb") as file:
            file.writelines(chain([self._read], self._rest))
            if not self.grib:  # A GRIB file is only cut up and thrown away.
                file.flush()
                os.fsync(file.fileno())


def _not_data(head: bytes, url: str) -> str:
    """What a body that is not GRIB is, unless it may be NetCDF, a table or an archive."""
    if head.startswith(_PACKED):
        return ""
    text = head.removeprefix(b"\xef\xbb\xbf").strip(b"\0 \t\r\n")
    if not text:
        return "nothing"
    if text.startswith(b"<"):
        return "a web page"
    name = httpx.URL(url).path.rpartition("/")[2].lower()
    if re.search(r"gri?b(?!.*\.(csv|tsv|txt)$)", name) or len(text.splitlines()) < 2:
        return "something other than data"
    return ""
