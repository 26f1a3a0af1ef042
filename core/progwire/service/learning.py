"""The service's background jobs that fill the history and learn from it."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from progwire.domain.times import iso
from progwire.history.models import LearntModels
from progwire.history.observation_log import ObservationLog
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
FIRST_MODEL_SECONDS = 120.0
"""How long an untrained technique's forecasts wait for its first fit after a backfill."""
KEEP_WAIT_SECONDS = 300.0
"""How long the history waits for a cycle's other forecasts, so as to read its files once."""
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
    """Its children yield the processor to a cycle's. Only a first model is waited for."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._learnt: datetime | None = None
        self._keep_by: float | None = None

    def catch_up(self, now: datetime) -> None:
        """After a restart: keep the cycles whose downloads may still be here."""
        since = now - timedelta(days=self._service.office.settings.retention.inputs)
        made = self._service.ledger.select(Job, "updated > ? AND inputs_used != ''", since)
        self._service.jobs.forecast_cycles.update(job.cycle for job in made)

    def keep(self) -> None:
        """Keep each cycle that has been forecast, once no forecast is running."""
        service, cycles = self._service, self._service.jobs.forecast_cycles
        busy = any(key[0] == "forecast" or key[1:] == ("history",) for key in service.workers)
        if not cycles or busy:
            return
        self._keep_by = self._keep_by or time.monotonic() + KEEP_WAIT_SECONDS
        waiting: set[datetime] = set()
        with suppress(ProgwireError):  # The next tick reports it.
            waiting = {job.cycle for job in service.ledger.open_jobs() if job.state == "waiting"}
        if cycles.isdisjoint(waiting) or time.monotonic() > self._keep_by:
            work = partial(keep_cycles, service.office, sorted(cycles))
            self._start("history", work, KEEP_SECONDS)
            cycles.clear()
            self._keep_by = None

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
            end, jobs = time.monotonic() + FIRST_MODEL_SECONDS, self._service.jobs
            with suppress(ProgwireError):  # Learning reports a damaged log.
                jobs.postponed = dict.fromkeys(_awaiting_first_fit(office), end)
            self._start("learning", partial(_learn, office, now), LEARN_SECONDS, self._on_learnt)

    def _on_learnt(self, adopted: list[str], now: datetime) -> None:
        """Those with a new model go on once the server has taken it up."""
        jobs = self._service.jobs
        jobs.postponed = {name: end for name, end in jobs.postponed.items() if name in adopted}

    def reopen_latest(self, technique: str, now: datetime) -> None:
        """A first model need not wait for the next cycle. What it changes goes out as RRx."""
        ledger, where = self._service.ledger, "technique = ? AND inputs_used != ''"
        for job in ledger.select(Job, f"{where} ORDER BY cycle DESC LIMIT 1", technique):
            if now < job.expires:
                ledger.put(
                    job._replace(state="waiting", open=True, inputs_used="", cause="", updated=now)
                )

    def _start(
        self,
        name: str,
        work: Callable[[], Any],
        seconds: float,
        then: Callable[[Any, datetime], None] = lambda result, now: None,
    ) -> None:
        def at_low_priority() -> Any:
            os.nice(10)
            return work()

        self._service.in_background(name, at_low_priority, seconds, then)


def _awaiting_first_fit(office: Office) -> Iterator[str]:
    """The techniques that learn, have no model, and have not been fitted since a backfill."""
    for name in office.settings.listed:
        keys, models = office.settings.techniques[name], LearntModels(office.home, name)
        if keys.get("learn") and not keys.get("model") and not models.adopted():
            fitted = max((one.time for one in models.decisions()), default=datetime.min)
            if fitted < office.history.last_backfill():
                yield name


def _learn(served: Office, now: datetime) -> list[str]:
    """Returns the techniques that have adopted a model."""
    from progwire.pipeline.learn import learn

    # A server's office keeps its models as it first read them.
    decisions = learn(Office(served.settings), now, when_due=True)[0]
    for name, decision in decisions.items():
        log.log(logging.ERROR if decision.failed else logging.INFO, "%s: %s", name, decision)
    return [name for name, decision in decisions.items() if decision.adopted]


def learning_lines(settings: OfficeSettings, now: datetime) -> Iterator[StatusLine]:
    """For `status` and alerts: how each observation source and each learning technique stands."""
    history = History(settings.home)
    for name, source in settings.observations.items():
        collected = ObservationLog.read(history.observation_log_path(name))
        if not collected.since:
            continue
        late = now - (collected.newest or collected.since) > timedelta(hours=source.max_gap)
        late &= bool(collected.newest or collected.polled)
        latest = f"up to {iso(collected.newest)}" if collected.newest else "none has come"
        detail = "; ".join(filter(None, [f"observations: {latest}", collected.error]))
        since = collected.newest or collected.since
        yield StatusLine("late" if late else "observed", since, name, detail, late)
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
