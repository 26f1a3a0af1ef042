"""Purging what is older than `[retention]` allows, and what the office no longer lists."""

import logging
import shutil
from collections.abc import Sequence
from datetime import datetime, timedelta

from progwire.domain.times import parse_time
from progwire.ledger.writing import LedgerWriter
from progwire.office.office import Office
from progwire.pipeline.collect import inputs_folder

log = logging.getLogger("progwire")


def purge(office: Office, ledger: LedgerWriter, techniques: Sequence[str], now: datetime) -> None:
    """Downloads go first, as removing them makes room without needing any."""
    days = office.settings.retention
    oldest = now - timedelta(days=days.inputs)
    for folder in inputs_folder(office.home).glob("[0-9]" * 10 + "-*"):
        jobs = ledger.jobs(parse_time(folder.name[:10]))
        if not any(job.open or job.updated > oldest for job in jobs):
            shutil.rmtree(folder, ignore_errors=True)
    for outlet, count in ledger.keep_only(techniques, [*office.settings.outlets]).items():
        log.warning("%s is no longer an outlet; the %d files owed to it are dropped", outlet, count)
    products = now - timedelta(days=days.products)
    guidance = min(products, now - timedelta(days=days.guidance))
    for outlet, count in ledger.prune(now, products, guidance).items():
        log.error("%s: %d files were given up after %g days", outlet, count, days.products)
