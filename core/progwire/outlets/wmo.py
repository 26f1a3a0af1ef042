"""Delivery by the WMO socket protocol (WMO-No. 386, attachment II-15)."""

from __future__ import annotations

import os
import socket
import time
from typing import TYPE_CHECKING

from progwire.outlets.contract import Parcel

if TYPE_CHECKING:
    from progwire.outlets.settings import OutletSettings

KINDS = {"txt": b"AN", "tif": b"FX"}
RESET_WAIT_SECONDS = 0.1


def send(settings: OutletSettings, parcel: Parcel) -> None:
    """One message to a connection.

    The protocol has no receipt, and a write to a link that has just died succeeds. The only sign
    that the receiver read everything is that it answers our close with its own, not with a reset.
    """
    frame = b"%08d%s%s" % (len(parcel.data), KINDS.get(parcel.format, b"BI"), parcel.data)
    start = time.monotonic()
    with _connect(settings) as link:
        round_trip = time.monotonic() - start
        link.sendall(frame)
        # A receiver that refuses the message may close first and reset later, so wait for that.
        time.sleep(RESET_WAIT_SECONDS + round_trip)
        link.shutdown(socket.SHUT_WR)
        deadline = time.monotonic() + settings.timeout
        while link.recv(4096):
            if time.monotonic() > deadline:
                raise TimeoutError
        if code := link.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))


def probe(settings: OutletSettings) -> None:
    _connect(settings).close()


def _connect(settings: OutletSettings) -> socket.socket:
    url = settings.parts
    return socket.create_connection((url.hostname, url.port or 0), settings.timeout)
