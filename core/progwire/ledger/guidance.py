"""The ledger's guidance as the table that `verify` scores."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from progwire.guidance.provenance import Provenance
from progwire.ledger.database import ledger_file
from progwire.ledger.reading import Ledger
from progwire.ledger.records import Value
from progwire.runtime.errors import ProgwireError

if TYPE_CHECKING:
    import pandas as pd

_SIGNATURE = b"SQLite format 3\0"


def ledger_at(path: Path) -> Path | None:
    """The ledger that a path names: itself, or its office's directory, state or office.toml."""
    if path.is_dir() and (path / "guidance.csv").exists():
        return None
    home = path.parent if path.suffix == ".toml" else path
    for file in (path, ledger_file(home), path / ledger_file(home).name):
        if file.is_file():
            with file.open("rb") as stream:
                if stream.read(len(_SIGNATURE)) == _SIGNATURE:
                    return file
    return None


def recorded_guidance(
    file: Path, amended: bool = True
) -> tuple[pd.DataFrame, dict[str, Provenance]]:
    """Each cycle's last guidance, with or without amendments, and by technique what made it."""
    import pandas as pd

    tables, provenance = [], dict[str, Provenance]()
    with Ledger(file) as ledger:
        for forecast in ledger.forecasts():
            if values := ledger.guidance([forecast], amended=amended):
                tables.append(pd.DataFrame(values, columns=Value._fields))
                made = Provenance.model_validate(forecast.provenance)
                provenance[forecast.technique] = made.joined(
                    provenance.get(forecast.technique, made)
                )
    if not tables:
        raise ProgwireError(f"{file}: holds no guidance yet; see `progwire status`")
    times = dict.fromkeys(("cycle", "valid"), "datetime64[s]")
    return pd.concat(tables, ignore_index=True).astype(times), provenance
