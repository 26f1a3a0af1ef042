"""What has been collected of an observation source, so that gaps are found and filled."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel, ConfigDict, ValidationError

from progwire.sources.state_files import read_state_file, write_state_file

Span = tuple[datetime, datetime]


class ObservationLog(BaseModel):
    """If it is lost, observations are fetched again and nothing else changes."""

    model_config = ConfigDict(defer_build=True)

    since: datetime | None = None
    """From when the schedule keeps the record whole."""
    polled: datetime | None = None
    newest: datetime | None = None
    """The end of the latest observation."""
    error: str = ""
    """Why the last collection failed, if it did."""
    spans: dict[str, list[Span]] = {}
    """By station, the times that need not be asked for again."""
    files: dict[str, tuple[int, int]] = {}
    """The size and time of each local file when it was read."""
    last_request: float = 0

    @classmethod
    def read(cls, path: Path) -> "ObservationLog":
        try:
            return cls.model_validate(read_state_file(path))
        except ValidationError:
            return cls()

    def write(self, path: Path) -> None:
        write_state_file(path, self.model_dump(mode="json"))

    def gaps(
        self, stations: Sequence[str], start: datetime, end: datetime
    ) -> dict[Span, list[str]]:
        """The spans that are yet to be asked for, the newest first, each with its stations."""
        gaps = defaultdict(list)
        for station in stations:
            reached = start
            for first, last in [*self.spans.get(station, ()), (end, end)]:
                if reached < min(first, end):
                    gaps[reached, min(first, end)].append(station)
                reached = max(reached, last)
        return dict(sorted(gaps.items(), reverse=True))

    def cover(self, stations: Sequence[str], start: datetime, end: datetime) -> None:
        for station in stations if start < end else ():
            joined: list[Span] = []
            for first, last in sorted([*self.spans.get(station, ()), (start, end)]):
                if joined and first <= joined[-1][1]:
                    joined[-1] = joined[-1][0], max(joined[-1][1], last)
                else:
                    joined.append((first, last))
            self.spans[station] = joined
