"""Delivery into a directory, where a file appears whole or not at all."""

from __future__ import annotations

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from progwire.outlets.contract import Parcel

if TYPE_CHECKING:
    from progwire.outlets.settings import OutletSettings


def send(settings: OutletSettings, parcel: Parcel) -> None:
    stage(settings, parcel)
    publish(settings, parcel)


def stage(settings: OutletSettings, parcel: Parcel) -> None:
    """Put the parcel on the disk under a hidden name."""
    staged = _staged(settings, parcel.id, parcel.sequence)
    staged.parent.mkdir(parents=True, exist_ok=True)
    try:
        with staged.open("wb") as file:
            file.write(parcel.data)
            file.flush()
            os.fsync(file.fileno())
        _sync(staged.parent)
    except OSError:
        with suppress(OSError):
            staged.unlink()
        raise


def publish(settings: OutletSettings, parcel: Parcel) -> None:
    """Give a staged parcel its name. If the staged file is gone, that was done before."""
    staged = _staged(settings, parcel.id, parcel.sequence)
    with suppress(FileNotFoundError):
        staged.replace(staged.with_name(parcel.filename))
    # Raises if the whole folder is gone, as on a share that is not mounted.
    _sync(staged.parent)


def unstage(settings: OutletSettings, id: str, sequence: int) -> None:
    """Remove the staged file of a parcel that is not to be sent, if the folder can be reached."""
    with suppress(OSError):
        _staged(settings, id, sequence).unlink()


def probe(settings: OutletSettings) -> None:
    """Try a nameless file in the folder or, before that is made, in the nearest above it."""
    folder = Path(settings.url)
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    with tempfile.TemporaryFile(dir=nearest, prefix=".", buffering=0) as file:
        file.write(b"\n")


def _staged(settings: OutletSettings, id: str, sequence: int) -> Path:
    """The same at every attempt, so that one overwrites what a crash left of the last."""
    digest = hashlib.sha256(f"{id} {sequence}".encode()).hexdigest()
    return Path(settings.url, f".{digest[:24]}.tmp")


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        # Some network file systems cannot sync a directory.
        with suppress(OSError):
            os.fsync(descriptor)
    finally:
        os.close(descriptor)
