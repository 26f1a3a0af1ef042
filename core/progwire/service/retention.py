"""Purging what is older than `[retention]` allows, and what the office no longer lists."""

import logging
import shutil
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from progwire.domain.times import parse_time
from progwire.ledger.records import Job
from progwire.ledger.writing import LedgerWriter
from progwire.office.office import Office
from progwire.pipeline.collect import inputs_folder, source_state_folder
from progwire.sources.state_files import read_state_file, write_state_file

log = logging.getLogger("progwire")

LONGEST_STEP = timedelta(days=1)
_MADE = "FROM jobs WHERE inputs_used != '' AND cycle <= ? ORDER BY cycle DESC LIMIT"


def trusted_time(home: Path, ledger: LedgerWriter, now: datetime) -> datetime:
    """The time as far as retention believes it, so that a wrong clock purges nothing.

    It follows the clock by at most a day at a step, and catches up once two cycles have really
    arrived. Call it before any work, since the first call starts from the last forecast.
    """
    path = source_state_folder(home) / "clock.json"
    note = read_state_file(path)
    if note:
        trusted, seen = map(datetime.fromisoformat, (note["trusted"], note["seen"]))
    else:
        trusted = seen = next(iter(ledger.rows(f"SELECT updated {_MADE} 1", now)), [now])[0]
    trusted += min(max(now - seen, timedelta()), LONGEST_STEP)
    cycles = [cycle for (cycle,) in ledger.rows(f"SELECT DISTINCT cycle {_MADE} 2", now)[1:]]
    trusted = min(max([trusted, *(cycle + 2 * LONGEST_STEP for cycle in cycles)]), now)
    # On a full disk the purge is needed all the more.
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        write_state_file(path, {"trusted": trusted.isoformat(), "seen": now.isoformat()})
    return trusted


def purge(office: Office, ledger: LedgerWriter, shared_for: timedelta, now: datetime) -> None:
    """A run's downloads also serve the cycles up to `shared_for` after its own."""
    days, now = office.settings.retention, trusted_time(office.home, ledger, now)
    oldest = now - timedelta(days=days.inputs)
    # Downloads go first, as removing them makes room without needing any.
    for folder in inputs_folder(office.home).glob("[0-9]" * 10 + "-*"):
        cycle = parse_time(folder.name[:10])
        jobs = ledger.select(Job, "cycle BETWEEN ? AND ?", cycle, cycle + shared_for)
        if not any(job.open or job.updated > oldest for job in jobs):
            shutil.rmtree(folder, ignore_errors=True)
    if days.history:
        office.history.purge(now - timedelta(days=days.history))
    products = now - timedelta(days=days.products)
    guidance = min(products, now - timedelta(days=days.guidance))
    ledger.rows(
        "DELETE FROM inputs WHERE since < ? AND cycle NOT IN (SELECT cycle FROM jobs)", products
    )
    for outlet, count in ledger.prune(now, products, guidance).items():
        log.error("%s: %d files were given up after %g days", outlet, count, days.products)


def forget_unlisted(office: Office, ledger: LedgerWriter, techniques: Sequence[str]) -> None:
    """Only for settings that have just been read: the file may since have gained an outlet."""
    for outlet, count in ledger.keep_only(techniques, [*office.settings.outlets]).items():
        log.warning("%s is no longer an outlet; the %d files owed to it are dropped", outlet, count)
