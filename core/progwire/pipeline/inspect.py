"""What an input holds and what it can feed, in words."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from progwire.domain.geometry import spacing_km
from progwire.domain.grid import Grid
from progwire.domain.times import iso
from progwire.office.office import Office
from progwire.pipeline.guarded import Plan, Task, forecast_one, set_up_for
from progwire.readers.contents import FileContents
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, brief_list

_MAX_FILES = 6
_PROJECTIONS = {"lcc": "Lambert", "stere": "polar stereographic", "merc": "Mercator"}


def describe_files(contents: Sequence[FileContents]) -> Iterator[str]:
    """A paragraph for each file; for many files, one for each format."""
    groups: dict[str, list[FileContents]] = defaultdict(list)
    for file in contents:
        if file.fields or file.tables or file.remarks:
            groups[file.name if len(contents) <= _MAX_FILES else file.format].append(file)
    for files in groups.values():
        runs = Runs.of(files)
        kind = ", ".join(filter(None, [files[0].format, runs.model, "TEST" if runs.test else ""]))
        yield f"{brief_list((file.name for file in files), 1)}: {kind}"
        remarks = dict.fromkeys(remark for file in files for remark in file.remarks)
        for label, text in [*_holdings(runs), *(("note", remark) for remark in list(remarks)[:20])]:
            yield textwrap.fill(
                text, 100, initial_indent=f"  {label:11}", subsequent_indent=" " * 13
            )


def describe_technique(
    office: Office, name: str, runs: Runs, leads: Sequence[int] | None, stations: Path | None
) -> str:
    """Whether the latest cycle feeds a technique. It is tried, so the answer is `run`'s own."""
    # The last analyses of an archive lack the later ones that some needs reach for.
    cycles = runs.cycles[-8:] if runs.analyses else runs.cycles[-1:]
    try:
        task = Task(set_up_for(office, name, runs, stations), leads)
        return forecast_one(task, runs, office.catalog, cycles, _describe_forecast)[0]
    except ProgwireError as error:
        return f"no: {error}"


def _describe_forecast(plan: Plan) -> str:
    result = plan.forecast()
    remarks = [f"stand-in: {stand_in}" for stand_in in result.provenance.stand_ins]
    answer = f"yes, from lead {brief_list(np.unique(plan.progs.lead), 8)}"
    return "; ".join([answer, *remarks, *result.warnings])


def _holdings(runs: Runs) -> Iterator[tuple[str, str]]:
    if not len(runs.progs):
        yield "holds", "nothing that progwire can use"
        return
    cycles = runs.cycles
    span = f"{len(cycles)}, from {iso(cycles[0])} to {iso(cycles[-1])}"
    yield (
        "times" if runs.analyses else "cycles",
        span if len(cycles) > 2 else brief_list(map(iso, cycles)),
    )
    yield "leads", brief_list(np.unique(runs.progs.lead), 30)
    for grid in dict.fromkeys(field.grid for field in runs.fields.all):
        yield "grid", _describe_grid(grid)
    if places := runs.points.places:
        yield "places", brief_list((place.id for place in places), 10)
    yield "predictors", _by_family(runs.names)
    periods = {(f.name, hours) for f in runs.fields.all for hours in np.unique(f.hours) if hours}
    if periods:
        yield (
            "periods",
            brief_list((f"{name} over {hours} h" for name, hours in sorted(periods)), 12),
        )


def _describe_grid(grid: Grid) -> str:
    kind = "rotated" if grid.south_pole else "latitude-longitude"
    if grid.projection:
        name = grid.projection.split("proj=")[-1].split()[0]
        kind = _PROJECTIONS.get(name, name)
    return f"{kind}, {len(grid.x)} x {len(grid.y)} points, {spacing_km(grid):.3g} km apart"


def _by_family(names: Iterable[str]) -> str:
    """'mslp, z500, z700', with a long run of levels shortened."""
    levels: dict[str, list[str]] = defaultdict(list)
    for name in sorted(names, key=lambda name: (len(name), name)):
        levels[re.sub(r"\d+$", "", name)].append(name)
    families = (levels[family] for family in sorted(levels))
    return ", ".join(
        f"{same[0]}...{same[-1]} ({len(same)} levels)" if len(same) > 8 else ", ".join(same)
        for same in families
    )
