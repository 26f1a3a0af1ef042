"""What a caller asks of a source, and what it gets."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import httpx

Choose = Callable[[int, set[str] | None], set[str]]
"""`choose(lead, held)`: the predictors wanted of those that a lead holds.

With `None` for `held`, the first-choice predictors: those wanted of a file that held everything.
"""

State = Literal["ready", "absent", "arriving", "throttled", "unreachable", "damaged"]


@dataclass(frozen=True)
class Arrival:
    """The state of one lead. Nothing in it holds a password or a query string."""

    state: State
    why: str = ""
    """Unless ready: the file and the cause, in a line. If ready: any members that it lacks."""
    files: tuple[Path, ...] = ()
    """To read. A file may also hold other leads, and a local one other cycles."""
    names: frozenset[str] = frozenset()
    """The wanted predictors in `files`; empty for a file that is not GRIB, and so taken whole."""
    url: str = ""
    bytes: int = 0
    """Fetched in this call. A file of several leads is counted with the first."""

    @property
    def ready(self) -> bool:
        return self.state == "ready"


@dataclass(frozen=True)
class Session:
    """For many runs in a row, whose downloads are read once and never after a crash.

    Its connections stay open from one run to the next, and downloads are not flushed to the disk.
    """

    client: "httpx.Client"


Arrived = Callable[[int, Arrival], object]


@dataclass(frozen=True)
class Collected:
    """One poll of a cycle."""

    leads: dict[int, Arrival]
    again_in: float | None = None
    """Seconds after which another call may get further, though the source has nothing new: a
    file is settling, the request budget is spent, or a host is throttling. A caller that does not
    poll waits so long and calls again, up to a limit of its own."""
