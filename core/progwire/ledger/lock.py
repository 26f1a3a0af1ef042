"""The lock that lets one process at a time work for an office, and shows that it is alive."""

import fcntl
import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from progwire.ledger.database import state_folder
from progwire.runtime.errors import ProgwireError

STALLED = 60.0
"""Seconds without a heartbeat after which a server counts as stuck."""
_GRACE = 2.0
_LONGEST_WAIT = 900.0


class Busy(ProgwireError):
    """Another process is working for the office."""


class Holder(NamedTuple):
    """Who has the lock, and the seconds since its last heartbeat."""

    command: str
    pid: str
    silent: float

    @property
    def serving(self) -> bool:
        """Whether it is a server whose scheduler is alive."""
        return self.command == "serve" and self.silent < STALLED


def holder(home: Path) -> Holder | None:
    """Who is working for the office now, if anyone."""
    try:
        with _path(home).open() as file:
            if _taken(file.fileno(), fcntl.LOCK_SH):
                return None
            command, _, pid = file.read().strip().partition(" ")
            return Holder(command, pid, time.time() - os.fstat(file.fileno()).st_mtime)
    except FileNotFoundError:
        return None


@contextmanager
def locked(home: Path, command: str, *, wait: bool = True) -> Iterator[None]:
    """Hold the lock, as forked children do until they end. Waits for anyone but a server."""
    path = _path(home)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        remedy = "make room, or let this user write there"
        raise ProgwireError(f"{path}: cannot be written ({error.strerror}); {remedy}") from error
    try:
        _take(descriptor, home, wait)
        # Over the old text, which takes no room on a full disk.
        with suppress(OSError):
            os.pwrite(descriptor, f"{command} {os.getpid()}".ljust(31).encode() + b"\n", 0)
        yield
    finally:
        # Closing is not enough while children that have been killed are still dying.
        fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)


def heartbeat(home: Path) -> None:
    with suppress(OSError):
        os.utime(_path(home))


def _take(descriptor: int, home: Path, wait: bool) -> None:
    began, told = time.monotonic(), False
    while not _taken(descriptor, fcntl.LOCK_EX):
        waited, other = time.monotonic() - began, holder(home)
        # The children of a server that was just killed take a moment to die.
        if other and (waited > _GRACE or not wait):
            who = f"`progwire {other.command}` (process {other.pid})"
            if not wait or other.command == "serve" or waited > _LONGEST_WAIT:
                raise Busy(f"{home}: {who} is already running this office; stop it first")
            if not told:
                logging.getLogger("progwire").info("waiting for %s to finish", who)
            told = True
        time.sleep(0.02)


def _taken(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _path(home: Path) -> Path:
    return state_folder(home) / "lock"
