"""Opening a table as `[input]` describes it, and suggesting such a description."""

import logging

from progwire.domain.units import is_unit, same_units
from progwire.readers.reader import InputFile
from progwire.readers.tables import names
from progwire.readers.tables.parsing import parse_date_or_time
from progwire.readers.tables.table import Table, read_table

log = logging.getLogger("progwire")


def open_table(file: InputFile, *, rename: bool = True) -> Table:
    """A file's table under the settings `columns`, `dates`, `missing` and, if asked, `names`."""
    settings = file.settings
    table = read_table(file.path, name=file.name, dates=settings.dates)
    use_missing(table, file)
    if settings.columns and not table.has_header:
        table.name_columns(settings.columns)
        file.used.add("columns")
    if rename:
        apply_names(table, file)
    return table


def use_missing(table: Table, file: InputFile) -> None:
    table.missing = {str(code).strip().lower() for code in file.settings.missing}
    file.used.add("missing")


def apply_names(table: Table, file: InputFile) -> None:
    """Rename columns by `input.names`. A column that already had the new name gives way."""
    header = [*table.header, *(f"column{n + 1}" for n in range(len(table.header), table.width))]
    written = [names.split_heading(cell) for cell in header]
    changed = set()
    for theirs, ours, units in file.settings.renamings:
        name, own = names.split_heading(theirs)
        found = [index for index, heading in enumerate(written) if heading[0] == name]
        # Units tell apart two columns of one name.
        for index in [index for index in found if written[index][1] == own] or found:
            stated = written[index][1]
            if units and is_unit(stated) and not same_units(stated, units):
                log.warning(
                    "%s: %s is read in %s, as input.names says, and not in its header's %s",
                    *(file.name, theirs, units, stated),
                )
            header[index] = f"{ours} [{units or stated}]"
            changed.add(index)
            table.renamed.add(ours)
            file.used.add(f"names={theirs}")
    for index, (name, units) in enumerate(written):
        if name in table.renamed and index not in changed:
            header[index] = f"{name}_original [{units}]"
            table.remarks.append(f"its own column {name} is called {name}_original")
    if changed:
        table.rename(header)


def suggest_names(table: Table, columns: list[str], lacking: str = "") -> str:
    """Advice with the `input.names` that would describe a table, as far as its cells show."""
    written = {names.split_heading(cell)[0]: cell for cell in table.header}
    columns = [column for column in columns if column not in table.named_twice]
    first = {column: next(filter(None, table.text(column)), "") for column in columns}
    entries = {}
    if not table.find(*names.PLACE, "name"):
        words = ("id", "stat", "stn", "site", "code")
        ids = (name for name in columns if name.startswith(words) or name.endswith(words))
        entries[next(ids, "")] = "station"
    if lacking in ("time", "cycle"):
        dated = next((name for name in columns if _is_date(first[name])), "COLUMN")
        entries[dated] = "date" if lacking == "time" else lacking
    elif lacking == "lead":
        entries["COLUMN"] = lacking
    numeric = (name for name in columns if name not in entries and first[name][-1:].isdigit())
    example = max(numeric, key=lambda n: (is_unit(table.units[n]), "." in first[n]), default="")
    entries[example] = "PREDICTOR" if is_unit(table.units.get(example, "")) else "PREDICTOR [UNITS]"
    pairs = (
        f"{written.get(name, name).partition('[')[0].partition('(')[0].strip()}={ours}"
        for name, ours in entries.items()
        if name
    )
    setting = ",".join(pairs).replace("'", "") or "COLUMN=PREDICTOR [UNITS]"
    return f"say what its columns are, starting from --set 'input.names={setting}'"


def _is_date(cell: str) -> bool:
    try:
        return bool(parse_date_or_time(cell, "dmy" if "/" in cell else ""))
    except ValueError:
        return False
