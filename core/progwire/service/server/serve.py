"""`serve`: the service on its schedule, until a signal stops it."""

import logging
import signal
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from progwire.domain.times import utc_now
from progwire.ledger.lock import heartbeat
from progwire.office.office import Office
from progwire.pipeline.requirements import requirements_of
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.runtime.files import installed_version
from progwire.service.learning import Learning
from progwire.service.rerun import forecast_again
from progwire.service.server import control
from progwire.service.server.record import record_file, write_record
from progwire.service.server.reloading import Loaded, fresh_plugins, load, try_loading
from progwire.service.server.scheduler import CycleDue, Every, Scheduler
from progwire.service.server.watchdog import notify
from progwire.service.service import Service

log = logging.getLogger("progwire")

HEARTBEAT_SECONDS = 0.5
ALERT_SECONDS = 3.0
LEARNING_POLL_SECONDS = 2.0
"""Between checks for a finished backfill, and for a newly adopted model."""
PURGE_SECONDS = 600.0
REPLACED_POLLS, MIN_REPLACED_SECONDS = 10, 5.0
"""Finished cycles are checked for replaced leads at every tenth poll."""
TRIAL_SECONDS = 300.0
"""How long a child may take to try out the settings and plugins of a reload."""
SENDING_SECONDS = 10.0
"""How long a reload waits for deliveries in progress."""


class Board(Protocol):
    def tend(self) -> None: ...
    def reload(self, office: Office) -> None: ...


class Server:
    """Ticks after each scheduled job and each child's message, and answers other commands."""

    def __init__(self, service: Service, loaded: Loaded, sets: Sequence[str], board: Board) -> None:
        self._service, self._loaded, self._sets, self._board = service, loaded, sets, board
        self._home = loaded.office.home
        self._stopping: list[int] = []
        self._learning = Learning(service)
        self._new_models = False

    def _schedule(self) -> Scheduler:
        """All that is done by the clock. Slow work goes through `service.in_background`."""
        service, scheduler = self._service, Scheduler()
        scheduler.add(Every(HEARTBEAT_SECONDS), self._heartbeat)
        scheduler.add(Every(ALERT_SECONDS), _with_time(service.update_alerts))
        scheduler.add(Every(PURGE_SECONDS), _with_time(service.purge))
        scheduler.add(Every(HEARTBEAT_SECONDS), self._learning.keep)
        for reports in service.office.settings.observations.values():
            scheduler.add(Every(reports.poll), _with_time(self._learning.observe))
        scheduler.add(Every(LEARNING_POLL_SECONDS), _with_time(self._learning.learn))
        scheduler.add(Every(LEARNING_POLL_SECONDS), self._look_for_models)
        for name, source in service.office.settings.sources.items():
            poll = partial(self._poll, name)
            scheduler.add(CycleDue(source), poll)
            scheduler.add(Every(source.poll), poll)
            seconds = max(REPLACED_POLLS * source.poll, MIN_REPLACED_SECONDS)
            scheduler.add(Every(seconds), _with_time(partial(service.check_for_replaced, name)))
        return scheduler

    def run(self) -> None:
        """Until SIGTERM, SIGINT or SIGHUP."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, lambda received, _: self._stopping.append(received))
        if record_file(self._home).exists():
            log.warning("the last server ended uncleanly; its work is taken up")
        control.clear(self._home)
        self._start()
        notify("READY=1")
        techniques = ", ".join(self._service.requirements)
        log.info("progwire %s is serving %s: %s", installed_version(), self._home, techniques)
        while not self._stopping:
            self._step()
            for request in control.requests(self._home):
                self._answer(request)
            if self._new_models:
                with suppress(ProgwireError):
                    self._use_adopted_models()
        log.info("stopping on %s", signal.Signals(self._stopping[0]).name)
        notify("STOPPING=1")
        record_file(self._home).unlink(missing_ok=True)
        self._scheduler.close()

    def _start(self) -> None:
        self._service.jobs.preload()
        self._service.forget_unlisted()
        self._learning.catch_up(utc_now())
        self._scheduler = self._schedule()
        try:
            write_record(self._home, self._loaded.record)
        except ProgwireError as error:
            log.error("%s", error)

    def _step(self) -> None:
        seconds = self._scheduler.run_pending()
        self._service.tick(utc_now())
        self._service.workers.wait(min(seconds, HEARTBEAT_SECONDS))

    def _run_until(self, done: Callable[[], bool]) -> None:
        while not done():
            if self._stopping:
                raise ProgwireError("the server is stopping")
            self._step()

    def _poll(self, source: str) -> None:
        self._service.poller.serving = True
        self._service.poller.poll(source)

    def _heartbeat(self) -> None:
        heartbeat(self._home)
        notify("WATCHDOG=1")
        self._board.tend()

    def _look_for_models(self) -> None:
        with suppress(ProgwireError):  # `status` reports a damaged log.
            self._new_models = self._loaded.office.has_new_models()

    def _use_adopted_models(self) -> None:
        """Between jobs. Changed settings and plugins still wait for `reload`."""
        self._new_models, office = False, self._loaded.office
        self._finish_jobs()
        for name in office.forget_learnt_models():
            self._learning.reopen_latest(name, utc_now())
        self._loaded = self._loaded._replace(requirements=requirements_of(office))
        self._service.load(office, self._loaded.requirements)
        self._scheduler.close()
        self._start()
        log.info("the newly adopted model is in use")

    def _answer(self, request: Path) -> None:
        try:
            asked = control.read(request)
            answer = self._reload() if asked["command"] == "reload" else self._again(asked)
        except ProgwireError as error:
            answer = {"error": str(error)}
        with suppress(ProgwireError):
            control.reply(request, answer)

    def _reload(self) -> dict[str, Any]:
        running = self._loaded
        try:
            loaded = self._load_again()
        except ProgwireError as error:
            log.error("not reloaded: %s", error)
            raise ProgwireError(
                f"not reloaded, and the server goes on as it was: {error}"
            ) from None
        self._loaded = loaded
        self._scheduler.close()
        self._start()
        self._board.reload(loaded.office)
        changes = running.record.digests.items() ^ loaded.record.digests.items()
        changed = brief_list(sorted({name for name, _ in changes}), 12) or "no file"
        message = f"reloaded: {changed} changed; serving {', '.join(loaded.requirements)}"
        log.info("%s", message)
        return {"message": message}

    def _load_again(self) -> Loaded:
        trial: list[Any] = []
        self._service.workers.start(
            ("background", "reload"),
            lambda send: send(try_loading(self._loaded, self._sets)),
            lambda message, _: trial.append(message),
            TRIAL_SECONDS,
        )
        self._run_until(lambda: ("background", "reload") not in self._service.workers)
        if isinstance(trial[-1], ProgwireError):
            raise trial[-1]
        self._finish_jobs()
        with fresh_plugins(self._loaded.office):
            loaded = load(self._loaded.office.settings.file, self._sets)
            if loaded.record != trial[0]:
                raise ProgwireError("a file was changed meanwhile; reload again")
            self._service.load(loaded.office, loaded.requirements)
        return loaded

    def _again(self, asked: dict[str, Any]) -> dict[str, Any]:
        service, cycle = self._service, datetime.fromisoformat(asked["cycle"])
        for name in asked["techniques"]:
            if name not in service.requirements or not service.requirements[name].serves(cycle):
                remedy = "`progwire reload` takes up changed settings"
                raise ProgwireError(f"the server does not run {name} on that cycle; {remedy}")
        self._finish_jobs()
        return {"errors": forecast_again(service, asked["techniques"], cycle, self._run_until)}

    def _finish_jobs(self) -> None:
        """Wait for the forecasts that are running, and briefly for the deliveries."""
        service, end = self._service, time.monotonic() + SENDING_SECONDS

        def idle() -> bool:
            awaited = ("forecast", "send", "alert") if time.monotonic() < end else ("forecast",)
            return not any(key[0] in awaited for key in service.workers)

        service.paused = True
        try:
            self._run_until(idle)
        finally:
            service.paused = False


def _with_time(job: Callable[[datetime], None]) -> Callable[[], None]:
    return lambda: job(utc_now())
