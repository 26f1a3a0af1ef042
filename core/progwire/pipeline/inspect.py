"""What an input holds and what it can feed, in words."""

import re
import sys
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from progwire.domain.geometry import spacing_km
from progwire.domain.grid import Grid
from progwire.domain.times import iso
from progwire.office.office import Office
from progwire.pipeline.run_techniques import Plan, Task, run_technique, set_up_for
from progwire.readers import grib, netcdf
from progwire.readers.contents import FileContents
from progwire.readers.point_table import predictors_of
from progwire.readers.reader import InputFile
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, brief_list

_MAX_FILES = 6
_MAX_NOTES = 20
_INVENTORIES: dict[str, Callable[[InputFile], Iterable[str]]] = {
    "GRIB": grib.index.inventory,
    "NetCDF": netcdf.index.inventory,
}
_PROJECTIONS = {"lcc": "Lambert", "stere": "polar stereographic", "merc": "Mercator"}
_PROJECTIONS |= {"laea": "Lambert equal-area", "tmerc": "transverse Mercator", "aea": "Albers"}


def describe_files(
    office: Office, contents: Sequence[FileContents], everything: bool = False
) -> Iterator[str]:
    """A paragraph for each file; for many files, one for each format.

    With `everything`, each file has its own, nothing is shortened, and every field is listed.
    """
    groups: dict[str, list[FileContents]] = defaultdict(list)
    for file in contents:
        if file.fields or file.tables or file.remarks:
            groups[file.name if everything or len(contents) <= _MAX_FILES else file.format].append(
                file
            )
    for files in groups.values():
        runs = Runs.of(files)
        models = " and ".join(dict.fromkeys(filter(None, _models(files))))
        kind = ", ".join(filter(None, [files[0].format, models, "TEST" if runs.test else ""]))
        yield f"{brief_list((file.name for file in files), 1)}: {kind}"
        remarks = list(dict.fromkeys(remark for file in files for remark in file.remarks))
        if not everything and len(remarks) > _MAX_NOTES:
            remarks[_MAX_NOTES:] = [f"and {len(remarks) - _MAX_NOTES} more notes"]
        lines = [*_holdings(files, runs, everything), *(("note", remark) for remark in remarks)]
        if not everything and remarks:
            lines.append(("", "`progwire inspect --all` lists everything"))
        for label, text in lines:
            yield textwrap.fill(
                text, 100, initial_indent=f"  {label:11}", subsequent_indent=" " * 13
            )
        if everything:
            yield from (f"  {'field':11}{line}" for line in _inventory(office, files[0]))


def _models(files: Sequence[FileContents]) -> Iterator[str]:
    for file in files:
        yield from (field.model for field in file.fields)
        yield from (table.attrs.get("model", "") for table in file.tables)


def _inventory(office: Office, file: FileContents) -> Iterable[str]:
    """Every field of a grid file, whether it is used or not."""
    if file.path is None or file.format not in _INVENTORIES:
        return ()
    catalog = office.catalog
    again = InputFile(file.path, file.name, office.settings.input, catalog.get, list(catalog))
    return _INVENTORIES[file.format](again)


def describe_technique(
    office: Office, name: str, runs: Runs, leads: Sequence[int] | None, stations: Path | None
) -> str:
    """Whether the latest cycle feeds a technique. It is tried, so the answer is `run`'s own."""
    # The last analyses of an archive lack the later ones that some needs reach for.
    cycles = runs.cycles[-8:] if runs.analyses else runs.cycles[-1:]
    try:
        task = Task(set_up_for(office, name, runs, stations), leads)
        return run_technique(task, runs, office.catalog, cycles, _describe_forecast)[0]
    except ProgwireError as error:
        return f"no: {error}"


def _describe_forecast(plan: Plan) -> str:
    result = plan.forecast()
    remarks = [f"stand-in: {stand_in}" for stand_in in result.provenance.stand_ins]
    answer = f"yes, from lead {brief_list(np.unique(plan.progs.lead), 8)}"
    return "; ".join([answer, *remarks, *result.warnings])


def _holdings(
    files: Sequence[FileContents], runs: Runs, everything: bool
) -> Iterator[tuple[str, str]]:
    def listed(items: Iterable[object], most: int) -> str:
        return brief_list(items, sys.maxsize if everything else most)

    if not len(runs.progs):
        yield "holds", "nothing that progwire can use"
        return
    fields = [field for file in files for field in file.fields]
    tables = [table for file in files for table in file.tables]
    cycles = runs.cycles
    span = f"{len(cycles)}, from {iso(cycles[0])} to {iso(cycles[-1])}"
    yield (
        "times" if runs.analyses else "cycles",
        span if len(cycles) > 2 else brief_list(map(iso, cycles)),
    )
    yield "leads", listed(np.unique(runs.progs.lead), 30)
    if members := [member for member in runs.members if member]:
        yield "members", f"{len(members)}: {listed(members, 12)}"
    for grid in dict.fromkeys(field.grid for field in fields):
        yield "grid", _describe_grid(grid)
    if places := runs.places:
        yield "places", listed((place.id for place in places), 10)
    names = {field.name for field in fields}.union(*map(predictors_of, tables))
    yield "predictors", _by_family(names, sys.maxsize if everything else 8)
    periods = {(f.name, hours) for f in fields for hours in np.unique(f.hours) if hours}
    if periods:
        yield "periods", listed((f"{name} over {hours} h" for name, hours in sorted(periods)), 12)


def _describe_grid(grid: Grid) -> str:
    kind = "rotated" if grid.south_pole else "latitude-longitude"
    if grid.projection:
        name = grid.projection.split("proj=")[-1].split()[0]
        kind = _PROJECTIONS.get(name, name)
    return f"{kind}, {len(grid.x)} x {len(grid.y)} points, {spacing_km(grid):.3g} km apart"


def _by_family(names: Iterable[str], most: int) -> str:
    """'mslp, z500, z700', with a long run of levels shortened."""
    levels: dict[str, list[str]] = defaultdict(list)
    for name in sorted(names, key=lambda name: (len(name), name)):
        levels[re.sub(r"\d+$", "", name)].append(name)
    families = (levels[family] for family in sorted(levels))
    return ", ".join(
        f"{same[0]}...{same[-1]} ({len(same)} levels)" if len(same) > most else ", ".join(same)
        for same in families
    )
