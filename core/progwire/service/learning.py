"""The service's background jobs that fill the history and learn from it."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from progwire.domain.times import iso
from progwire.history.collected import ObservationLog
from progwire.history.models import LearntModels
from progwire.history.store import History
from progwire.ledger.records import Job
from progwire.ledger.status import StatusLine
from progwire.office.office import Office
from progwire.office.settings import OfficeSettings
from progwire.runtime.errors import ProgwireError

if TYPE_CHECKING:
    from progwire.service.service import Service

log = logging.getLogger("progwire")

KEEP_SECONDS, OBSERVE_SECONDS, LEARN_SECONDS = 3600, 6 * 3600, 12 * 3600
DAY = timedelta(days=1)


def keep_cycles(office: Office, cycles: Iterable[datetime]) -> None:
    from progwire.pipeline.save_history import keep_cycle, what_to_keep

    kept = what_to_keep(office)
    for cycle in cycles:
        try:
            keep_cycle(office, kept, cycle)
        except ProgwireError as error:
            log.warning("%s: is not kept in the history: %s", iso(cycle), error)


def observe(office: Office, now: datetime) -> None:
    from progwire.pipeline.observe import collect_observations

    collect_observations(office, now, due=True)


class Learning:
    """Its children yield the processor to a cycle's, and no cycle waits for them."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._learnt: datetime | None = None

    def catch_up(self, now: datetime) -> None:
        """After a restart: keep the cycles whose downloads may still be here."""
        since = now - timedelta(days=self._service.office.settings.retention.inputs)
        made = self._service.ledger.select(Job, "updated > ? AND inputs_used != ''", since)
        self._service.jobs.forecast_cycles.update(job.cycle for job in made)

    def keep(self) -> None:
        """Keep each cycle that has been forecast, once no forecast is running."""
        service, cycles = self._service, self._service.jobs.forecast_cycles
        busy = any(key[0] == "forecast" or key[1:] == ("history",) for key in service.workers)
        if cycles and not busy:
            self._start(
                "history", partial(keep_cycles, service.office, sorted(cycles)), KEEP_SECONDS
            )
            cycles.clear()

    def observe(self, now: datetime) -> None:
        self._start("observations", partial(observe, self._service.office, now), OBSERVE_SECONDS)

    def learn(self, now: datetime) -> None:
        """At the start, daily, and as soon as a backfill has finished."""
        office, last = self._service.office, self._learnt
        if any(key[1:] == ("learning",) for key in self._service.workers):
            return
        due = not last or abs(now - last) >= DAY or last < office.history.last_backfill() <= now
        if due and office.history.folder.exists():
            self._learnt = now
            self._start("learning", partial(_learn, office, now), LEARN_SECONDS)

    def forecast_again(self, technique: str, now: datetime) -> None:
        """A first model need not wait for the next cycle. What it changes goes out as RRx."""
        ledger, where = self._service.ledger, "technique = ? AND inputs_used != ''"
        for job in ledger.select(Job, f"{where} ORDER BY cycle DESC LIMIT 1", technique):
            if now < job.expires:
                ledger.put(
                    job._replace(state="waiting", open=True, inputs_used="", cause="", updated=now)
                )

    def _start(self, name: str, work: Callable[[], None], seconds: float) -> None:
        def politely() -> None:
            os.nice(10)
            work()

        self._service.in_background(name, politely, seconds)


def _learn(served: Office, now: datetime) -> None:
    from progwire.pipeline.learn import learn

    # A server's office keeps its models as it first read them.
    office = Office(served.settings)
    for name, decision in learn(office, now, when_due=True)[0].items():
        log.log(logging.ERROR if decision.failed else logging.INFO, "%s: %s", name, decision)


def learning_lines(settings: OfficeSettings, now: datetime) -> Iterator[StatusLine]:
    """For `status` and alerts: how each observation source and each learning technique stands."""
    history = History(settings.home)
    for name, source in settings.observations.items():
        collected = ObservationLog.read(history.note_path(name))
        if not collected.since:
            continue
        late = now - (collected.newest or collected.since) > timedelta(hours=source.max_gap)
        late &= bool(collected.newest or collected.polled)
        latest = f"up to {iso(collected.newest)}" if collected.newest else "none has come"
        detail = "; ".join(filter(None, [f"observations: {latest}", collected.error]))
        time = collected.newest or collected.since
        yield StatusLine("late" if late else "observed", time, name, detail, late)
    for name in settings.listed:
        yield from _model_lines(settings.home, name, settings.techniques[name], now)


def _model_lines(
    home: Path, name: str, keys: dict[str, object], now: datetime
) -> Iterator[StatusLine]:
    models = LearntModels(home, name)
    decisions, adopted = models.decisions(), models.adopted()
    if keys.get("model") and (adopted or keys.get("learn")):
        yield StatusLine("model", now, name, f"{keys['model']} is pinned by the settings", False)
    elif adopted:
        detail = f"{adopted.model} in use since {adopted.time.date()}; {adopted.reason}"
        yield StatusLine("model", adopted.time, name, detail, False)
    elif keys.get("learn"):
        detail = "it has adopted no model yet"
        if why := models.waiting() or next((str(one) for one in decisions[-1:] if one.tested), ""):
            detail += f"; {why}"
        yield StatusLine("model", now, name, f"untrained; {detail}", False)
    if decisions and decisions[-1].failed and keys.get("learn"):
        yield StatusLine("failed", decisions[-1].time, name, str(decisions[-1]), True)
