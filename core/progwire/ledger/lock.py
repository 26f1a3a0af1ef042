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

STALL_SECONDS = 60.0
"""Seconds without a heartbeat after which a server counts as stuck."""
_GRACE_SECONDS = 2.0
_MAX_WAIT_SECONDS = 900.0


class Busy(ProgwireError):
    """Another process is working for the office."""


class LockHolder(NamedTuple):
    """Who has the lock, and the seconds since its last heartbeat."""

    command: str
    pid: str
    silent: float

    @property
    def serving(self) -> bool:
        """Whether it is a server whose scheduler is alive."""
        return self.command == "serve" and self.silent < STALL_SECONDS


def holder(home: Path) -> LockHolder | None:
    """Who is working for the office now, if anyone."""
    try:
        with lock_file(home).open() as file:
            if _try_lock(file.fileno(), fcntl.LOCK_SH):
                return None
            command, _, pid = file.read().strip().partition(" ")
            return LockHolder(command, pid, time.time() - os.fstat(file.fileno()).st_mtime)
    except FileNotFoundError:
        return None


@contextmanager
def office_lock(home: Path, command: str, *, wait: bool = True) -> Iterator[None]:
    """Hold the lock, as forked children do until they end. Waits for anyone but a server."""
    path = lock_file(home)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        remedy = "make room, or let this user write there"
        raise ProgwireError(f"{path}: cannot be written ({error.strerror}); {remedy}") from error
    try:
        _acquire(descriptor, home, wait)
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
        os.utime(lock_file(home))


def last_heartbeat(home: Path) -> float:
    """In seconds since the epoch; now, if there has been none."""
    with suppress(OSError):
        return lock_file(home).stat().st_mtime
    return time.time()


def _acquire(descriptor: int, home: Path, wait: bool) -> None:
    began, logged = time.monotonic(), False
    while not _try_lock(descriptor, fcntl.LOCK_EX):
        waited, other = time.monotonic() - began, holder(home)
        # The children of a server that was just killed take a moment to die.
        if other and (waited > _GRACE_SECONDS or not wait):
            who = f"`progwire {other.command}` (process {other.pid})"
            if not wait or other.command == "serve" or waited > _MAX_WAIT_SECONDS:
                raise Busy(f"{home}: {who} is already running this office; stop it first")
            if not logged:
                logging.getLogger("progwire").info("waiting for %s to finish", who)
            logged = True
        time.sleep(0.02)


def _try_lock(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def lock_file(home: Path) -> Path:
    return state_folder(home) / "lock"
