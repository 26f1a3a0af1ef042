"""Child processes that report as they go, are stopped when they fall silent, and die with us."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from multiprocessing.connection import wait
from typing import Any

from progwire.runtime.errors import ProgwireError
from progwire.runtime.plugin_errors import plugin_errors
from progwire.runtime.processes import Child

Work = Callable[[Callable[[Any], None]], object]
"""Runs in the child, and is given the function by which it tells the parent things."""
Hear = Callable[[Any, datetime], None]
"""Runs in the parent, with the time: on each thing told, and on the error if the work fails."""
Key = tuple[Any, ...]


class WorkerPool:
    """The children of one single-threaded process, each at work under a key."""

    def __init__(self) -> None:
        self._children: dict[Key, tuple[Child, Hear]] = {}

    def __iter__(self) -> Iterator[Key]:
        return iter(list(self._children))

    def __contains__(self, key: Key) -> bool:
        return key in self._children

    def __len__(self) -> int:
        return len(self._children)

    def start(self, key: Key, work: Work, hear: Hear, seconds: float) -> None:
        """Fork a child, which may go `seconds` without telling anything."""
        self._children[key] = Child(partial(_work, work), seconds), hear

    def wait(self, seconds: float) -> None:
        """Sleep until a child has something to tell, or for so long."""
        wait([child.pipe for child, _ in self._children.values()], max(seconds, 0))

    def messages(self) -> Iterator[tuple[Hear, Any]]:
        """What the children have told so far, each with who is to hear it."""
        for key, (child, hear) in list(self._children.items()):
            while key in self and (child.pipe.poll() or child.overdue):
                silence = ProgwireError(f"was stopped after {child.seconds:g} s of silence")
                message = child.receive() if child.pipe.poll() else silence
                if message is None or isinstance(message, ProgwireError):
                    self.stop(key)
                if message is not None:
                    yield hear, message

    def stop(self, key: Key) -> None:
        """End a child, and whatever it has started."""
        child, _ = self._children.pop(key)
        assert child.process.pid
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child.process.pid, signal.SIGKILL)
        child.kill()
        # Not waited for: one that is stuck on a dead mount cannot die yet. It is reaped later.
        multiprocessing.active_children()


def _work(work: Work, tell: Callable[[Any], None]) -> None:
    """Its last word is None, or the error."""
    os.setpgid(0, 0)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    # Outside the terminal's foreground group, it must still be able to log.
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    try:
        with plugin_errors(remedy="run again with --debug to see where"):
            work(tell)
    except ProgwireError as error:
        tell(error)
    else:
        tell(None)
