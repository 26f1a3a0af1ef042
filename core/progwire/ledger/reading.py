"""Queries of the ledger. Any process may read it while the service writes."""

import math
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any, TypeVar

from progwire.ledger.compressed_json import unpack
from progwire.ledger.database import Database
from progwire.ledger.guidance_leads import rows_by_prog
from progwire.ledger.records import (
    TABLES,
    Action,
    Amendment,
    Delivery,
    Edit,
    ForecastRecord,
    Input,
    Job,
    ProductState,
    ReviewState,
    Value,
    Version,
)
from progwire.products.rendered import Rendered

Record = TypeVar("Record", bound=tuple[Any, ...])


class Ledger(Database):
    """`with Ledger(ledger_file(home)) as ledger:` reads an office's; it cannot write."""

    def select(self, kind: type[Record], where: str, *values: object) -> list[Record]:
        """The records of one kind that meet an SQL condition, which may end in ORDER BY."""
        columns = ", ".join(kind._fields)  # type: ignore[attr-defined]
        rows = self.rows(f"SELECT {columns} FROM {TABLES[kind]} WHERE {where}", *values)
        return [kind(*row) for row in rows]

    def cycles(self, limit: int = 100, before: datetime = datetime.max) -> list[datetime]:
        """The cycles whose products are kept, newest first."""
        query = "SELECT DISTINCT cycle FROM versions WHERE cycle < ? ORDER BY cycle DESC LIMIT ?"
        return [cycle for (cycle,) in self.rows(query, before, limit)]

    def cycle_after(self, cycle: datetime) -> datetime | None:
        rows = self.rows("SELECT cycle FROM versions WHERE cycle > ? ORDER BY cycle LIMIT 1", cycle)
        return rows[0][0] if rows else None

    def jobs(self, cycle: datetime) -> list[Job]:
        return self.select(Job, "cycle = ? ORDER BY technique", cycle)

    def job(self, technique: str, cycle: datetime) -> Job | None:
        return next(iter(self.select(Job, "cycle = ? AND technique = ?", cycle, technique)), None)

    def open_jobs(self) -> list[Job]:
        return self.select(Job, "open ORDER BY cycle")

    def inputs(self, cycle: datetime) -> list[Input]:
        return self.select(Input, "cycle = ? ORDER BY source, lead", cycle)

    def inputs_before(self, source: str, cycle: datetime) -> list[Input]:
        """The inputs of the last earlier cycle in which any lead arrived."""
        last = "SELECT max(cycle) FROM inputs WHERE source = ? AND cycle < ? AND state = 'ready'"
        return self.select(Input, f"source = ? AND cycle = ({last})", source, source, cycle)

    def versions(self, cycle: datetime, product: str | None = None) -> list[Version]:
        """Every version of a cycle's products, or of one, oldest first."""
        where = "cycle = ? AND product = coalesce(?, product) ORDER BY product, number, part"
        return self.select(Version, where, cycle, product)

    def version(self, id: int) -> Version | None:
        return next(iter(self.select(Version, "id = ?", id)), None)

    def current(self, cycle: datetime | None = None, *, held: bool = False) -> list[Version]:
        """Each product's last version to go out (with `held`, or to be held), in all its parts.

        Without a cycle, each product's is from the latest cycle that has it.
        """
        found = []
        among = "cycle BETWEEN ? AND ? AND (state = 'out' OR ? AND state = 'held')"
        values = cycle or datetime.min, cycle or datetime.max, held
        query = f"SELECT product, max(cycle) FROM versions WHERE {among} GROUP BY product"
        for product, latest in self.rows(query, *values):
            parts = self.select(
                Version, f"cycle = ? AND product = ? AND {among}", latest, product, *values
            )
            number = max((part.number for part in parts), default=0)
            found += sorted(part for part in parts if part.number == number)
        return found

    def held(self) -> list[Version]:
        return self.select(Version, "state = 'held' ORDER BY cycle, product, part")

    def latest_cycles(self) -> dict[str, datetime]:
        """By product, the last cycle that it was made for, whatever became of it."""
        rows = self.rows("SELECT product, max(cycle) FROM versions GROUP BY product")
        return {product: datetime.fromisoformat(cycle) for product, cycle in rows}

    def products(self, cycle: datetime, technique: str = "") -> dict[str, ProductState]:
        """The products of a cycle, or those of one technique."""
        found: dict[str, ProductState] = {}
        for one in self.versions(cycle):
            if technique in ("", one.technique):
                empty = ProductState(one.product, one.technique, cycle, [], [], [])
                product = found.setdefault(one.product, empty)
                if one.state != "replaced":
                    parts = getattr(product, one.state)
                    parts[:] = [*parts, one] if one.part > 1 else [one]
        return found

    def review_state(self, forecast: ForecastRecord) -> ReviewState:
        state = ReviewState([], [], [])
        for name, product in self.products(forecast.cycle, forecast.technique).items():
            sent = product.out[0].forecast if product.out else 0
            if product.held:
                state.held.append(name)
            elif product.discarded and sent < min(product.discarded[0].forecast, forecast.id):
                state.discarded.append(name)
            if product.reworded:
                state.reworded.append(name)
        return state

    def amendments(self, technique: str, cycle: datetime) -> list[Amendment]:
        where = "cycle = ? AND technique = ? ORDER BY place, lead, element"
        return self.select(Amendment, where, cycle, technique)

    def edits(self, technique: str, cycle: datetime) -> list[Edit]:
        return [amendment.edit for amendment in self.amendments(technique, cycle)]

    def actions(self, cycle: datetime, product: str) -> list[Action]:
        """What people have done to a product, oldest first."""
        return self.select(Action, "cycle = ? AND name = ? ORDER BY rowid", cycle, product)

    def content(self, version: int, format: str) -> bytes | None:
        """A version's file in one of its `formats`."""
        rows = self.rows("SELECT data FROM files WHERE version = ? AND format = ?", version, format)
        return rows[0][0] if rows else None

    def rendered(self, parts: Iterable[Version]) -> list[Rendered]:
        """A version's files."""
        query = "SELECT format, data FROM files WHERE version = ?"
        rendered = []
        for part in parts:
            stored = dict(self.rows(query, part.id))
            files = {format: stored[format] for format in part.formats}
            rendered.append(Rendered(part.product, part.base_heading, files, part.part))
        return rendered

    def deliveries(self, version: int) -> list[Delivery]:
        return self.select(Delivery, "version = ? ORDER BY outlet, sequence", version)

    def undelivered(self, outlet: str, limit: int) -> list[Delivery]:
        """The head of an outlet's queue."""
        where = "state IN ('queued', 'staged') AND outlet = ? ORDER BY sequence LIMIT ?"
        return self.select(Delivery, where, outlet, limit)

    def backlog(self) -> dict[str, int]:
        """The number of undelivered files, by outlet that has any."""
        owed = "state IN ('queued', 'staged')"
        return dict(self.rows(f"SELECT outlet, count(*) FROM deliveries WHERE {owed} GROUP BY 1"))

    def forecast(self, id: int) -> ForecastRecord | None:
        """What made a version: `ledger.forecast(version.forecast)`."""
        return next(iter(self.select(ForecastRecord, "id = ?", id)), None)

    def forecasts(
        self, first: datetime = datetime.min, last: datetime = datetime.max
    ) -> list[ForecastRecord]:
        """Each technique's last forecast of each cycle from `first` to `last`, unless discarded."""
        ids = """SELECT max(id) FROM forecasts WHERE cycle BETWEEN ? AND ? AND NOT discarded
            GROUP BY cycle, technique"""
        return self.select(ForecastRecord, f"id IN ({ids}) ORDER BY cycle, technique", first, last)

    def latest_forecasts(self) -> list[ForecastRecord]:
        """Each technique's last forecast of its latest cycle."""
        query = "SELECT max(cycle), technique FROM forecasts GROUP BY technique"
        where = "cycle = ? AND technique = ? AND NOT discarded ORDER BY id DESC LIMIT 1"
        return [one for key in self.rows(query) for one in self.select(ForecastRecord, where, *key)]

    def guidance(self, forecasts: Iterable[ForecastRecord], *, amended: bool = True) -> list[Value]:
        """The values with the forecaster's amendments, or as the techniques gave them."""
        guidance = []
        for forecast in forecasts:
            rows = self._own_guidance(forecast)
            if amended and (edits := self.edits(forecast.technique, forecast.cycle)):
                positions = rows_by_prog(self.context(forecast.id), rows)
                for case, value in values_of(edits).items():
                    if case in positions:
                        rows[positions[case]] = rows[positions[case]]._replace(value=value)
            guidance += rows
        return guidance

    def guidance_by_prog(self, forecast: ForecastRecord, edits: Iterable[Edit] = ()) -> list[Value]:
        """A forecast's values with some edits, each with its prog's lead as amendments name it."""
        rows, amended = self._own_guidance(forecast), values_of(edits)
        return [
            rows[index]._replace(lead=case[1], value=amended.get(case, rows[index].value))
            for case, index in rows_by_prog(self.context(forecast.id), rows).items()
        ]

    def _own_guidance(self, forecast: ForecastRecord) -> list[Value]:
        id, technique, cycle, *_ = forecast
        return [
            Value(technique, place, cycle, lead, cycle + timedelta(hours=lead), *rest)
            for (packed,) in self.rows("SELECT guidance FROM forecasts WHERE id = ?", id)
            for place, lead, *rest in unpack(packed)
        ]

    def context(self, forecast: int) -> dict[str, Any] | None:
        """What the forecast's templates were given. It is kept with products or amendments."""
        rows = self.rows("SELECT context FROM forecasts WHERE id = ?", forecast)
        return unpack(rows[0][0]) if rows and rows[0][0] else None


def values_of(edits: Iterable[Edit]) -> dict[tuple[str, int, str], float]:
    """Amended values by place, lead and element, with NaN for missing."""
    return {
        (place, lead, element): math.nan if value is None else value
        for place, lead, element, value in edits
    }
