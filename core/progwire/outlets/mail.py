"""Delivery by SMTP: a bulletin is the body of its message, and a chart is attached to its own."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING

from progwire.outlets.contract import Parcel
from progwire.runtime.errors import ProgwireError, brief_list

if TYPE_CHECKING:
    from email.message import EmailMessage
    from smtplib import SMTP

    from progwire.outlets.settings import OutletSettings

log = logging.getLogger("progwire")


def send(settings: OutletSettings, parcel: Parcel) -> None:
    with _server(settings) as server:
        refused = server.send_message(_message(settings, parcel))
    if deferred := [name for name, (code, _) in refused.items() if code < 500]:
        raise ProgwireError(f"the server takes no mail for {brief_list(deferred)} just now")
    if refused:
        # Trying again would only flood the others.
        log.warning(
            "%s: the server refused %s for %s; correct the setting `to`",
            settings.address,
            parcel.product,
            brief_list(refused),
        )


def probe(settings: OutletSettings) -> None:
    with _server(settings):
        pass


def _message(settings: OutletSettings, parcel: Parcel) -> EmailMessage:
    from email.message import EmailMessage
    from email.utils import formatdate

    title = f"{'TEST ' if parcel.test else ''}{parcel.heading} {parcel.product}"
    # The email package would decode an encoded word, line breaks and all.
    title = " ".join(title.replace("=?", "= ?").split())
    message = EmailMessage()
    message["From"] = settings.sender
    message["To"] = ", ".join(settings.to)
    message["Subject"] = title
    message["Date"] = formatdate(usegmt=True)
    digest = hashlib.sha256(parcel.id.encode()).hexdigest()[:32]
    message["Message-ID"] = f"<{digest}@{_domain(settings)}>"
    message["Auto-Submitted"] = "auto-generated"
    if parcel.format == "txt":
        message.set_content(parcel.data.decode())
    else:
        message.set_content(title)
        maintype, subtype = parcel.media_type.split("/")
        message.add_attachment(parcel.data, maintype, subtype, filename=parcel.filename)
    return message


@contextmanager
def _server(settings: OutletSettings) -> Iterator[SMTP]:
    import smtplib
    import ssl

    password = settings.secret(settings.password_env)
    host, port = settings.parts.hostname or "", settings.parts.port or 25
    with closing(smtplib.SMTP(host, port, _domain(settings), settings.timeout)) as server:
        server.ehlo_or_helo_if_needed()
        if _encrypts(settings):
            if not server.has_extn("starttls"):
                raise ProgwireError(
                    "the server offers no STARTTLS; to send in the clear, set starttls = false"
                )
            server.starttls(context=ssl.create_default_context())
        if password:
            server.login(settings.user, password)
        yield server
        # The message is accepted by now, even if QUIT fails.
        with suppress(OSError):
            server.quit()


def _encrypts(settings: OutletSettings) -> bool:
    """A relay on this machine seldom has a certificate, and with no password needs none."""
    if settings.starttls is not None:
        return settings.starttls
    return bool(settings.user) or settings.parts.hostname not in ("localhost", "127.0.0.1", "::1")


def _domain(settings: OutletSettings) -> str:
    return str(settings.sender).partition("@")[2]
