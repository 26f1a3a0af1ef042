"""An archive's chunks on Dask distributed: the same work as in one process, in the same order."""

import atexit
import logging
import multiprocessing
import pickle
import shutil
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

from progwire.office.plugins.registry import PluginRegistry
from progwire.runtime.errors import ProgwireError, UsageError
from progwire.runtime.files import installed_version
from progwire.runtime.processes import ChildDied, cores, run_in_children

Result = TypeVar("Result")
Part = TypeVar("Part", bound="HasCycles")
Sources = tuple[tuple[str, bytes], ...]

log = logging.getLogger("progwire")

_CONNECT_SECONDS = 10
_CHUNKS_PER_THREAD = 2
_CHUNK_SECONDS = 30 * 86400
"""In effect no limit, since decoding and each technique have their own."""
_LOADING = threading.Lock()


class HasCycles(Protocol):
    @property
    def cycles(self) -> Any: ...


def map_chunks(
    work: Callable[[Part], Result], chunks: Iterable[Part], dask: Any, plugins: Path
) -> Iterator[tuple[Part, Result]]:
    """Each chunk with what `work` made of it: here, or on the scheduler `dask` ("local": our own).

    `dask` may also be a Dask client, which is left open.
    `plugins` is the office's folder of plugins, which the workers are sent.
    """
    if not dask:
        yield from ((chunk, work(chunk)) for chunk in chunks)
        return
    with _client(dask) as client:
        from cloudpickle import dumps

        sources = tuple((file.name, file.read_bytes()) for file in sorted(plugins.glob("*.py")))
        pending: deque[tuple[Part, Any]] = deque()
        for chunk in chunks:
            # Pickled by hand, so that a worker opens it only once it has the plugins.
            job = installed_version(), sources, dumps(partial(work, chunk))
            pending.append((chunk, client.submit(_on_worker, *job, pure=False)))
            while len(pending) > _CHUNKS_PER_THREAD * sum(client.nthreads().values()):
                yield _collect(*pending.popleft())
        while pending:
            yield _collect(*pending.popleft())


@contextmanager
def _client(address: Any) -> Iterator[Any]:
    if hasattr(address, "submit"):
        yield address
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise UsageError("--dask needs Dask; run: pip install 'distributed>=2025.1'") from error
    own = {"n_workers": cores(), "threads_per_worker": 1, "host": "127.0.0.1"}
    # Even with no dashboard the scheduler serves HTTP, by default on a fixed port.
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    quiet = {"dashboard_address": None, "scheduler_kwargs": http, "silence_logs": logging.CRITICAL}
    try:
        client = (
            Client(**own, **quiet)
            if address == "local"
            else Client(address, timeout=_CONNECT_SECONDS)
        )
    except (OSError, ValueError) as error:
        remedy = "start one with `dask scheduler`, or use --dask local"
        raise ProgwireError(f"--dask {address}: no scheduler answers there; {remedy}") from error
    with client:
        if not client.nthreads():
            log.warning("the scheduler has no worker yet; waiting for `dask worker %s`", address)
        yield client


def _collect(chunk: Part, future: Any) -> tuple[Part, Any]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        return chunk, future.result()
    except KilledWorker as error:
        cause = f"each worker that tried the cycles from {chunk.cycles[0]} died"
        raise ProgwireError(f"{cause}; give them more memory, or try without --dask") from error
    except ChildDied as error:
        cause = f"the process for the cycles from {chunk.cycles[0]} {error}"
        raise ProgwireError(
            f"{cause}; give the workers more memory, or try without --dask"
        ) from error
    except (CancelledError, OSError) as error:
        raise ProgwireError("the Dask scheduler went away; run the same command again") from error


def _on_worker(version: str, sources: Sources, job: bytes) -> Any:
    """The job runs in a child, which has one thread and so may safely fork for each technique."""
    if version != installed_version():
        raise ProgwireError(f"a worker has progwire {installed_version()}; install {version} on it")
    multiprocessing.current_process().daemon = False  # Dask's are daemons, which may not fork.
    with ExitStack() as until_forked:
        until_forked.enter_context(_LOADING)
        _load_plugins(sources)
        try:
            jobs = {"chunk": pickle.loads(job)}
        except (ImportError, AttributeError) as error:
            raise ProgwireError(f"a worker lacks a plugin ({error}); install it there") from error
        [(_, outcome)] = run_in_children(jobs, lambda _: _CHUNK_SECONDS, 1, until_forked.close)
    if isinstance(outcome, ProgwireError):
        raise outcome
    return outcome


@lru_cache(maxsize=1)
def _load_plugins(sources: Sources) -> None:
    """Import an office's plugins as the office did, in place of any that an earlier job sent."""
    folder = Path(tempfile.mkdtemp(prefix="progwire-plugins-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    sys.path[:] = [entry for entry in sys.path if "progwire-plugins-" not in entry]
    for name, source in sources:
        (folder / name).write_bytes(source)
        if name.startswith("_") and not name.startswith("__"):
            sys.modules.pop(name.removesuffix(".py"), None)
    PluginRegistry(folder)
