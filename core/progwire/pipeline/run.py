"""`run INPUT`: one cycle's guidance and products, written into a folder."""

import logging
from collections.abc import Collection, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from progwire.domain.times import HOUR, iso
from progwire.guidance.files import HEADER, guidance_rows, write_provenance
from progwire.office.office import Office
from progwire.pipeline.forecast import TechniqueResult, forecast_cycle
from progwire.pipeline.guarded import hours_needed
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.runtime.files import write_atomically
from progwire.techniques.setup import MissingInput

log = logging.getLogger("progwire")

_SUFFIXES = (".txt", ".svg", ".png", ".tif")


class RunOutput(NamedTuple):
    """The files of a run, and whether they are all that was asked for."""

    files: list[Path]
    complete: bool


def run_input(
    office: Office,
    inputs: Sequence[str],
    out: Path,
    *,
    cycle: datetime | None = None,
    only: Sequence[str] = (),
    leads: Sequence[int] | None = None,
    stations: Path | None = None,
) -> RunOutput:
    names = office.selected_techniques(only)
    office.stations(stations)  # A faulty table is reported once, not by each technique.
    runs = office.read(inputs)
    several = len(runs.cycles) > 1 and not runs.analyses
    back = hours_needed(office, names, runs) if several else 0
    # For a technique that looks back, the older cycles are no mistake.
    chosen = runs.cycles[-1] if back and not cycle else choose_cycle(office, runs, cycle)
    if several:
        runs = runs.between(chosen - back * HOUR, chosen)
    wanted = {name: leads or office.command_line_leads(name) for name in names}
    outcomes = dict(forecast_cycle(office, runs, chosen, wanted, stations))
    office.report_input_errors(runs.fields.failures)
    complete = not office.input_errors
    made: dict[str, TechniqueResult] = {}
    for name in names:
        outcome = outcomes[name]
        if isinstance(outcome, ProgwireError):
            complete &= report_failure(name, outcome, named=name in only)
            continue
        made[name] = outcome
        for warning in outcome.warnings:
            log.warning("%s: %s", name, warning)
        for product, cause in outcome.failures.items():
            log.error("%s: %s", product, cause)
        complete &= not outcome.failures and name not in office.registry.clashes
    if not made:
        raise ProgwireError("nothing could be made")
    files = _write(made, out)
    _check_leftovers(out, files, office.products())
    return RunOutput(files, complete)


def choose_cycle(office: Office, runs: Runs, cycle: datetime | None) -> np.datetime64:
    """The cycle asked for, else the latest. Runs of two cycles are never mixed."""
    cycles = runs.cycles
    held = (
        f"{iso(cycles[0])} to {iso(cycles[-1])}"
        if len(cycles) > 3
        else brief_list(map(iso, cycles))
    )
    if cycle:
        if np.datetime64(cycle, "s") not in cycles:
            raise ProgwireError(f"the input has no cycle {iso(cycle)}, only {held}; change --cycle")
        return np.datetime64(cycle, "s")
    if len(cycles) > 1:
        cause = f"the input holds {len(cycles)} cycles ({held}), and only the latest is used"
        message = f"{cause}; choose one with --cycle, or replay them all"
        if runs.analyses:
            log.warning("%s", message)
        else:
            office.report_input_errors([message])
    latest: np.datetime64 = cycles[-1]
    return latest


def report_failure(name: str, error: ProgwireError, *, named: bool) -> bool:
    """Say why a technique made nothing, and return whether that is as it should be."""
    skipped = isinstance(error, MissingInput) and not named
    if skipped:
        log.info("%s: skipped: %s", name, error)
    else:
        log.error("%s: %s", name, error)
    return skipped


def _write(made: dict[str, TechniqueResult], out: Path) -> list[Path]:
    files = {
        out / f"{product.name}.{suffix}": content
        for each in made.values()
        for product in each.products
        for suffix, content in product.files.items()
    }
    files[out / "guidance.csv"] = HEADER + b"".join(guidance_rows(m.table) for m in made.values())
    for path, content in files.items():
        write_atomically(path, content)
    write_provenance({name: each.provenance for name, each in made.items()}, out)
    return [*files, out / "guidance.json"]


def _check_leftovers(out: Path, written: list[Path], products: Collection[str]) -> None:
    """An earlier run's products would pass for this one's.

    The further parts of a bulletin that was replaced go with it; of the rest the user is told.
    """
    left = []
    for path in sorted({*out.iterdir()} - {*written}):
        if path.stem in products and path.suffix in _SUFFIXES:
            left.append(path.name)
        elif _is_further_part(path, written):
            path.unlink()
    if left:
        log.warning(
            "%s: not made by this run, but left by an earlier one: %s", out, brief_list(left)
        )


def _is_further_part(path: Path, written: list[Path]) -> bool:
    """By its text too, as the name could be that of a copy which the user keeps."""
    bulletin, _, number = path.name.removesuffix(".txt").rpartition("-")
    if path.suffix != ".txt" or path.with_name(f"{bulletin}.txt") not in written:
        return False
    return path.is_file() and f"\nPART {number} OF ".encode() in path.read_bytes()[:200]
