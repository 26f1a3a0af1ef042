"""Pack a product for an outlet, and hand it over.

Every failure comes out as a ProgwireError that gives the address and the cause, and no secret.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from urllib.parse import quote, unquote

from progwire.outlets import directory, envelopes, filenames
from progwire.outlets.contract import Outlet, Parcel
from progwire.outlets.settings import OutletSettings
from progwire.runtime.errors import ProgwireError, UsageError, suggest, untrusted_certificate

MAX_CAUSE_LENGTH = 300


def pack(
    settings: OutletSettings,
    *,
    product: str,
    cycle: datetime,
    heading: str,
    format: str,
    data: bytes,
    test: bool,
    sequence: int,
    id: str,
) -> Parcel:
    """A stored product, named and wrapped as the outlet asks.

    `heading` is `TTAAii CCCC YYGGgg[ BBB]`, and a bulletin's `data` is plain lines from there on.
    """
    if settings.wrapping == "ita2":
        data = envelopes.ita2_text(data, sequence)
    elif settings.wrapping == "wmo" and format == "txt":
        data = envelopes.wmo_text(data, sequence)
    elif settings.wrapping == "wmo":
        data = envelopes.wmo_chart(heading, data, sequence)
    return Parcel(
        filename=filenames.filename(settings.filename, product, cycle, heading, sequence, format),
        data=data,
        format=format,
        product=product,
        heading=heading,
        cycle=cycle,
        sequence=sequence,
        test=test,
        id=id,
    )


def outlet_for(settings: OutletSettings, outlets: Iterable[Outlet]) -> Outlet:
    """Which of the registered outlets serves this URL."""
    by_scheme = {outlet.scheme: outlet for outlet in outlets}
    if settings.scheme not in by_scheme:
        remedy = suggest(settings.scheme, by_scheme)
        raise UsageError(f"no outlet delivers to {settings.scheme}://; {remedy}")
    return by_scheme[settings.scheme]


def send(settings: OutletSettings, parcel: Parcel, outlets: Iterable[Outlet]) -> None:
    """Deliver a parcel, in one attempt."""
    outlet = outlet_for(settings, outlets)
    with _redacted_errors(settings):
        outlet.send(settings, parcel)


def probe(settings: OutletSettings, outlets: Iterable[Outlet]) -> bool:
    """Try an outlet without delivering anything. False if it offers no way to."""
    outlet = outlet_for(settings, outlets)
    if outlet.probe is None:
        return False
    with _redacted_errors(settings):
        outlet.probe(settings)
    return True


def stage(settings: OutletSettings, parcel: Parcel) -> None:
    """The first half of exactly-once delivery to a `settings.folder`.

    Record that it returned, then `publish`. After a crash, stage again only what was not recorded.
    """
    with _redacted_errors(settings):
        directory.stage(settings, parcel)


def publish(settings: OutletSettings, parcel: Parcel) -> None:
    """The second half. Repeating it does nothing, even if the file has been taken away since."""
    with _redacted_errors(settings):
        directory.publish(settings, parcel)


@contextmanager
def _redacted_errors(settings: OutletSettings) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        cause = _cause(error, settings)
        for secret in sorted(_secrets(settings), key=len, reverse=True):
            cause = cause.replace(secret, "***")
        cause = " ".join(cause.split())[:MAX_CAUSE_LENGTH]
        # Not chained: a traceback would print the library's own message, secrets and all.
        raise ProgwireError(f"{settings.address}: {cause}") from None


def _cause(error: BaseException, settings: OutletSettings) -> str:
    if isinstance(error, TimeoutError) or isinstance(error.__context__, TimeoutError):
        return f"no answer within {settings.timeout:g} s"
    if isinstance(error, ProgwireError):
        return str(error)
    if cause := untrusted_certificate(error):
        return cause
    if isinstance(error, OSError) and isinstance(error.strerror, str):
        return error.strerror
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def _secrets(settings: OutletSettings) -> set[str]:
    """Whatever may be a secret, in each spelling that a library might quote it in."""
    variables = [name for key, name in settings if key.endswith("_env") and name]
    secrets = [os.environ.get(name, "").strip("\r\n") for name in variables]
    if settings.folder is None and settings.scheme not in ("ftp", "sftp", "s3"):
        path, query = settings.parts.path, settings.parts.query
        pieces = [*path.split("/"), *(pair.partition("=")[2] for pair in query.split("&"))]
        secrets += [path.strip("/"), query, *(piece for piece in pieces if len(piece) >= 8)]
    return {
        spelling
        for secret in filter(None, secrets)
        for spelling in (secret, quote(secret, safe=""), unquote(secret), repr(secret)[1:-1])
    }
