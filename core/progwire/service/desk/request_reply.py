"""Request/reply, as in Glahn and Bocchieri (1974): one station's guidance on demand."""

import logging
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from progwire.domain.places import plain_id, standard_stations
from progwire.domain.times import iso
from progwire.ledger.reading import Ledger
from progwire.ledger.records import ForecastRecord
from progwire.office.office import Office
from progwire.pipeline.requirements import requirements_of
from progwire.pipeline.run_techniques import Plan, Task, run_technique
from progwire.products.bulletins import render_bulletin
from progwire.products.context import Context, context_of
from progwire.products.contract import Bulletin
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.runtime.processes import run_in_children
from progwire.service.cycles.make_products import read_run
from progwire.service.desk.redrawing import edited, with_credit

log = logging.getLogger("progwire")

_TURN_SECONDS = 10
_turn = threading.Lock()


def reply(
    office: Office,
    ledger: Ledger,
    station: str,
    cycle: datetime | None = None,
    only: Sequence[str] = (),
) -> str:
    """A table from each technique that can speak for a station, from its latest cycle.

    It is teletype copy but has no heading, as it does not go on the wire.
    """
    made = ledger.forecasts(cycle, cycle) if cycle else ledger.latest_forecasts()
    kept = [(one, ledger.context(one.id)) for one in made if not only or one.technique in only]
    contexts = [(one, context) for one, context in kept if context and context["elements"]]
    if not contexts:
        of = (f" of {brief_list(only)}" if only else "") + (f" for {iso(cycle)}" if cycle else "")
        raise ProgwireError(f"the ledger holds no guidance{of}; see `progwire status`")
    tables, causes = [], []
    for one, context in contexts:
        try:
            found = _of_station(ledger, one, context, station)
            found = found or _forecast_anew(office, ledger, one, context, station)
        except ProgwireError as error:
            causes.append(f"{one.technique}: {error}")
            continue
        if found:
            found = {**found, "credits": [*found["credits"], *_cautions(ledger, one)]}
            found["show_leads"] = True
            parts, _ = render_bulletin(Bulletin(one.technique), found, office.templates)
            tables += [part.files["txt"].decode().split("\n", 3)[3] for part in parts]
    if not tables:
        remedy = "; ".join(causes) or _suggest_place(station, [one for _, one in contexts])
        raise ProgwireError(f"there is no guidance for {station[:40]!r}; {remedy}")
    for cause in causes:
        log.warning("%s is answered without %s", station[:40], cause)
    return "\n".join(tables)


def _suggest_place(words: str, contexts: Sequence[Context]) -> str:
    """The ids of the places that have the words in their names."""
    rows = [row for context in contexts for prog in context["progs"][:1] for row in prog["rows"]]
    named = {row["id"]: row["name"] for row in rows if words.casefold() in row["name"].casefold()}
    if not named:
        return "give the id of one of the office's places, or of a standard station"
    return "give an id, such as " + brief_list(f"{id} ({name})" for id, name in named.items())


def _cautions(ledger: Ledger, made: ForecastRecord) -> Iterator[str]:
    """Why the wire may say something else."""
    held, reworded, discarded = ledger.review_state(made)
    if held:
        yield "Held for review: the forecaster has not released it."
    if reworded:
        yield f"The forecaster has changed the text of {', '.join(reworded)}: read that too."
    if discarded:
        yield f"Discarded: {', '.join(discarded)} did not go out with these values."


def _of_station(
    ledger: Ledger, made: ForecastRecord, context: Context, station: str
) -> Context | None:
    """The recorded context cut to one station, with any values that a forecaster gave it."""
    wanted = plain_id(station)
    edits = ledger.edits(made.technique, made.cycle)
    if edits := [edit for edit in edits if plain_id(edit[0]) == wanted]:
        context = with_credit(edited(context, edits))
    progs = [
        {**prog, "rows": [row for row in prog["rows"] if plain_id(row["id"]) == wanted]}
        for prog in context["progs"]
    ]
    own = {value.element for value in ledger.guidance([made]) if plain_id(value.place) == wanted}
    return _with_only({**context, "progs": progs}, own)


def _with_only(context: Context, elements: set[str]) -> Context | None:
    """Without the elements that are forecast for other places, such as a region's."""
    own = {name: about for name, about in context["elements"].items() if name in elements}
    return {**context, "elements": own} if own else None


def _forecast_anew(
    office: Office, ledger: Ledger, made: ForecastRecord, context: Context, station: str
) -> Context | None:
    """For a standard station that the office's list leaves out, from the cycle's inputs."""
    places = [place for place in standard_stations() if plain_id(place.id) == plain_id(station)]
    job = ledger.job(made.technique, made.cycle)
    if not (places and job):
        return None
    setup = office.setup(made.technique, places)
    with setup.plugin_errors():
        if [place.id for place in setup.technique.places] != [places[0].id]:
            return None
    inputs = [one for one in ledger.inputs(made.cycle) if one.source == job.source]
    inputs = [one for one in inputs if one.lead in made.leads]
    wants = requirements_of(office, [made.technique])[made.technique]
    wants = replace(
        wants, source_name=job.source, leads=[prog["lead"] for prog in context["progs"]]
    )
    for other, cycle in wants.runs(made.cycle)[1:]:
        inputs += [one for one in ledger.inputs(cycle) if one.source == other.source_name]
    if not all((office.home / file).exists() for one in inputs for file in one.files):
        raise ProgwireError(f"the inputs of {iso(made.cycle)} are no longer kept")

    def context_of_station(plan: Plan) -> Context | None:
        own = {name for name, element in setup.technique.elements.items() if element.at is None}
        return _with_only(context_of(plan.forecast(), office.identity), own)

    def work() -> Context | None:
        runs = read_run(office, wants, made.cycle, inputs)
        task = Task(setup, wants.leads)
        cycles = np.array([made.cycle], "datetime64[s]")
        found, *_ = run_technique(
            task, runs, office.catalog, cycles, context_of_station, in_worker=True
        )
        return found

    return _in_a_child(work, setup.common.timeout)


def _in_a_child(work: Callable[[], Context | None], seconds: float) -> Context | None:
    """One at a time, so that a plugin that hangs holds only one of the board's threads."""

    def in_scratch() -> Context | None:
        tempfile.tempdir = scratch
        return work()

    if not _turn.acquire(timeout=_TURN_SECONDS):
        raise ProgwireError("another station is still being forecast; try again")
    try:
        with tempfile.TemporaryDirectory(prefix="progwire-") as scratch:
            ((_, outcome),) = run_in_children({"reply": in_scratch}, lambda _: seconds, 1)
    finally:
        _turn.release()
    if isinstance(outcome, ProgwireError):
        raise outcome
    return outcome
