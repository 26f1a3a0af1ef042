"""Work in child processes, so that a crash or a hang costs one job and nothing else."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import NamedTuple, TypeVar

from progwire.vocabulary.errors import ProgwireError

Key = TypeVar("Key")
Result = TypeVar("Result")


class Job(NamedTuple):
    """A child at work."""

    process: BaseProcess
    deadline: float


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def run_apart(
    jobs: Mapping[Key, Callable[[], Result]], seconds: Callable[[Key], float], width: int
) -> Iterator[tuple[Key, Result | ProgwireError]]:
    """Run each job in a forked child, `width` at a time, and yield the results as they come.

    A job that raises `ProgwireError`, dies or outlasts its `seconds` yields an error instead.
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
            soonest = min(job.deadline for _, job in running.values())
            ready = wait(list(running), max(soonest - time.monotonic(), 0))
            for pipe, (key, job) in list(running.items()):
                if pipe in ready or time.monotonic() >= job.deadline:
                    del running[pipe]
                    yield key, _finish(pipe, job.process, seconds(key))
    finally:
        for pipe, (_, job) in running.items():
            _end(pipe, job.process)


def _work(job: Callable[[], Result], pipe: Connection, seconds: float) -> None:
    # Should the parent be killed, the alarm still ends a child that hangs.
    for ending in (signal.SIGALRM, signal.SIGTERM, signal.SIGINT):
        signal.signal(ending, signal.SIG_DFL)
    signal.alarm(int(seconds) + 5)
    outcome: Result | ProgwireError
    try:
        outcome = job()
    except ProgwireError as error:
        outcome = error
    with suppress(BrokenPipeError):
        pipe.send(outcome)


def _finish(pipe: Connection, process: BaseProcess, seconds: float) -> Result | ProgwireError:
    try:
        if not pipe.poll():
            return ProgwireError(f"did not finish in {seconds:g} s and was stopped")
        outcome: Result | ProgwireError = pipe.recv()
        return outcome
    except (EOFError, OSError):
        process.join(1)
        code = process.exitcode or 0
        cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        return ProgwireError(f"crashed ({cause})")
    finally:
        _end(pipe, process)


def _end(pipe: Connection, process: BaseProcess) -> None:
    process.kill()
    process.join()
    process.close()
    pipe.close()
