"""Collecting from a source what an office's techniques need of one cycle."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from urllib.parse import quote

from progwire.ledger.database import state_folder
from progwire.pipeline.requirements import TERRAIN, Requirements
from progwire.sources.collected import Arrival, Arrived, Collected, Session
from progwire.sources.collector import collect


def inputs_folder(home: Path) -> Path:
    """The downloads, in a folder CYCLE-SOURCE for each run."""
    return state_folder(home) / "inputs"


def source_state_folder(home: Path) -> Path:
    """The hosts' request budgets, and what is known of local files."""
    return state_folder(home) / "sources"


def run_folder(home: Path, wants: Requirements, cycle: datetime) -> Path:
    return inputs_folder(home) / f"{cycle:%Y%m%d%H}-{quote(wants.source_name, safe='')}"


def collect_run(
    home: Path,
    requirements: Sequence[Requirements],
    cycle: datetime,
    arrived: Arrived | None = None,
    folder: Path | None = None,
    *,
    leads: Iterable[int] = (),
    session: Session | None = None,
) -> Collected:
    """Poll the one source of all the `requirements`, and fetch what they need and lack.

    With `leads`, no others are asked for.
    """
    source = requirements[0].source
    wanted = {lead for one in requirements for lead in one.wanted(cycle)}
    leads = wanted.intersection(leads or wanted)
    folder = folder or run_folder(home, requirements[0], cycle)

    state, predictors = source_state_folder(home), requirements[0].predictors

    def choose(lead: int, held: set[str] | None, members: bool = False) -> set[str]:
        return {n for one in requirements for n in one.choose(cycle, lead, held, members=members)}

    @cache
    def terrain() -> Arrival:
        lead = source.constant_lead or 0
        found = collect(
            source,
            home,
            cycle,
            [lead],
            lambda *_: {TERRAIN},
            folder / TERRAIN,
            state,
            predictors=predictors,
            session=session,
        )
        return found.leads[lead]

    def with_terrain(lead: int, one: Arrival) -> Arrival:
        """Some models give their terrain at the start alone."""
        lacks = lead and one.names and TERRAIN not in one.names
        if not (lacks and TERRAIN in choose(lead, {TERRAIN, *one.names})):
            return one
        if TERRAIN not in terrain().names:
            return one
        return replace(one, files=(*one.files, *terrain().files), names=one.names | {TERRAIN})

    collected = collect(
        source,
        home,
        cycle,
        leads,
        choose,
        folder,
        state,
        arrived and (lambda lead, one: arrived(lead, with_terrain(lead, one))),
        choose_members=partial(choose, members=True)
        if any(w.members for w in requirements)
        else None,
        predictors=predictors,
        session=session,
    )
    leads_in = {lead: with_terrain(lead, one) for lead, one in collected.leads.items()}
    return replace(collected, leads=leads_in)
