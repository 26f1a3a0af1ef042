"""What a plugin needs in order to add a way of delivering products."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from progwire.outlets.settings import OutletSettings

MEDIA_TYPES = {"txt": "text/plain", "svg": "image/svg+xml", "png": "image/png", "tif": "image/tiff"}


@dataclass(frozen=True, kw_only=True)
class Parcel:
    """One product in one format, ready for one outlet.

    `data` is already in its envelope, and `media_type` says what it is. `filename` holds no folder.
    `sequence` counts the outlet's parcels and does not wrap. `id` is the same at every attempt, so
    a receiver can drop repeats.
    """

    filename: str
    data: bytes = field(repr=False)
    format: str
    product: str
    heading: str
    cycle: datetime
    sequence: int
    test: bool
    id: str

    @property
    def media_type(self) -> str:
        return MEDIA_TYPES[self.format]


@dataclass(frozen=True)
class Outlet:
    """How to deliver to the URLs of one scheme.

    `send` returns once the parcel has arrived, and otherwise raises anything: it will be called
    again later. `probe`, for `progwire check --online`, tries the way there and delivers nothing.
    Neither may wait longer than `settings.timeout` for an answer.
    """

    scheme: str
    send: Callable[[OutletSettings, Parcel], object]
    probe: Callable[[OutletSettings], object] | None = None
