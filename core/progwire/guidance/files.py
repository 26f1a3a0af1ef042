"""guidance.csv, and the guidance.json beside it that says what made it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from progwire.domain.times import HOUR, iso
from progwire.guidance.forecast import COLUMNS
from progwire.guidance.provenance import Provenance
from progwire.runtime.errors import ProgwireError
from progwire.runtime.files import read_versioned, write_atomically
from progwire.runtime.text import to_cell

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
HEADER = (",".join(COLUMNS) + "\n").encode()
_NEEDS_QUOTES = re.compile('[,"\r\n]')


def write_provenance(provenance: Mapping[str, Provenance], folder: Path) -> None:
    techniques = {name: provenance[name].model_dump(mode="json") for name in sorted(provenance)}
    text = json.dumps({"format": FORMAT, "techniques": techniques}, indent=2)
    write_atomically(folder / "guidance.json", text.encode() + b"\n")


def guidance_rows(table: pd.DataFrame) -> bytes:
    """The lines of guidance.csv that follow `HEADER`."""
    return csv_lines(table[COLUMNS], header=False)


def csv_lines(table: pd.DataFrame, *, header: bool, digits: int | None = None) -> bytes:
    """A table with times in ISO 8601, gaps empty, and no text that a spreadsheet would run."""
    # `to_csv` takes three times as long, as it looks at each cell and not at each distinct value.
    columns = [_cells(column, digits) for _, column in table.items()]
    names = [[_quoted(str(name)) for name in table.columns]] if header else []
    return "\n".join([*map(",".join, chain(names, zip(*columns, strict=True))), ""]).encode()


def _cells(column: pd.Series, digits: int | None) -> list[str]:
    # Zero and minus zero count as one value, so both are written as zero.
    codes, distinct = (column + 0 if column.dtype.kind == "f" else column).factorize()
    values, kind = distinct.to_numpy(), column.dtype.kind
    texts: Iterable[str]
    if kind == "M":
        texts = map(iso, values)
    elif kind == "O":
        texts = (_quoted(to_cell(text)) for text in values)
    elif kind == "f" and digits is not None:
        texts = map(f"%.{digits}g".__mod__, values.tolist())
    else:
        texts = map(str, values if values.dtype == np.float32 else values.tolist())
    # A gap has the code -1.
    cells: list[str] = np.array([*texts, ""], object)[codes].tolist()
    return cells


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def read_guidance(
    path: Path, dates: str | None = None
) -> tuple[pd.DataFrame, dict[str, Provenance]]:
    """A guidance table, or a folder's; and by technique what made it, where that is on record."""
    import pandas as pd

    from progwire.readers.tables.names import PLACE
    from progwire.readers.tables.stations import place_ids
    from progwire.readers.tables.table import read_table

    path = path / "guidance.csv" if path.is_dir() else path
    table = read_table(path, dates=dates)
    columns: dict[str, Any] = {
        **{name: table.text(name) for name in ("technique", "element", "units")},
        "place": place_ids(table, table.find(*PLACE) or "place"),
        **{name: table.times(name) for name in ("cycle", "valid")},
        "value": table.numbers("value"),
    }
    for name in ("lead", "hours"):
        hours = table.numbers(name)
        table.refuse(hours != hours.round(), name, "is not a whole number of hours; correct it")
        columns[name] = hours.astype(np.int64)
    stray = columns["valid"] != columns["cycle"] + columns["lead"] * HOUR
    table.refuse(stray, "valid", "is not the cycle plus the lead; correct one of them")
    return pd.DataFrame(columns)[COLUMNS], _read_provenance(path.with_suffix(".json"))


def _read_provenance(path: Path) -> dict[str, Provenance]:
    if not path.is_file():
        return {}
    techniques = read_versioned(path, FORMAT, "a record of guidance").get("techniques", {})
    try:
        return {name: Provenance.model_validate(entry) for name, entry in techniques.items()}
    except (ValidationError, AttributeError) as error:
        raise ProgwireError(f"{path}: is damaged; make the guidance again, or remove it") from error
