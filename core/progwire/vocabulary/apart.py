"""Work in child processes, so that a crash or a hang costs one job and nothing else."""

import ctypes
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import NamedTuple, TypeVar

from progwire.vocabulary.errors import ProgwireError

Key = TypeVar("Key")
Result = TypeVar("Result")

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class Lost(ProgwireError):
    """A child died, or was stopped at its deadline."""


class Job(NamedTuple):
    """A child at work."""

    process: BaseProcess
    deadline: float


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def run_apart(
    jobs: Mapping[Key, Callable[[], Result]],
    seconds: Callable[[Key], float],
    width: int,
    meanwhile: Callable[[], object] | None = None,
) -> Iterator[tuple[Key, Result | ProgwireError]]:
    """Run each job in a forked child, `width` at a time, and yield the results as they come.

    A job that raises `ProgwireError`, dies or outlasts its `seconds` yields an error instead.
    `meanwhile` is called here once the first children are at work.
    """
    context = multiprocessing.get_context("fork")
    waiting = list(jobs)
    running: dict[Connection, tuple[Key, Job]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < width:
                key = waiting.pop(0)
                ours, theirs = context.Pipe(duplex=False)
                process = context.Process(target=_work, args=(jobs[key], theirs, seconds(key)))
                process.start()
                theirs.close()
                running[ours] = key, Job(process, time.monotonic() + seconds(key))
            if meanwhile:
                meanwhile()
                meanwhile = None
            soonest = min(job.deadline for _, job in running.values())
            ready = wait(list(running), max(soonest - time.monotonic(), 0))
            for pipe, (key, job) in list(running.items()):
                if pipe in ready or time.monotonic() >= job.deadline:
                    del running[pipe]
                    yield key, _finish(pipe, job.process, seconds(key))
    finally:
        for pipe, (_, job) in running.items():
            _end(pipe, job.process)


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


def _work(job: Callable[[], Result], pipe: Connection, seconds: float) -> None:
    # Should the parent be killed, the alarm still ends a child that hangs.
    for ending in (signal.SIGALRM, signal.SIGTERM, signal.SIGINT):
        signal.signal(ending, signal.SIG_DFL)
    signal.alarm(int(seconds) + 5)
    _keep_freed_memory()
    outcome: Result | ProgwireError
    try:
        outcome = job()
    except ProgwireError as error:
        outcome = error
    with suppress(BrokenPipeError):
        pipe.send(outcome)


def _keep_freed_memory() -> None:
    """Have glibc reuse large blocks. Mapping them afresh for each field doubles decoding time."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)


def _finish(pipe: Connection, process: BaseProcess, seconds: float) -> Result | ProgwireError:
    try:
        if not pipe.poll():
            return Lost(f"did not finish in {seconds:g} s and was stopped")
        outcome: Result | ProgwireError = pipe.recv()
        return outcome
    except (EOFError, OSError):
        process.join(1)
        code = process.exitcode or 0
        cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        return Lost(f"crashed ({cause})")
    finally:
        _end(pipe, process)


def _end(pipe: Connection, process: BaseProcess) -> None:
    process.kill()
    process.join()
    process.close()
    pipe.close()
