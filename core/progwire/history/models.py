"""The models that an office has learnt: in `models/NAME/`, with the decision on each."""

import json
from datetime import date, datetime
from pathlib import Path

from pydantic import BaseModel, ConfigDict, ValidationError

from progwire.runtime.errors import ProgwireError
from progwire.runtime.files import read_versioned, write_atomically

FORMAT = 1


class Decision(BaseModel):
    """What came of one attempt to refit a technique."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    time: datetime
    adopted: bool = False
    failed: bool = False
    """The fit raised an error, crashed or hung."""
    reason: str
    model: str = ""
    """The new model's file in the same folder, if it was adopted."""
    replaces: str = ""
    """The file that it was compared with; none for the untrained technique or climatology."""
    fitted: tuple[date, date] | None = None
    tested: tuple[date, date] | None = None
    cases: int = 0
    scores: dict[str, tuple[float, float]] = {}
    """By element, the mean loss of the new model and of the one in use."""

    def __str__(self) -> str:
        if self.failed:
            return f"the fit failed, and nothing has changed: {self.reason}"
        if not self.tested:
            return f"not refitted: {self.reason}"
        verdict = f"adopted {self.model}" if self.adopted else "not adopted"
        return f"{verdict}: {self.reason} on the runs of {self.tested[0]} to {self.tested[1]}"


class LearntModels:
    def __init__(self, home: Path, technique: str) -> None:
        self.folder = home / "models" / technique
        self._file = self.folder / "decisions.json"
        self._waiting = self.folder / "waiting.txt"

    def decisions(self) -> list[Decision]:
        """Oldest first."""
        if not self._file.exists():
            return []
        stored = read_versioned(self._file, FORMAT, "a log of decisions")
        try:
            return [Decision.model_validate(one) for one in stored["decisions"]]
        except (ValidationError, KeyError, TypeError) as error:
            remedy = "restore it from a backup, or remove it to learn afresh"
            raise ProgwireError(f"{self._file}: is damaged; {remedy}") from error

    def adopted(self) -> Decision | None:
        """The decision that brought the model in use."""
        return next((one for one in reversed(self.decisions()) if one.adopted), None)

    def waiting(self) -> str:
        """Why the last attempt came to no decision, if it came to none."""
        try:
            return self._waiting.read_text("utf-8", "replace").strip()
        except FileNotFoundError:
            return ""

    def record(self, decision: Decision) -> None:
        """An adopted model is in use from this step on, so its file must be written first."""
        if not (decision.failed or decision.tested):
            write_atomically(self._waiting, f"{decision.reason}\n".encode())
            return
        self._waiting.unlink(missing_ok=True)
        lines = ",\n".join(one.model_dump_json() for one in [*self.decisions(), decision])
        text = f'{{"format": {json.dumps(FORMAT)}, "decisions": [\n{lines}\n]}}\n'
        write_atomically(self._file, text.encode(), durable=True)
