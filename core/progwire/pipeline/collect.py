"""Collecting from a source what an office's techniques need of one cycle."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from urllib.parse import quote

from progwire.ledger.database import state_folder
from progwire.pipeline.requirements import Requirements
from progwire.sources.collected import Arrived, Collected
from progwire.sources.collector import collect


def inputs_folder(home: Path) -> Path:
    """The downloads, in a folder CYCLE-SOURCE for each run."""
    return state_folder(home) / "inputs"


def notes_folder(home: Path) -> Path:
    return state_folder(home) / "sources"


def collect_run(
    home: Path,
    requirements: Sequence[Requirements],
    cycle: datetime,
    arrived: Arrived | None = None,
    folder: Path | None = None,
) -> Collected:
    """Poll the one source of all the `requirements`, and fetch what they need and lack."""
    name, source = requirements[0].source_name, requirements[0].source
    leads = {lead for one in requirements for lead in one.wanted(cycle)}
    folder = folder or inputs_folder(home) / f"{cycle:%Y%m%d%H}-{quote(name, safe='')}"

    def choose(lead: int, held: set[str] | None) -> set[str]:
        return {name for one in requirements for name in one.choose(cycle, lead, held)}

    return collect(source, home, cycle, leads, choose, folder, notes_folder(home), arrived)
