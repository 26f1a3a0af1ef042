"""Fetching and sampling past runs for `backfill`, several at once, in children or on Dask."""

import shutil
from collections import deque
from collections.abc import Callable, Generator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from time import sleep
from typing import Any, Literal, NamedTuple

from progwire.ledger.database import state_folder
from progwire.office.office import Office
from progwire.office.settings import OfficeSettings
from progwire.pipeline.collect import run_folder
from progwire.pipeline.save_history import RunToKeep, sample_run
from progwire.runtime import processes
from progwire.runtime.errors import ProgwireError
from progwire.runtime.http import new_client
from progwire.sources.collected import Session

RUN_SECONDS, OBSERVATIONS_SECONDS = 3600, 24 * 3600
CHILDREN_PER_CORE = 3
"""While some decode, the others wait for the network."""
MAX_CHILDREN = 16
"""So that a large machine does not open hundreds of connections to one server."""
RUNS_PER_CHILD = 100
"""After so many a child is replaced, so that no library's leak can add up."""
MAX_WAIT_SECONDS = 300
"""For a server that is busy, in all, for one run."""

State = Literal["kept", "absent", "unchanged", "failed"]
"""A run is unchanged if the history has it but for some leads, and those are still absent."""


class Outcome(NamedTuple):
    """What came of one run."""

    state: State
    bytes: int = 0
    why: str = ""
    sampled: Any = None


def keep_in_children(
    office: Office, runs: Sequence[RunToKeep], scratch: Path, observe: Callable[[], bool]
) -> Generator[tuple[RunToKeep | None, Any], None, None]:
    """Yield each run with its outcome or error, and None with what `observe` returned."""
    pool = processes.WorkerPool()
    count = min(CHILDREN_PER_CORE * processes.cores(), MAX_CHILDREN)
    shares = [deque(runs[number::count]) for number in range(count)]
    try:
        pool.start("observations", lambda send: send(observe()), None, OBSERVATIONS_SECONDS)
        while pool or any(shares):
            for number, share in enumerate(shares):
                if share and number not in pool:
                    work = partial(_keep_runs, office, scratch, [*islice(share, RUNS_PER_CHILD)])
                    pool.start(number, work, share, RUN_SECONDS)
            pool.wait(60)
            for share, message in pool.messages():
                if share is None:
                    yield None, message
                elif share:
                    yield share.popleft(), message
    finally:
        for key in pool:
            pool.stop(key)


def sample_on_worker(settings: OfficeSettings, run: RunToKeep) -> Outcome:
    """A Dask worker must see the office's directory, but does not write the history."""
    with new_client() as client:
        scratch = state_folder(settings.home) / "backfill"
        return _sample(Office(settings), scratch, run, Session(client))


def _keep_runs(
    office: Office, scratch: Path, runs: Sequence[RunToKeep], send: Callable[[Outcome], None]
) -> None:
    """In a child. It ends at a failure, so that its parent decides when to go on."""
    with new_client() as client:
        for run in runs:
            outcome = _sample(office, scratch, run, Session(client))
            if outcome.sampled:
                office.history.add_forecasts(run.source_name, run.cycle, *outcome.sampled)
            send(outcome._replace(sampled=None))
            if outcome.state == "failed":
                return


def _sample(office: Office, scratch: Path, run: RunToKeep, session: Session) -> Outcome:
    """Download a run, read it at the places that are kept, and delete the downloads."""
    folder = scratch / run_folder(office.home, run.kept[0].wants, run.cycle).name
    size, waited = 0, 0.0
    try:
        while True:
            collected = run.collect(office.home, folder, session)
            size += sum(lead.bytes for lead in collected.leads.values())
            if collected.again_in is None or waited + collected.again_in > MAX_WAIT_SECONDS:
                break
            sleep(collected.again_in)
            waited += collected.again_in + 1
        faults = [
            one.why for one in collected.leads.values() if one.state not in ("ready", "absent")
        ]
        sampled = sample_run(office, run, collected)
    except ProgwireError as error:
        faults, sampled = [str(error)], None
    shutil.rmtree(folder, ignore_errors=True)
    if faults:
        return Outcome("failed", size, faults[0], sampled)
    if not sampled:
        return Outcome("unchanged" if run.only_absent else "absent", size)
    return Outcome("kept", size, sampled=sampled)
