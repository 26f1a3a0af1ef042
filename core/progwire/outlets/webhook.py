"""Delivery by HTTP POST.

This uses urllib because httpx logs every URL, and a webhook's URL is often its secret.
"""

from __future__ import annotations

import base64
import string
from typing import TYPE_CHECKING
from urllib.parse import quote

from progwire.outlets.contract import Parcel
from progwire.runtime.errors import ProgwireError

if TYPE_CHECKING:
    from progwire.outlets.settings import OutletSettings

TOKEN = "{token}"
CAUSES = {
    **dict.fromkeys((301, 302, 303, 307, 308), "a redirect, which is not followed; correct url"),
    **dict.fromkeys((401, 403), "not allowed; check the token or password"),
    **dict.fromkeys((404, 410), "no such address; correct url"),
}


def send(settings: OutletSettings, parcel: Parcel) -> None:
    headers = {
        "Content-Type": (
            parcel.media_type if settings.wrapping == "none" else "application/octet-stream"
        ),
        "Content-Disposition": f'attachment; filename="{parcel.filename}"',
        "Idempotency-Key": parcel.id,
        "Progwire-Product": parcel.product,
        "Progwire-Heading": parcel.heading,
        "Progwire-Cycle": f"{parcel.cycle:%Y-%m-%dT%H:%MZ}",
        "Progwire-Sequence": str(parcel.sequence),
        "Progwire-Test": str(parcel.test).lower(),
    }
    printable = {name: quote(text, string.punctuation + " ") for name, text in headers.items()}
    status = _request(settings, "POST", printable, parcel.data)
    if not 200 <= status < 300:
        raise _refusal(status)


def probe(settings: OutletSettings) -> None:
    """Ask for the headers alone. A hook that knows only POST may answer that with any error."""
    status = _request(settings, "HEAD", {}, None)
    if 300 <= status < 400 or status in (401, 502, 503, 504):
        raise _refusal(status)


def _refusal(status: int) -> ProgwireError:
    return ProgwireError(f"HTTP {status}: {CAUSES.get(status, 'the receiver did not take it')}")


def _request(
    settings: OutletSettings, method: str, headers: dict[str, str], body: bytes | None
) -> int:
    from urllib import error, request

    # With these handlers alone, no redirect is followed.
    opener = request.OpenerDirector()
    for handler in (request.ProxyHandler(), request.HTTPHandler(), request.HTTPSHandler()):
        opener.add_handler(handler)
    headers = {"User-Agent": "progwire", **headers, **_authorization(settings)}
    asked = request.Request(_url(settings), body, headers, method=method)
    try:
        with opener.open(asked, timeout=settings.timeout) as answer:
            return int(answer.status)
    except error.URLError as failure:
        raise failure.reason if isinstance(failure.reason, OSError) else failure from None


def _url(settings: OutletSettings) -> str:
    url = settings.parts
    token = quote(settings.secret(settings.token_env), safe="/:")
    path, query = (
        quote(part.replace(TOKEN, token), string.punctuation) for part in (url.path, url.query)
    )
    return url._replace(netloc=url.netloc.rpartition("@")[2], path=path, query=query).geturl()


def _authorization(settings: OutletSettings) -> dict[str, str]:
    if settings.password_env:
        login = f"{settings.user}:{settings.secret(settings.password_env)}"
        return {"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"}
    if settings.token_env and TOKEN not in settings.url:
        return {"Authorization": f"Bearer {settings.secret(settings.token_env)}"}
    return {}
