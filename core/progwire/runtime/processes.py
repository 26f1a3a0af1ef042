"""Subprocesses with deadlines, so that a crash or a hang costs one job and nothing else."""

import ctypes
import gc
import logging
import multiprocessing
import os
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple, TypeVar

from progwire.runtime.errors import ProgwireError
from progwire.runtime.plugin_errors import USE_DEBUG, plugin_errors

Key = TypeVar("Key")
Result = TypeVar("Result")
Work = Callable[[Callable[[Any], None]], object]
"""Runs in the child, and is given the function `send`, which passes a message to the parent."""

log = logging.getLogger("progwire")

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_PR_SET_PDEATHSIG = 1


class ChildDied(ProgwireError):
    """A child crashed, or was stopped at its deadline."""


class TimedOut(ChildDied):
    """A child was stopped at its deadline."""


class _Limit(NamedTuple):
    """How long a child may go without sending a message, and what to say if it dies."""

    seconds: float
    overrun: str = "was stopped after {:g} s of silence"
    remedy: str = ""


@dataclass
class _Child:
    """The parent's record of a child."""

    process: BaseProcess
    pipe: Connection
    on_message: Any
    limit: _Limit
    last_heard: float

    @property
    def seconds_left(self) -> float:
        return self.last_heard + self.limit.seconds - time.monotonic()

    def timed_out(self) -> TimedOut:
        return TimedOut(self.limit.overrun.format(self.limit.seconds) + self.limit.remedy)

    def receive(self) -> Any:
        """Its next message, or the error if it has died or is overdue."""
        if not self.pipe.poll():
            return self.timed_out()
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            self.process.join(1)
            code = self.process.exitcode or 0
            cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            if code == -signal.SIGKILL:
                cause = f"{cause}, most often as memory ran out"
            elif code in (-signal.SIGSEGV, -signal.SIGABRT) and _memory_is_limited():
                cause = f"{cause}, perhaps as memory ran out under `ulimit -v`"
            return ChildDied(f"crashed ({cause}){self.limit.remedy}")


class WorkerPool:
    """Forked children, each under a key. They die with the thread that started them."""

    def __init__(self) -> None:
        self._children: dict[Any, _Child] = {}

    def __iter__(self) -> Iterator[Any]:
        return iter(list(self._children))

    def __contains__(self, key: object) -> bool:
        return key in self._children

    def __len__(self) -> int:
        return len(self._children)

    def start(self, key: object, work: Work, on_message: object, seconds: float) -> None:
        """Fork a child, which may go `seconds` without sending a message."""
        context, limit = multiprocessing.get_context("fork"), _Limit(seconds)
        try:
            ours, theirs = context.Pipe(duplex=False)
            with theirs:
                arguments = work, _Parent(theirs, limit), _proxy_variables()
                process = context.Process(target=_child_main, args=arguments)
                process.start()
        except OSError as error:
            raise ProgwireError(f"cannot start a process: {error.strerror}") from error
        self._children[key] = _Child(process, ours, on_message, limit, time.monotonic())

    def wait(self, seconds: float) -> None:
        """Sleep until a child has a message or is overdue, but no longer than `seconds`."""
        children = self._children.values()
        seconds = min([seconds, *(child.seconds_left for child in children)])
        wait([child.pipe for child in children], max(seconds, 0))

    def messages(self) -> Iterator[tuple[Any, Any]]:
        """What has been sent so far, each with its child's `on_message`.

        The last message of a child that fails, crashes or is overdue is a `ProgwireError`.
        """
        for key, child in list(self._children.items()):
            while self._children.get(key) is child and (
                child.pipe.poll() or child.seconds_left <= 0
            ):
                message = child.receive()
                if isinstance(message, logging.LogRecord):
                    log.handle(message)
                    if vars(message)["sent"] < child.last_heard + child.limit.seconds:
                        continue
                    message = child.timed_out()
                child.last_heard = time.monotonic()
                if message is None or isinstance(message, ProgwireError):
                    self.stop(key)
                if isinstance(message, _Limit):
                    child.limit = message
                elif message is not None:
                    yield child.on_message, message

    def stop(self, key: object) -> None:
        """End a child, and whatever it has started."""
        child = self._children.pop(key)
        assert child.process.pid
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child.process.pid, signal.SIGKILL)
        child.process.kill()
        child.pipe.close()
        # One that is stuck on a dead mount cannot die yet. The next `start` reaps it.
        child.process.join(0.2)


def run_in_children(
    jobs: Mapping[Key, Callable[[], Result]],
    seconds: Callable[[Key], float],
    width: int,
    meanwhile: Callable[[], object] | None = None,
) -> Iterator[tuple[Key, Result | ProgwireError]]:
    """Run each job in a child, `width` at a time, and yield the results as they come.

    A job that raises, crashes or outlasts its `seconds` yields an error instead.
    `meanwhile` is called here once the first children have started.
    """

    def start(key: Key) -> None:
        def work(send: Callable[[Any], None]) -> None:
            with deadline(seconds(key)):
                send([jobs[key]()])

        pool.start(key, work, key, seconds(key))

    pool, waiting = WorkerPool(), list(jobs)
    try:
        while waiting or pool:
            while waiting and len(pool) < width:
                start(waiting.pop(0))
            if meanwhile:
                meanwhile()
                meanwhile = None
            pool.wait(60)
            for key, message in pool.messages():
                if key in pool:
                    pool.stop(key)
                yield key, message if isinstance(message, ProgwireError) else message[0]
    finally:
        for key in pool:
            pool.stop(key)


@contextmanager
def deadline(seconds: float, remedy: str = "") -> Iterator[None]:
    """In a child: be stopped after `seconds`. If it is, or crashes, the error ends in `remedy`."""
    assert _parent, "only a child has a supervisor"
    before = _parent.limit
    _parent.send(
        _Limit(seconds, "did not finish in {:g} s and was stopped", remedy and f"; {remedy}")
    )
    try:
        yield
    finally:
        _parent.send(before)


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Interrupt code that must run in this process, such as a plugin's import, if it hangs."""

    def interrupt(*_: object) -> None:
        raise TimeoutError(f"still running after {seconds:g} s")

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


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


class _Parent(logging.Handler):
    """A child's end of the pipe. Its log goes this way too, to the handlers that the user sees."""

    def __init__(self, pipe: Connection, limit: _Limit) -> None:
        super().__init__()
        self._pipe, self._sending = pipe, threading.Lock()
        self.limit, self.pid = limit, os.getpid()

    def send(self, message: object) -> None:
        self.limit = message if isinstance(message, _Limit) else self.limit
        if sys.platform != "linux":
            # There a child outlives a parent that is killed, and only this ends one that hangs.
            signal.alarm(int(self.limit.seconds) + 5)
        with self._sending:
            self._pipe.send(message)

    def emit(self, record: logging.LogRecord) -> None:
        text = {"msg": self.format(record), "args": None, "exc_info": None, "exc_text": None}
        with suppress(BrokenPipeError):
            self.send(logging.makeLogRecord(vars(record) | text | {"sent": time.monotonic()}))


_parent: _Parent | None = None


def _child_main(work: Work, parent: _Parent, environment: Mapping[str, str]) -> None:
    """The last message that it sends is None, or the error."""
    global _parent
    if _parent is None:
        os.setpgid(0, 0)  # Its own children stay in this group, and are stopped with it.
    _parent = parent
    for ending in (signal.SIGALRM, signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(ending, signal.SIG_DFL)
    # Outside the terminal's foreground group, it must still be able to print.
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    if os.getppid() != parent.pid:
        return
    os.environ.update(environment)
    log.handlers, log.propagate = [parent], False
    if threadpoolctl := sys.modules.get("threadpoolctl"):
        # scikit-learn's OpenMP threads do not survive a fork, and would be awaited for ever.
        threadpoolctl.threadpool_limits(1, "openmp")
    _keep_freed_memory()
    gc.freeze()  # Else a collection would touch, and so copy, every page shared with the parent.
    with suppress(BrokenPipeError):
        try:
            with plugin_errors(remedy=USE_DEBUG):
                work(parent.send)
        except ProgwireError as error:
            # Once Dask is imported, an error's causes are pickled too, and some cannot be.
            error.__cause__ = error.__context__ = None
            parent.send(error.with_traceback(None))
        else:
            parent.send(None)


@cache
def _proxy_variables() -> dict[str, str]:
    """macOS's proxy settings as environment variables. Asking for them crashes after a fork."""
    if sys.platform != "darwin":
        return {}
    from urllib.request import getproxies

    # With any such variable set, urllib does not ask the system.
    return {f"{scheme}_proxy": url for scheme, url in getproxies().items()} or {"no_proxy": "*"}


def _memory_is_limited() -> bool:
    return resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY


def _keep_freed_memory() -> None:
    """Have glibc reuse large blocks. Mapping them afresh for each field doubles decoding time."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)
