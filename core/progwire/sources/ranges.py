"""Fetching byte ranges, and checking that they hold what the index promised."""

import re
from collections.abc import Iterator, Sequence

import httpx

from progwire.domain.predictor import Predictor
from progwire.sources.client import FetchError, SourceClient
from progwire.sources.indexes import index_urls, read_index
from progwire.sources.pieces import Piece
from progwire.sources.records import Record, scan
from progwire.sources.whole_file import Download

MAX_INDEX_BYTES = 16 * 2**20
MAX_RANGE_BYTES = 256 * 2**20


class NoRanges(Exception):
    """This mirror's file can only be taken whole: its index is missing or does not fit it."""


def fetch_index(
    client: SourceClient, url: str, predictors: Sequence[Predictor] = ()
) -> list[Record]:
    for address in index_urls(url):
        try:
            with client.get(address) as response:
                return read_index(
                    b"".join(client.body(address, response, MAX_INDEX_BYTES)), predictors
                )
        except ValueError:
            continue
        except FetchError as failure:
            if failure.wait is not None:
                raise
    raise NoRanges("it has no index")


def range_header(start: int, end: int | None) -> dict[str, str]:
    return {"Range": f"bytes={start}-{'' if end is None else end - 1}"}


def keep_span(
    client: SourceClient,
    url: str,
    response: httpx.Response,
    span: list[Piece],
    predictors: Sequence[Predictor],
) -> None:
    """Keep each piece as soon as it is in, so that a break loses one at most."""
    chunks = _range_body(client, url, response, span[0].start, span[-1].end)
    rest = b""
    for piece in span:
        size = MAX_RANGE_BYTES if piece.end is None else piece.end - piece.start
        parts, held = [rest], len(rest)
        while held < size and (chunk := next(chunks, None)) is not None:
            parts.append(chunk)
            held += len(chunk)
        cut = len(parts[-1]) - max(held - size, 0)
        parts[-1], rest = parts[-1][:cut], parts[-1][cut:]
        message = b"".join(parts)
        _check(message, piece.records, predictors)
        piece.keep(message, durable=not client.session)
    # Only a response that is read to its end leaves the connection open for the next.
    next(chunks, None)


def check_end(client: SourceClient, url: str, response: httpx.Response, last: Record) -> None:
    """Make sure that the file ends with its index's last record."""
    _check(
        b"".join(_range_body(client, url, response, last.start, None)), (last._replace(name=""),)
    )


def _range_body(
    client: SourceClient, url: str, response: httpx.Response, start: int, end: int | None
) -> Iterator[bytes]:
    sent = re.fullmatch(r"bytes (\d+)-(\d+)/.*", response.headers.get("content-range", ""))
    if response.status_code == 200:
        Download(client, url, response)  # A block page is no reason to ask for the whole file.
    if response.status_code != 206 or not sent:
        raise NoRanges("the server did not send the range asked for")
    first, after = int(sent[1]), int(sent[2]) + 1
    if first != start or end not in (None, after) or after - first > MAX_RANGE_BYTES:
        raise NoRanges("its index does not fit it")
    return client.body(url, response, after - first)


def _check(
    message: bytes, promised: tuple[Record, ...], predictors: Sequence[Predictor] = ()
) -> None:
    found, fault = scan(message, predictors)
    one_message = {record.start for record in found} == {0}
    if fault or not one_message or found[0].cycle != promised[0].cycle:
        raise NoRanges("its index does not fit it")
    fields = {(record.name, record.lead) for record in found}
    if any(record.name and (record.name, record.lead) not in fields for record in promised):
        raise NoRanges("its index does not fit it")
