"""Noticing that a source has replaced a lead after a forecast was made from it."""

import hashlib
import logging
import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from progwire.domain.times import iso
from progwire.ledger.reading import Ledger
from progwire.ledger.records import Input, Job
from progwire.ledger.status import REPLACED
from progwire.ledger.writing import LedgerWriter
from progwire.pipeline.collect import collect_run, run_folder, source_state_folder
from progwire.pipeline.requirements import Requirements
from progwire.runtime.errors import brief_list
from progwire.runtime.processes import WorkerPool
from progwire.service.cycles.collected_files import file_mark
from progwire.sources.records import HEAD_BYTES, is_grib, label, scan
from progwire.sources.state_files import read_state_file, write_state_file

log = logging.getLogger("progwire")

_BLOCK_BYTES = 2**20


def note_inputs(home: Path, wants: Requirements, cycle: datetime, inputs: Iterable[Input]) -> None:
    """In a forecast's child: keep a digest of what it read of each lead of one run."""
    leads = {}
    with suppress(OSError):
        for one in inputs:
            files = [home / file for file in one.files]
            names = sorted(wants.choose(cycle, one.lead, set(one.names)))
            lead = {"names": names, "size": sum(file.stat().st_size for file in files)}
            digest = _digest(files, wants, cycle, one.lead, lead)
            leads[one.lead] = {**lead, "digest": digest, "marks": _marks(files)}
        path = _note(home, wants, cycle)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_state_file(path, {"leads": leads})


def latest_made(
    ledger: Ledger, requirements: Iterable[Requirements], cycle: datetime | None, now: datetime
) -> list[tuple[Job, Requirements]]:
    """Each technique's job of `cycle`, or else its latest unexpired one, if made before `now`."""
    where = "technique = ? AND inputs_used != '' AND cycle BETWEEN ? AND ? ORDER BY cycle DESC"
    span = cycle or datetime.min, cycle or now
    return [
        (job, wants)
        for wants in requirements
        for job in ledger.select(Job, f"{where} LIMIT 1", wants.technique, *span)
        if job.state != "failed" and job.updated < now and not wants.problem
        if cycle or (now < job.expires and REPLACED not in job.cause)
    ]


def find_replaced(home: Path, jobs: Iterable[tuple[Job, Requirements]]) -> dict[Job, str]:
    """In a child: what to say of each job whose input has been replaced."""
    found = {}
    for job, wants in jobs:
        causes = [
            f"{part.source_name} {REPLACED} {brief_list(leads)}"
            for part, cycle in wants.runs(job.cycle)
            if (leads := _replaced_leads(home, part, cycle))
        ]
        if causes:
            remedy = f"`progwire run --cycle {iso(job.cycle)} --again` sends what differs"
            found[job] = "; ".join([*causes, remedy])
    return found


def record_replaced(
    ledger: LedgerWriter, workers: WorkerPool, found: dict[Job, str], now: datetime
) -> None:
    for job, cause in found.items():
        # A forecast that has begun since reads the new input, or is checked in its turn.
        same = ledger.job(job.technique, job.cycle) == job
        if same and ("forecast", job.technique) not in workers:
            log.warning("%s %s: %s", iso(job.cycle), job.technique, cause)
            if REPLACED not in job.cause:
                ledger.put(job._replace(cause="; ".join(filter(None, [job.cause, cause]))))


def _replaced_leads(home: Path, wants: Requirements, cycle: datetime) -> list[int]:
    """The leads whose data now differ from what the last forecast read."""
    path, folder = _note(home, wants, cycle), run_folder(home, wants, cycle)
    used = {int(lead): one for lead, one in read_state_file(path).get("leads", {}).items()}
    if not used:
        return []
    # The copy stays, and so tells at the next call whether the server has changed once more.
    copy = folder / f"copy-{quote(wants.technique, safe='')}"
    if wants.source.remote:
        from progwire.sources.mirrors import changed_on_server

        changed = partial(changed_on_server, wants.source, cycle, sorted(used))
        if not changed(folder, source_state_folder(home), wants.predictors):
            return []
        if changed(copy, source_state_folder(home), wants.predictors):
            shutil.rmtree(copy)
    arrivals = collect_run(home, [wants], cycle, folder=copy).leads
    replaced = []
    for lead, one in used.items():
        files = arrivals[lead].files if lead in arrivals and arrivals[lead].ready else ()
        if not files or _marks(files) == one["marks"]:
            continue
        if _digest(files, wants, cycle, lead, one) == one["digest"]:
            one["marks"] = _marks(files)
            write_state_file(path, {"leads": used})
        else:
            replaced.append(lead)
    return sorted(replaced)


def _digest(
    files: Sequence[Path], wants: Requirements, cycle: datetime, lead: int, used: dict[str, Any]
) -> str:
    """Of the GRIB messages that were used; of other files, up to the size that they had.

    So a file that is copied again, or that gains other fields or rows, has not been replaced.
    """
    digests = set()
    for path in files:
        with path.open("rb") as file:
            spans: set[tuple[int, int | None]] = {(0, used["size"] if len(files) == 1 else None)}
            if is_grib(file.read(HEAD_BYTES)):
                spans = {
                    (one.start, one.end)
                    for one in scan(path, wants.predictors)[0]
                    if (one.cycle, one.lead) == (label(cycle), lead) and one.name in used["names"]
                }
            for start, end in spans:
                digest, end = hashlib.sha256(), end or path.stat().st_size
                file.seek(start)
                for position in range(start, end, _BLOCK_BYTES):
                    digest.update(file.read(min(_BLOCK_BYTES, end - position)))
                digests.add(digest.digest())
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()


def _marks(files: Iterable[Path]) -> list[list[int]]:
    """While these stay the same, there is no need to read the files."""
    return [list(file_mark(path)) for path in files]


def _note(home: Path, wants: Requirements, cycle: datetime) -> Path:
    return run_folder(home, wants, cycle) / f"used-{quote(wants.technique, safe='')}.json"
