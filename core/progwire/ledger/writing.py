"""Writing to the ledger, and pruning it."""

import uuid
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from string import ascii_uppercase
from typing import Any, Literal

from progwire.ledger.database import short_digest
from progwire.ledger.reading import Ledger
from progwire.ledger.records import (
    TABLES,
    Action,
    Amendment,
    Delivery,
    Edit,
    ForecastRecord,
    Input,
    Job,
    Kind,
    Scheduled,
    Version,
)
from progwire.products.rendered import Rendered

# WMO-386 keeps Y and Z for other uses, and repeats X.
_LETTERS = ascii_uppercase[:24]


class LedgerWriter(Ledger):
    """The ledger, open for writing. Steps that belong together go in one `transaction`."""

    def __init__(self, file: Path) -> None:
        super().__init__(file, write=True)

    def put(self, record: Job | Input | Delivery | Scheduled | Amendment | Action) -> None:
        """Add a record, or replace the one with its key."""
        self._insert(TABLES[type(record)], record._asdict())

    def add_forecast(
        self, forecast: ForecastRecord, guidance: bytes, context: bytes
    ) -> ForecastRecord:
        """`guidance` is packed rows of place, lead, hours, element, value and units."""
        columns = {**forecast._asdict(), "id": None, "guidance": guidance, "context": context}
        return forecast._replace(id=self._insert("forecasts", columns))

    def add_version(
        self,
        parts: Sequence[Rendered],
        forecast: ForecastRecord,
        now: datetime,
        *,
        kind: Kind = "RR",
        until: datetime | None = None,
        edits: Sequence[Edit] = (),
        reworded: bool = False,
    ) -> list[Version]:
        """A product's next version, held, in place of any that was held before."""
        key = forecast.cycle, parts[0].product
        number = 1 + max((version.number for version in self.versions(*key)), default=0)
        self.end_hold(*key, "replaced")
        added = []
        for part in parts:
            version = Version(
                id=0,
                product=part.product,
                cycle=forecast.cycle,
                number=number,
                part=part.part,
                technique=forecast.technique,
                forecast=forecast.id,
                base_heading=part.heading,
                bbb="",
                kind=kind,
                formats=list(part.files),
                test=forecast.provenance["test"],
                made=now,
                state="held",
                until=until,
                released=None,
                edits=list(edits),
                digest=digest_of(parts),
                reworded=reworded,
            )
            id = self._insert("versions", {**version._asdict(), "id": None})
            for format, data in part.files.items():
                self._insert("files", {"version": id, "format": format, "data": data})
            added.append(version._replace(id=id))
        return added

    def end_hold(
        self, cycle: datetime, product: str, state: Literal["replaced", "discarded"]
    ) -> None:
        """See that a product's held version never goes out."""
        held = "state = 'held' AND cycle = ? AND product = ?"
        self.rows(f"UPDATE versions SET state = ? WHERE {held}", state, cycle, product)

    def discard_unsent_forecasts(self, technique: str, cycle: datetime) -> None:
        """Make the guidance that of the products which are out or held, if there are any."""
        ours = "cycle = ? AND technique = ?"
        sent = f"SELECT max(forecast) FROM versions WHERE {ours} AND state IN ('out', 'held')"
        update = f"UPDATE forecasts SET discarded = 1 WHERE {ours} AND id > ({sent})"
        self.rows(update, cycle, technique, cycle, technique)

    def mark_out(self, version: Version, now: datetime) -> Version:
        """Mark a held version as sent, with a BBB if its heading has been used before."""
        # Charts are logged apart by their names and numbers, and may share a heading.
        earlier = [
            other.bbb
            for other in self.versions(version.cycle)
            if (other.state, other.base_heading) == ("out", version.base_heading)
            and ("txt" in version.formats or other.product == version.product)
        ]
        count = sum(bbb.startswith(version.kind) for bbb in earlier)
        bbb = version.kind + _LETTERS[min(count, len(_LETTERS) - 1)] if earlier else ""
        version = version._replace(state="out", bbb=bbb, released=now)
        changes = "state = 'out', bbb = ?, released = ?"
        self.rows(f"UPDATE versions SET {changes} WHERE id = ?", bbb, now, version.id)
        if bbb and (text := self.content(version.id, "txt")):
            text = version.heading.encode() + text[len(version.base_heading) :]
            self._insert("files", {"version": version.id, "format": "txt", "data": text})
        return version

    def queue(self, version: Version, format: str, outlet: str, now: datetime) -> int:
        """Queue a file for an outlet, under the outlet's next sequence number, and return that."""
        rows = self.rows("SELECT sequence FROM outlets WHERE name = ?", outlet)
        sequence: int = rows[0][0] + 1 if rows else 1
        self._insert("outlets", {"name": outlet, "sequence": sequence})
        self.put(Delivery(uuid.uuid4().hex, version.id, format, outlet, sequence, "queued", now))
        return sequence

    def keep_only(self, techniques: Sequence[str], outlets: Sequence[str]) -> dict[str, int]:
        """Stop expecting what the office no longer lists. Returns each outlet's dropped files."""
        unlisted = "NOT IN (SELECT value FROM json_each(?))"
        with self.transaction():
            dropped = {name: n for name, n in self.backlog().items() if name not in outlets}
            self.rows(
                "UPDATE deliveries SET state = 'dropped', cause = 'the outlet was removed' "
                f"WHERE state IN ('queued', 'staged') AND outlet {unlisted}",
                list(outlets),
            )
            for rows in ("schedule WHERE", "jobs WHERE state = 'waiting' AND"):
                self.rows(f"DELETE FROM {rows} technique {unlisted}", list(techniques))
        return dropped

    def forget_future(self, technique: str, now: datetime) -> None:
        """Undo what was expected and missed while the clock was wrongly ahead."""
        unmade = "state IN ('waiting', 'missed') AND technique = ? AND cycle > ?"
        self.rows(f"DELETE FROM jobs WHERE {unmade}", technique, now)

    def prune(self, now: datetime, products: datetime, guidance: datetime) -> dict[str, int]:
        """Forget cycles last touched before these times. Returns each outlet's unsent files."""
        idle = "SELECT cycle FROM jobs GROUP BY 1 HAVING max(updated) < ? AND max(expires) < ?"
        with self.transaction():
            owed = self.backlog()
            self.rows(f"DELETE FROM versions WHERE cycle IN ({idle})", products, now)
            self.rows(
                f"UPDATE forecasts SET context = NULL WHERE cycle IN ({idle}) AND context NOT NULL "
                # It says which line of the guidance each amendment belongs to.
                "AND (cycle, technique) NOT IN (SELECT cycle, technique FROM amendments)",
                *(products, now),
            )
            self.rows(f"DELETE FROM inputs WHERE cycle IN ({idle})", products, now)
            self.rows("DELETE FROM actions WHERE cycle IS NULL AND time < ?", guidance)
            for table in ("actions", "amendments", "forecasts", "jobs"):
                self.rows(f"DELETE FROM {table} WHERE cycle IN ({idle})", guidance, now)
            left = self.backlog()
        with self._clear_errors():
            self._connection.executescript("PRAGMA incremental_vacuum")
        return {name: lost for name, count in owed.items() if (lost := count - left.get(name, 0))}

    def _insert(self, table: str, columns: dict[str, Any]) -> int:
        names, marks = ", ".join(columns), ", ".join("?" * len(columns))
        self.rows(f"INSERT OR REPLACE INTO {table} ({names}) VALUES ({marks})", *columns.values())
        return int(self.rows("SELECT last_insert_rowid()")[0][0])


def digest_of(parts: Sequence[Rendered]) -> str:
    """The same for two versions of a product that say the same.

    A chart's SVG stands for its pictures, whose bytes vary with the libraries that are installed.
    """
    return short_digest(b"\0".join(part.files.get("svg") or part.files["txt"] for part in parts))
