"""What programs read: guidance as JSON and CSV, and metrics for Prometheus."""

import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple, get_args

from progwire.board.addresses import LATEST, NotInLedger, parse_cycle
from progwire.board.pages import all_status_lines, scheduler_alive
from progwire.domain.places import plain_id
from progwire.domain.times import iso, utc_now
from progwire.guidance.files import FORMAT, guidance_rows
from progwire.guidance.files import HEADER as CSV_HEADER
from progwire.ledger.reading import Ledger
from progwire.ledger.records import ForecastRecord, Value
from progwire.ledger.status import Standing
from progwire.office.office import Office
from progwire.runtime.errors import UsageError

FILTERS = ("cycle", "technique", "place", "element", "lead", "amended")


class GuidanceFeed(NamedTuple):
    """Some values, and by technique what made them."""

    provenance: dict[str, dict[str, Any]]
    values: list[Value]

    @property
    def marks(self) -> list[str]:
        """TEST, HELD and DISCARDED, where they apply to any technique."""
        records = self.provenance.values()
        marks = "test", "held", "discarded"
        return [mark.upper() for mark in marks if any(one[mark] for one in records)]

    def as_json(self) -> str:
        rows = [
            {
                **one._asdict(),
                "cycle": iso(one.cycle),
                "valid": iso(one.valid),
                "value": one.value if math.isfinite(one.value) else None,
            }
            for one in self.values
        ]
        return json.dumps({"format": FORMAT, "techniques": self.provenance, "guidance": rows})

    def as_csv(self) -> bytes:
        import pandas as pd

        table = pd.DataFrame(self.values, columns=Value._fields)
        return CSV_HEADER + guidance_rows(table)


def one_cycle(filters: Mapping[str, Sequence[str]]) -> datetime | None:
    first, *others = filters.get("cycle") or [LATEST]
    if others:
        raise UsageError("ask for one cycle at a time")
    return parse_cycle(first)


def select_guidance(ledger: Ledger, filters: Mapping[str, Sequence[str]]) -> GuidanceFeed:
    """The guidance of one cycle, or each technique's latest. A filter matches any of its values."""
    cycle = one_cycle(filters)
    forecasts = ledger.forecasts(cycle, cycle) if cycle else ledger.latest_forecasts()
    if cycle and not forecasts:
        raise NotInLedger(f"no guidance of {iso(cycle)} is kept")
    if names := filters.get("technique"):
        forecasts = [one for one in forecasts if one.technique in names]
    try:
        leads = {int(lead) for lead in filters.get("lead", ())}
    except ValueError as error:
        raise UsageError("a lead is a whole number of hours, as in lead=12,24") from error
    if (choice := list(filters.get("amended") or ["true"])) not in (["true"], ["false"]):
        raise UsageError("write amended=false for the techniques' own values, or leave it out")
    amended = choice == ["true"]
    places = {plain_id(place) for place in filters.get("place", ())}
    elements = set(filters.get("element", ()))
    values = [
        one
        for one in ledger.guidance(forecasts, amended=amended)
        if (not leads or one.lead in leads)
        and (not elements or one.element in elements)
        and (not places or plain_id(one.place) in places)
    ]
    used = {one.technique for one in values}
    provenance = {
        one.technique: _provenance(ledger, one) for one in forecasts if one.technique in used
    }
    return GuidanceFeed(provenance, values)


def _provenance(ledger: Ledger, forecast: ForecastRecord) -> dict[str, Any]:
    state = ledger.review_state(forecast)
    amendments = [
        {"place": place, "lead": lead, "element": name, "value": value, "by": who, "at": iso(time)}
        for _, _, place, lead, name, value, who, time in ledger.amendments(
            forecast.technique, forecast.cycle
        )
    ]
    marks = {"held": bool(state.held), "discarded": bool(state.discarded)}
    return {**forecast.provenance, **marks, "amendments": amendments}


def metrics(office: Office, ledger: Ledger) -> str:
    """In Prometheus's text format. All are gauges."""
    found = all_status_lines(office, ledger, utc_now())
    counts = Counter(line.standing for line in found)
    out = ledger.current()
    gauges = [
        _gauge("scheduler_up", "1 if the scheduler is alive.", "", {"": scheduler_alive(office)}),
        _gauge(
            "troubles",
            "Lines of `progwire status` that need attention.",
            "",
            {"": sum(line.trouble for line in found)},
        ),
        _gauge(
            "matters",
            "Lines of `progwire status`.",
            "standing",
            {standing: counts[standing] for standing in get_args(Standing)},
        ),
        _gauge(
            "undelivered_files",
            "Files that an outlet is owed.",
            "outlet",
            dict.fromkeys(office.settings.outlets, 0) | ledger.backlog(),
        ),
        _gauge(
            "product_cycle_timestamp_seconds",
            "The latest cycle of which a product has gone out.",
            "product",
            {one.product: int(one.cycle.replace(tzinfo=UTC).timestamp()) for one in out},
        ),
    ]
    return "".join(gauges)


def _gauge(name: str, meaning: str, label: str, samples: Mapping[str, int]) -> str:
    lines = [f"# HELP progwire_{name} {meaning}", f"# TYPE progwire_{name} gauge"]
    for key, value in samples.items():
        escaped = key.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
        labels = f'{{{label}="{escaped}"}}' if label else ""
        lines.append(f"progwire_{name}{labels} {value:d}")
    return "\n".join(lines) + "\n"
