"""Child processes that report as they go, are stopped when they fall silent, and die with us."""

import ctypes
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from progwire.vocabulary.blame import blamed
from progwire.vocabulary.errors import ProgwireError

Work = Callable[[Callable[[Any], None]], object]
"""Runs in the child, and is given the function by which it tells the parent things."""
Hear = Callable[[Any, datetime], None]
"""Runs in the parent, with the time: on each thing told, and on the error if the work fails."""
Key = tuple[Any, ...]

_PR_SET_PDEATHSIG = 1


@dataclass
class _Child:
    process: BaseProcess
    pipe: Connection
    hear: Hear
    seconds: float
    deadline: float


class Crew:
    """The children of one single-threaded process, each at work under a key."""

    def __init__(self) -> None:
        self._children: dict[Key, _Child] = {}

    def __iter__(self) -> Iterator[Key]:
        return iter(list(self._children))

    def __contains__(self, key: Key) -> bool:
        return key in self._children

    def __len__(self) -> int:
        return len(self._children)

    def start(self, key: Key, work: Work, hear: Hear, seconds: float) -> None:
        """Fork a child, which may go `seconds` without telling anything."""
        context = multiprocessing.get_context("fork")
        try:
            ours, theirs = context.Pipe(duplex=False)
            with theirs:
                process = context.Process(target=_work, args=(work, theirs, os.getpid()))
                process.start()
        except OSError as error:
            raise ProgwireError(f"cannot start a process: {error.strerror}") from error
        self._children[key] = _Child(process, ours, hear, seconds, time.monotonic() + seconds)

    def wait(self, seconds: float) -> None:
        """Sleep until a child has something to tell, or for so long."""
        wait([child.pipe for child in self._children.values()], max(seconds, 0))

    def news(self) -> Iterator[tuple[Hear, Any]]:
        """What the children have told so far, each with who is to hear it."""
        for key, child in list(self._children.items()):
            try:
                while child.pipe.poll():
                    message = child.pipe.recv()
                    child.deadline = time.monotonic() + child.seconds
                    if message is None or isinstance(message, ProgwireError):
                        break
                    yield child.hear, message
                else:
                    if time.monotonic() < child.deadline:
                        continue
                    message = ProgwireError(f"was stopped after {child.seconds:g} s of silence")
            except (EOFError, OSError):
                child.process.join(1)
                code = child.process.exitcode or 0
                cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
                message = ProgwireError(f"crashed ({cause})")
            self.stop(key)
            if message:
                yield child.hear, message

    def stop(self, key: Key) -> None:
        """End a child, and whatever it has started."""
        child = self._children.pop(key)
        assert child.process.pid
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child.process.pid, signal.SIGKILL)
        child.process.kill()
        # Not waited for: one that is stuck on a dead mount cannot die yet. It is reaped later.
        multiprocessing.active_children()
        child.pipe.close()


def _work(work: Work, pipe: Connection, parent: int) -> None:
    os.setpgid(0, 0)
    for ending in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(ending, signal.SIG_DFL)
    # Outside the terminal's foreground group, it must still be able to log.
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    _die_with_parent()
    os.register_at_fork(after_in_child=_die_with_parent)
    if os.getppid() != parent:
        return
    ending_with = None
    try:
        with blamed(remedy="run again with --debug to see where"):
            work(pipe.send)
    except ProgwireError as error:
        ending_with = error
    with suppress(BrokenPipeError):
        pipe.send(ending_with)


def _die_with_parent() -> None:
    """Except on Linux an orphan finishes its work, and holds the office's lock till then."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
