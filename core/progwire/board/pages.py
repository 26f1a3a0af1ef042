"""The board's pages, which are the same whether they are served or written as files."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

from markupsafe import Markup

from progwire.board.addresses import NotInLedger
from progwire.board.stations import StationIndex
from progwire.board.versions import sheet_of, sheets_of
from progwire.domain.places import plain_id
from progwire.domain.times import iso, utc_now
from progwire.ledger.database import state_folder
from progwire.ledger.differences import difference
from progwire.ledger.lock import holder
from progwire.ledger.reading import Ledger
from progwire.ledger.records import Version
from progwire.ledger.status import StatusLine, status_lines
from progwire.office.office import Office
from progwire.products.charts.lettering import font_url
from progwire.products.units import value_text
from progwire.runtime.errors import ProgwireError
from progwire.service.learning import learning_lines

ASSETS = {"board.css": "text/css", "board.js": "text/javascript"}
CYCLES_PER_PAGE = 60


def scheduler_alive(office: Office) -> bool:
    who = holder(office.home)
    return bool(who and who.serving)


def all_status_lines(office: Office, ledger: Ledger, now: datetime) -> list[StatusLine]:
    """The ledger's status lines, with those on observations and models."""
    lines = status_lines(ledger, now)
    try:
        lines += learning_lines(office.settings, now)
    except ProgwireError as error:
        lines.append(StatusLine("failed", now, "learning", str(error), True))
    return lines


def render(office: Office, template: str, /, **given: Any) -> str:
    """One of templates/board/, with every value escaped."""
    name = f"board/{template}"
    loaded = office.templates.get(name, svg=True)
    with office.templates.plugin_errors(name):
        return loaded.render(**given)


def asset(office: Office, name: str) -> str:
    return render(office, name, lettering=font_url())


class Pages:
    """`link` takes what `address_of` does, and gives its URL relative to the current page."""

    def __init__(
        self, office: Office, ledger: Ledger, link: Callable[..., str], *, live: bool
    ) -> None:
        self._office, self._ledger, self._live = office, ledger, live
        now = utc_now()
        self._shared = {
            "office": office.identity,
            "link": link,
            "live": live,
            "now": now,
            "matters": all_status_lines(office, ledger, now),
            "stopped": live and not scheduler_alive(office),
        }

    def wall(self, cycle: datetime | None = None) -> str:
        """One cycle's products, or the latest of each."""
        versions = self._ledger.current(cycle, held=True)
        if cycle and not versions:
            raise NotInLedger(f"no product of {iso(cycle)} is kept")
        shown = max((version.cycle for version in versions), default=datetime.min)
        return self._render(
            "wall.j2",
            cycle=shown if versions else None,
            latest=cycle is None,
            earlier=next(iter(self._ledger.cycles(1, shown)), None),
            later=self._ledger.cycle_after(cycle) if cycle else None,
            sheets=sheets_of(self._ledger, versions),
        )

    def cycles(self, before: datetime | None = None) -> str:
        cycles = self._ledger.cycles(CYCLES_PER_PAGE + 1, before or datetime.max)
        rows = [
            (cycle, [one for one in self._ledger.current(cycle, held=True) if one.part == 1])
            for cycle in cycles[:CYCLES_PER_PAGE]
        ]
        return self._render("cycles.j2", cycles=rows, more=len(cycles) > CYCLES_PER_PAGE)

    def product(self, parts: list[Version]) -> str:
        ledger, first = self._ledger, parts[0]
        forecast, job = ledger.forecast(first.forecast), ledger.job(first.technique, first.cycle)
        versions = [one for one in ledger.versions(first.cycle, first.product) if one.part == 1]
        sent = [one for one in versions if one.state == "out" and one.number < first.number]
        replaces = bool(sent) and first.state in ("held", "out")
        inputs = [one for one in ledger.inputs(first.cycle) if job and one.source == job.source]
        system = self._office.settings.office.units
        elements = (ledger.context(first.forecast) or {}).get("elements", {})
        return self._render(
            "product.j2",
            sheet=sheet_of(ledger, parts),
            forecast=forecast,
            difference=difference(ledger, parts, system) if replaces else [],
            replaces_text=first.state == "held" and bool(sent) and sent[-1].reworded,
            amount=lambda name, value: value_text(value, elements.get(name, {}), system, digits=6),
            actions=ledger.actions(first.cycle, first.product),
            inputs=[one for one in inputs if forecast and one.lead in forecast.leads],
            versions=versions,
            deliveries=[(part, one) for part in parts for one in ledger.deliveries(part.id)],
        )

    def stations(self, words: str = "") -> str:
        """The one station that the words find, else a list. As a file, it holds them all."""
        stations = StationIndex(self._ledger, self._office.settings.office.units)
        found = stations.find(words)
        opened = found if not self._live or (words and len(found) == 1) else []
        guidance = [(place, stations.guidance(place["id"])) for place in opened]
        meteograms = self._meteograms(stations, [place["id"] for place in opened]) if opened else {}
        return self._render(
            "stations.j2", words=words, found=found, guidance=guidance, meteograms=meteograms
        )

    def _meteograms(self, stations: StationIndex, places: list[str]) -> dict[str, Any]:
        from progwire.board.meteogram import meteogram
        from progwire.board.series import series_by_place

        ids = {plain_id(place) for place in places}
        cycle, series = series_by_place(self._office, stations.latest, ids, utc_now())
        zone = self._office.settings.office.timezone
        return {place: meteogram(cycle, series[plain_id(place)], zone) for place in places}

    def verification(self) -> str:
        from progwire.board.scoreboard import scoreboard
        from progwire.history.scores import scores_folder

        home = self._office.home
        return self._render(
            "verification.j2",
            scores=scoreboard(self._office),
            daily_report=_report_in(scores_folder(home)),
            report=_report_in(state_folder(home)),
        )

    def fault(self, message: str) -> str:
        return self._render("fault.j2", message=message)

    def _render(self, template: str, **given: Any) -> str:
        return render(self._office, template, **self._shared, **given).lstrip()


def _report_in(folder: Path) -> Markup:
    from progwire.verification.report import read_report

    report = read_report(folder)
    # The report's own template has escaped it.
    return Markup(report.page().partition("<body>")[2].rpartition("</body>")[0] if report else "")
