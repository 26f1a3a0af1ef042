"""Work in child processes, so that a crash or a hang costs one job and nothing else."""

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from progwire.runtime.errors import ProgwireError

Key = TypeVar("Key")
Result = TypeVar("Result")

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_PR_SET_PDEATHSIG = 1


class ChildDied(ProgwireError):
    """A child died, or was stopped at its deadline."""


class Child:
    """A forked process that does `work(tell)` and dies with the thread that started it.

    What it tells comes out of `pipe`. It may go `seconds` without telling anything.
    """

    def __init__(self, work: Callable[[Callable[[Any], None]], None], seconds: float) -> None:
        context = multiprocessing.get_context("fork")
        try:
            self.pipe, theirs = context.Pipe(duplex=False)
            with theirs:
                self.process = context.Process(target=_live, args=(work, theirs, os.getpid()))
                self.process.start()
        except OSError as error:
            raise ProgwireError(f"cannot start a process: {error.strerror}") from error
        self.seconds = seconds
        self.deadline = time.monotonic() + seconds

    @property
    def overdue(self) -> bool:
        return time.monotonic() >= self.deadline

    def receive(self) -> Any:
        """The next thing that it has told, or `ChildDied` if it has died."""
        try:
            message = self.pipe.recv()
        except (EOFError, OSError):
            self.process.join(1)
            code = self.process.exitcode or 0
            cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            return ChildDied(f"crashed ({cause})")
        self.deadline = time.monotonic() + self.seconds
        return message

    def kill(self) -> None:
        self.process.kill()
        self.pipe.close()


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def run_in_children(
    jobs: Mapping[Key, Callable[[], Result]],
    seconds: Callable[[Key], float],
    width: int,
    meanwhile: Callable[[], object] | None = None,
) -> Iterator[tuple[Key, Result | ProgwireError]]:
    """Run each job in a forked child, `width` at a time, and yield the results as they come.

    A job that raises `ProgwireError`, dies or outlasts its `seconds` yields an error instead.
    `meanwhile` is called here once the first children are at work.
    """
    waiting = list(jobs)
    running: dict[Key, Child] = {}
    try:
        while waiting or running:
            while waiting and len(running) < width:
                key = waiting.pop(0)
                running[key] = Child(partial(_do, jobs[key], seconds(key)), seconds(key))
            if meanwhile:
                meanwhile()
                meanwhile = None
            soonest = min(child.deadline for child in running.values())
            wait([child.pipe for child in running.values()], max(soonest - time.monotonic(), 0))
            for key, child in list(running.items()):
                if child.pipe.poll():
                    outcome = child.receive()
                elif child.overdue:
                    outcome = ChildDied(f"did not finish in {child.seconds:g} s and was stopped")
                else:
                    continue
                _end(running.pop(key))
                yield key, outcome
    finally:
        for child in running.values():
            _end(child)


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Interrupt code that must run in this process, such as a plugin's import, if it hangs."""

    def interrupt(*_: object) -> None:
        raise TimeoutError(f"still at it after {seconds:g} s")

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGALRM, interrupt)
    earlier = signal.setitimer(signal.ITIMER_REAL, seconds, 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *earlier)
        signal.signal(signal.SIGALRM, handler)


def _live(work: Callable[[Callable[[Any], None]], None], pipe: Connection, parent: int) -> None:
    for ending in (signal.SIGALRM, signal.SIGTERM, signal.SIGINT):
        signal.signal(ending, signal.SIG_DFL)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    _keep_freed_memory()
    gc.freeze()  # Else a collection would touch, and so copy, every page shared with the parent.
    if os.getppid() == parent:
        with suppress(BrokenPipeError):
            work(pipe.send)


def _do(job: Callable[[], object], seconds: float, tell: Callable[[object], None]) -> None:
    # Off Linux a child outlives a parent that is killed, and only the alarm ends one that hangs.
    signal.alarm(int(seconds) + 5)
    try:
        outcome = job()
    except ProgwireError as error:
        outcome = error
    tell(outcome)


def _keep_freed_memory() -> None:
    """Have glibc reuse large blocks. Mapping them afresh for each field doubles decoding time."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)


def _end(child: Child) -> None:
    child.kill()
    child.process.join()
    child.process.close()
