"""`history/` in an office: each cycle's predictors, and the observations."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote

import numpy as np

from progwire.history import files
from progwire.history.cycle_log import CycleLog
from progwire.runs.points import in_units
from progwire.runtime.files import read_versioned, write_atomically

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
_EARLIEST, _LATEST = datetime(1700, 1, 1), datetime(2200, 1, 1)
_FORECAST_KEYS = ["place", "cycle", "lead", "hours", "member"]
_OBSERVATION_KEYS = ["place", "time", "hours"]


class History:
    """Any number of processes may read it and add to it at once."""

    def __init__(self, home: Path) -> None:
        self.folder = home / "history"
        # Hidden, so that the folder holds nothing but tables for whoever names it as an input.
        self._format_file = self.folder / ".format.json"
        if self._format_file.exists():
            read_versioned(self._format_file, FORMAT, "the format of a history")

    def sources(self) -> list[str]:
        return sorted(unquote(one.name) for one in self.folder.glob("forecasts/[!.]*"))

    def cycles(
        self, source: str, first: datetime = datetime.min, last: datetime = datetime.max
    ) -> list[datetime]:
        return files.times_in(self._folder("forecasts", source), first, last)

    def cycle_log(self, source: str, cycle: datetime) -> CycleLog:
        path = files.path_of(self._folder("forecasts", source), cycle)
        with suppress(TypeError):  # Without one, all is asked for again.
            return CycleLog(**files.read_comment(path))
        return CycleLog()

    def forecasts(
        self, source: str, first: datetime = datetime.min, last: datetime = datetime.max
    ) -> list[pd.DataFrame]:
        """The point tables of a source's cycles from `first` to `last`."""
        folder = self._folder("forecasts", source)
        cycles = self.cycles(source, first, last)
        tables = files.read_tables(files.path_of(folder, cycle) for cycle in cycles)
        from_grids = bool(cycles) and self.cycle_log(source, cycles[-1]).from_grids
        for table in tables:
            table.attrs["from_grids"] = from_grids
        return _by_period(tables)

    def observations(
        self, first: datetime = datetime.min, last: datetime = datetime.max
    ) -> list[pd.DataFrame]:
        """The point tables of what was observed from `first` to `last`, by its starting time.

        Where two sources give a value for one place and time, the first by name holds.
        """
        day = first.replace(hour=0, minute=0, second=0, microsecond=0)
        folders = sorted(self.folder.glob("observations/[!.]*"), reverse=True)
        tables = [
            table
            for folder in folders
            for table in files.read_tables(
                files.path_of(folder, time) for time in files.times_in(folder, day, last)
            )
        ]
        if len(folders) > 1 and tables:
            tables = [_merged(tables, _OBSERVATION_KEYS)]
        first, last = max(first, _EARLIEST), min(last, _LATEST)
        return _by_period([_numbered(one[one["time"].between(first, last)]) for one in tables])

    def add_forecasts(
        self, source: str, cycle: datetime, tables: Sequence[pd.DataFrame], added: CycleLog
    ) -> None:
        """Add to a cycle's table. A value takes the place of an earlier one."""
        folder = self._writable("forecasts", source)
        path = files.path_of(folder, cycle)
        with files.locked(folder):
            cycle_log = self.cycle_log(source, cycle).followed_by(added)
            table = _merged([*_stored(path), *tables], _FORECAST_KEYS)
            files.write_table(path, table, table.attrs["units"], vars(cycle_log))

    def add_observations(self, name: str, tables: Sequence[pd.DataFrame]) -> None:
        """Add to each day's table. A corrected value takes the place of the first."""
        import pandas as pd

        folder, table = (
            self._writable("observations", name),
            _merged([*map(_in_words, tables)], _OBSERVATION_KEYS),
        )
        rows = pd.util.hash_pandas_object(table, index=False)
        units, table.attrs = table.attrs["units"], {}
        with files.locked(folder):
            for day, of_day in table.groupby(table["time"].dt.floor("D")):
                path = files.path_of(folder, day.to_pydatetime())
                # A source that serves its whole record each time then costs little.
                checksum = f"{rows[of_day.index].sum():x}"
                if files.read_comment(path) == checksum:
                    continue
                of_day.attrs["units"] = units
                if path.exists():
                    of_day = _merged([*_stored(path), of_day], _OBSERVATION_KEYS)
                files.write_table(path, of_day, of_day.attrs["units"], checksum)

    def purge(self, before: datetime) -> None:
        for folder in self.folder.glob("*/[!.]*"):
            for time in files.times_in(folder, datetime.min, before):
                files.path_of(folder, time).unlink(missing_ok=True)

    def last_backfill(self) -> datetime:
        """When `backfill` last finished adding runs."""
        try:
            return datetime.fromisoformat((self.folder / ".backfilled").read_text("ascii"))
        except (OSError, ValueError):
            return datetime.min

    def record_backfill(self, now: datetime) -> None:
        write_atomically(self.folder / ".backfilled", now.isoformat().encode())

    def observation_log_path(self, name: str) -> Path:
        """The file of an observation source's `ObservationLog`."""
        return self._folder("observations", name) / ".collected.json"

    def _folder(self, kind: str, name: str) -> Path:
        return self.folder / kind / quote(name, safe="").replace(".", "%2E")

    def _writable(self, kind: str, name: str) -> Path:
        if not self._format_file.exists():
            write_atomically(self._format_file, json.dumps({"format": FORMAT}).encode() + b"\n")
        return self._folder(kind, name)


def _stored(path: Path) -> list[pd.DataFrame]:
    return files.read_tables([path] if path.exists() else [])


def _merged(tables: Sequence[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    """One row for each key, with the last value that any table gives in each column."""
    import pandas as pd

    units: dict[str, str] = {}
    for table in tables:
        units = {**table.attrs.get("units", {}), **units}
    table = pd.concat([in_units(table, units) for table in tables], ignore_index=True)
    table["hours"] = table["hours"].fillna(0).astype(int) if "hours" in table else 0
    keys = [key for key in keys if key in table]
    texts = [name for name in table if table[name].dtype.kind == "O"]
    for name in texts:
        cells = table[name].astype(object)
        table[name] = cells.fillna("") if name in keys else cells.mask(cells == "")
    if table.duplicated(keys).any():
        table = table.groupby(keys, as_index=False).last()
    table = table[[*keys, *table.columns.difference(keys, sort=False)]].sort_values(keys)
    table = table.fillna(dict.fromkeys(texts, "")).astype(dict.fromkeys(texts, object))
    table.attrs = {"units": {name: unit for name, unit in units.items() if name in table}}
    return table


def _in_words(table: pd.DataFrame) -> pd.DataFrame:
    """Categories by name, as their numbers differ from file to file."""
    categories = table.attrs.get("categories", {})
    held = (name for name in categories if name in table)
    return table.assign(
        **{name: table[name].map(dict(enumerate(categories[name]))) for name in held}
    )


def _numbered(table: pd.DataFrame) -> pd.DataFrame:
    """The inverse of `_in_words`."""
    for name in [name for name, units in table.attrs["units"].items() if units == "category"]:
        numbers, names = table[name].mask(table[name] == "").factorize()
        table = table.assign(**{name: np.where(numbers < 0, np.nan, numbers)})
        table.attrs["categories"] = {**table.attrs.get("categories", {}), name: list(names)}
    return table


def _by_period(tables: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """Instants apart from periods, as the readers give them."""
    parts = []
    for table in tables:
        instant = table["hours"] == 0
        for part in (table[instant].drop(columns="hours"), table[~instant]):
            if len(part):
                parts.append(part.dropna(axis=1, how="all").reset_index(drop=True))
    return parts
