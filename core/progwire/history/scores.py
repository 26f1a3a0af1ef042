"""An office's running scores: the errors of what it issued and of the raw model, day by day."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, ValidationError

from progwire.domain.times import parse_time
from progwire.history.store import History
from progwire.ledger.database import state_folder
from progwire.runtime.errors import ProgwireError
from progwire.runtime.files import read_versioned, write_atomically

FORMAT = 1
RECENT = timedelta(days=30)
"""For so long, a day's sums are kept by lead and by station too."""

Score = Literal["mae", "brier", "wrong"]
"""The mean absolute error, the Brier score, or the percentage of wrong categories."""


class Sums(NamedTuple):
    """Losses added up over all cases, and over those that the raw model has a value for."""

    cases: int = 0
    loss: float = 0
    compared: int = 0
    compared_loss: float = 0
    raw_loss: float = 0


def total(sums: Iterable[Sums]) -> Sums:
    return Sums(*map(sum, zip(*sums, strict=True)))


class ElementScores(BaseModel):
    """A day is that of the cycle, in UTC."""

    model_config = ConfigDict(defer_build=True)

    meaning: str = ""
    units: str
    score: Score
    days: dict[date, Sums] = {}
    leads: dict[date, dict[int, Sums]] = {}
    stations: dict[date, dict[str, Sums]] = {}


class RunningScores(BaseModel):
    model_config = ConfigDict(defer_build=True)

    format: int = FORMAT
    until: datetime | None = None
    """Nothing that was issued or observed later has been looked at."""
    history_changed: int = 0
    """The stamp of `earliest_change` at that time."""
    test_days: set[date] = set()
    """Those with exercise data."""
    techniques: dict[str, dict[str, ElementScores]] = {}

    @classmethod
    def read(cls, home: Path) -> "RunningScores":
        path = scores_folder(home) / "scores.json"
        if not path.exists():
            return cls()
        try:
            return cls.model_validate(read_versioned(path, FORMAT, "an office's scores"))
        except ValidationError as error:
            remedy = "restore it from a backup, or remove it and run `progwire learn`"
            raise ProgwireError(f"{path}: is damaged; {remedy}") from error

    def write(self, home: Path) -> None:
        content = self.model_dump_json().encode() + b"\n"
        write_atomically(scores_folder(home) / "scores.json", content, durable=True)


def scores_folder(home: Path) -> Path:
    """It also holds the full report on the latest days."""
    return state_folder(home) / "scores"


def earliest_change(history: History, stamp: int) -> tuple[datetime | None, int]:
    """The earliest time whose table was written after `stamp`, and the stamp for next time.

    A stamp is a file's modification time in ns. Unchanged months are not listed.
    """
    months = (one for one in history.folder.glob("*/*/????-??") if one.stat().st_mtime_ns > stamp)
    tables = (file for month in months for file in month.glob("[0-9]" * 10 + ".csv.gz"))
    written = {file: file.stat().st_mtime_ns for file in tables}
    times = (parse_time(file.name[:10]) for file in written if written[file] > stamp)
    return min(times, default=None), max([stamp, *written.values()])
