"""Each host's request budget and back-off, shared by all threads and processes of an office."""

import fcntl
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from progwire.sources.collected import State
from progwire.sources.settings import NO_BUDGET
from progwire.sources.state_files import read_state_file, write_state_file

WINDOW_SECONDS = 60.0
FIRST_PAUSE_SECONDS = 0.5
MAX_RETRY_AFTER_SECONDS = 3600.0


class RateLimit:
    """The request budget of one server, named by host and port."""

    def __init__(self, name: str, state: Path, requests_per_minute: int) -> None:
        self._path = state / f"host-{re.sub(r'[^a-z0-9.]', '-', name.lower())[:200]}.json"
        self._budget = requests_per_minute

    def reserve(self) -> float:
        """Count one request and return 0, or return the seconds until one is allowed."""
        if self._budget >= NO_BUDGET:  # With nothing to write, it needs no lock.
            return self._pause_left(read_state_file(self._path))
        with self._note() as note:
            now = time.time()
            # Times ahead of the clock were noted before it was set back.
            sent = [when for when in note.get("sent", []) if now - WINDOW_SECONDS < when <= now]
            wait = self._pause_left(note)
            if len(sent) >= self._budget:
                wait = max(wait, sent[-self._budget] + WINDOW_SECONDS - now)
            if not wait:
                note["sent"] = [*sent, now]
            return wait

    def pause_cause(self) -> tuple[State, str] | None:
        """The failure because of which requests to the host are paused, if they are."""
        with self._note() as note:
            return tuple(note["cause"]) if self._pause_left(note) else None

    def back_off(self, cause: tuple[State, str], asked: float, longest: float) -> float:
        """Pause for twice as long as last time, or as long as the host `asked`; say how long."""
        with self._note() as note:
            left = self._pause_left(note)
            if not left:  # Requests that fail side by side count once.
                note["strikes"] = min(note.get("strikes", 0) + 1, 20)
                left = min(FIRST_PAUSE_SECONDS * 2 ** (note["strikes"] - 1), longest)
            pause = max(left, min(asked, MAX_RETRY_AFTER_SECONDS))
            note["paused"] = [time.time(), pause]
            note["cause"] = cause
            return pause

    def reset_back_off(self) -> None:
        """The host has answered as it should: the next pause is short again."""
        with self._note() as note:
            note.pop("strikes", None)

    @staticmethod
    def _pause_left(note: dict[str, Any]) -> float:
        since, seconds = note.get("paused", (0, 0))
        passed = time.time() - since
        return float(seconds - passed) if 0 <= passed < seconds else 0.0

    @contextmanager
    def _note(self) -> Iterator[dict[str, Any]]:
        with self._path.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            note = read_state_file(self._path)
            before = dict(note)
            yield note
            if note != before:
                write_state_file(self._path, note)
