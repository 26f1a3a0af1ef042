"""`status`: the ledger's lines, and how the server, its files and its alerts stand."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from progwire.domain.times import iso
from progwire.ledger.database import ledger_file
from progwire.ledger.lock import holder, last_heartbeat
from progwire.ledger.reading import Ledger
from progwire.ledger.status import StatusLine, status_lines
from progwire.office.settings import read_office
from progwire.runtime.errors import UsageError, brief_list
from progwire.service.health.alerts import read_alerts
from progwire.service.learning import learning_lines
from progwire.service.server.record import read_record, record_file


class OfficeStatus(NamedTuple):
    office: str
    server: str
    lines: list[StatusLine]

    @property
    def trouble(self) -> bool:
        return self.server == "stuck" or any(line.trouble for line in self.lines)


def office_status(file: Path, sets: Sequence[str], now: datetime) -> OfficeStatus:
    """A mistake in the settings is one more line, if anything has run in the office."""
    home = file.absolute().parent
    record, who = read_record(home), holder(home)
    with Ledger(ledger_file(home)) as ledger:
        lines = status_lines(ledger, now)
    try:
        settings = read_office(file, sets)
    except UsageError as error:
        if not ledger_file(home).exists():
            raise
        name = record.office if record else str(home)
        lines.append(StatusLine("failed", now, "settings", str(error), True))
    else:
        name, alerts = settings.office.id, read_alerts(home)
        lines += learning_lines(settings, now)
        if settings.alerts and alerts.queue and alerts.error:
            lines.append(
                StatusLine("undelivered", alerts.queue[0].time, "alerts", alerts.error, True)
            )
    if who and who.command == "serve":
        if record and (changed := record.changed_files(home)):
            differs = "differs" if len(changed) == 1 else "differ"
            detail = f"{brief_list(changed)} {differs} from what is running; use `progwire reload`"
            lines.append(StatusLine("changed", now, "server", detail, False))
        return OfficeStatus(name, "running" if who.serving else "stuck", lines)
    # Read again, because a server that has just stopped cleanly has removed it.
    if read_record(home):
        time = datetime.fromtimestamp(last_heartbeat(home), UTC).replace(tzinfo=None)
        remedy = f"see its log and start it again, or else remove {record_file(home)}"
        detail = f"it ended uncleanly at about {iso(time)}; {remedy}"
        lines.append(StatusLine("died", time, "server", detail, True))
    return OfficeStatus(name, "not running", lines)
