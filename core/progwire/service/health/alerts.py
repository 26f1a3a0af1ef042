"""Telling the operator once when something needs attention, and once when it is over."""

import json
import logging
import uuid
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from pydantic import BaseModel, ValidationError

from progwire.domain.times import iso
from progwire.ledger.database import state_folder
from progwire.ledger.status import StatusLine
from progwire.office.office import Office
from progwire.outlets import delivery
from progwire.outlets.contract import Outlet, Parcel
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.runtime.files import read_versioned, write_atomically
from progwire.runtime.processes import WorkerPool, run_in_children

log = logging.getLogger("progwire")

FORMAT = 1
MAX_QUEUED = 100
MAX_LINES = 50
LONGEST_RETRY_SECONDS = 300
# These follow from one another, and make one alert.
_SAME_TROUBLE = {"gaps": "late", "missed": "late", "dropped": "undelivered"}


class Alert(BaseModel):
    id: str
    sequence: int
    time: datetime
    subject: str
    text: str


class AlertRecord(BaseModel):
    """state/alerts.json. It is kept outside the ledger, whose failure is worth an alert."""

    format: int = FORMAT
    sequence: int = 0
    announced: dict[str, datetime] = {}
    """Each trouble that is not over, as "NAME STANDING", and when it was announced."""
    noticed: dict[str, datetime] = {}
    """When each present trouble was first seen. It is stored, so that `after` works under cron."""
    queue: list[Alert] = []
    error: str = ""
    """Why the first of the queue has not gone."""


def read_alerts(home: Path) -> AlertRecord:
    path = _path(home)
    if not path.exists():
        return AlertRecord()
    try:
        return AlertRecord.model_validate(read_versioned(path, FORMAT, "a record of alerts"))
    except ValidationError as error:
        raise ProgwireError(f"{path}: is damaged; remove it") from error


class Alerts:
    """They have their own queue and their own child, so that no outlet can hold them up."""

    def __init__(self, office: Office, kinds: Sequence[Outlet], workers: WorkerPool) -> None:
        assert office.settings.alerts
        self._office, self._settings = office, office.settings.alerts
        self._kinds, self._workers = kinds, workers
        delivery.outlet_for(self._settings, kinds)
        self._record = read_alerts(office.home)
        self._seen: set[str] = set()
        """The troubles that had begun or ended at the last update."""
        self._failures, self._retry_at = 0, datetime.min

    def update(self, lines: Iterable[StatusLine], now: datetime, *, at_once: bool) -> None:
        """Queue an alert for what has begun or ended; unless `at_once`, only if seen twice."""
        troubles: dict[str, list[StatusLine]] = {}
        for line in lines:
            if line.trouble:
                kind = _SAME_TROUBLE.get(line.standing, line.standing)
                troubles.setdefault(f"{line.name} {kind}", []).append(line)
        announced, noticed = self._record.announced, self._record.noticed
        # A clock that is set back must not lengthen the wait.
        self._record.noticed = {key: min(noticed.get(key, now), now) for key in troubles}
        wait = timedelta(minutes=self._settings.after)
        recent = {key for key, since in self._record.noticed.items() if now - since < wait}
        changes = (troubles.keys() - announced.keys() - recent) | (announced.keys() - troubles)
        lasting = sorted(changes if at_once else changes & self._seen)
        self._seen = changes - set(lasting)
        begun = [key for key in lasting if key in troubles]
        over = {key: announced.pop(key) for key in lasting if key not in troubles}
        announced |= dict.fromkeys(begun, now)
        if over:
            text = [f"{key}, reported at {iso(time)}, is over" for key, time in over.items()]
            text.append(f"Still needing attention: {brief_list(announced, 20) or 'nothing'}.")
            self._queue(f"resolved: {brief_list(over)}", text, now)
        if begun:
            new = [line for key in begun for line in troubles[key]]
            subject = brief_list(dict.fromkeys(f"{one.name} {one.standing}" for one in new))
            text = [f"{iso(one.cycle)}  {one.name}  {one.standing}  {one.detail}" for one in new]
            text = [*text[:MAX_LINES], "", "`progwire status` shows all that needs attention."]
            self._queue(f"needs attention: {subject}", text, now)
        if lasting or noticed != self._record.noticed:
            self._save()

    def send_due(self, now: datetime) -> None:
        """Start sending the oldest alert, unless one is on its way or has just failed."""
        if self._record.queue and ("alert",) not in self._workers and now >= self._retry_at:
            parcel = self._parcel(self._record.queue[0])
            self._workers.start(
                ("alert",),
                lambda send: send(self._deliver(parcel)),
                self._on_result,
                15 + 4 * self._settings.timeout,
            )

    def send_last(self, line: StatusLine, now: datetime) -> None:
        """Try once, and wait, to say why the process is about to end."""
        self._queue(f"needs attention: {line.name} {line.standing}", [line.detail], now)
        jobs = {"": partial(self._deliver, self._parcel(self._record.queue[-1]))}
        for _, result in run_in_children(jobs, lambda _: self._settings.timeout, 1):
            if isinstance(result, ProgwireError):
                log.error("an alert was not sent: %s", result)

    def _queue(self, subject: str, lines: list[str], now: datetime) -> None:
        record, own = self._record, self._office.settings.office
        record.sequence += 1
        subject = f"{own.id} {subject}"
        text = "\n".join([subject, f"{own.name}, {iso(now)}", "", *lines, ""])
        alert = Alert(
            id=uuid.uuid4().hex, sequence=record.sequence, time=now, subject=subject, text=text
        )
        record.queue = [*record.queue, alert][-MAX_QUEUED:]

    def _parcel(self, alert: Alert) -> Parcel:
        return Parcel(
            filename=f"alert_{alert.time:%Y%m%d%H%M%S}_{alert.sequence:06d}.txt",
            data=alert.text.encode(errors="replace"),
            format="txt",
            product="alert",
            heading=alert.subject,
            cycle=alert.time,
            sequence=alert.sequence,
            test=False,
            id=alert.id,
        )

    def _deliver(self, parcel: Parcel) -> Parcel:
        delivery.send(self._settings, parcel, self._kinds)
        return parcel

    def _on_result(self, result: Parcel | ProgwireError, now: datetime) -> None:
        record = self._record
        if isinstance(result, ProgwireError):
            if record.error != str(result):
                log.error("an alert was not sent: %s", result)
            pause = min(2 ** min(self._failures, 20), LONGEST_RETRY_SECONDS)
            self._failures, self._retry_at = self._failures + 1, now + timedelta(seconds=pause)
            record.error = str(result)
        else:
            log.info("alert sent: %s", result.heading)
            record.queue = [alert for alert in record.queue if alert.id != result.id]
            self._failures, record.error = 0, ""
        self._save()

    def _save(self) -> None:
        """On a full disk, or with state/ gone, alerts still go out from memory."""
        path = _path(self._office.home)
        if path.parent.exists():
            with suppress(ProgwireError):
                write_atomically(path, json.dumps(self._record.model_dump(mode="json")).encode())


def _path(home: Path) -> Path:
    return state_folder(home) / "alerts.json"
