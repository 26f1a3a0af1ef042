"""When a job waits, forecasts or closes: the table in docs/operator/cycles.md."""

from datetime import datetime, timedelta
from enum import Enum, IntEnum, auto
from typing import NamedTuple

from progwire.ledger.records import Job

KEEP_OPEN = timedelta(hours=1)
"""How long a finished job still accepts optional input."""


class Action(Enum):
    WAIT = auto()
    FORECAST = auto()
    CLOSE = auto()


class Lacking(IntEnum):
    """The most important kind of lead that a job has not received."""

    REQUIRED = auto()
    USUAL = auto()
    """Optional, but the previous cycle had it."""
    OPTIONAL = auto()
    NOTHING = auto()


class Arrivals(NamedTuple):
    """What has arrived for a job."""

    lacking: Lacking
    new: bool
    """There is input that no successful forecast has used, and none that was used has gone."""
    first: datetime | None
    """When the first lead arrived."""
    quiet: bool
    """The source has stopped publishing leads."""
    polled: bool
    """The source has been polled since this process started."""
    retry_at: datetime | None = None
    """If a forecast has failed on exactly this input, when to try again."""


def next_action(job: Job, arrivals: Arrivals, now: datetime) -> Action:
    """What an open job that is not being forecast does now. The first rule that applies wins."""
    if now >= job.expires:
        return Action.CLOSE
    if not arrivals.new:
        finished = job.state == "done" and now > max(job.deadline, job.updated + KEEP_OPEN)
        return Action.CLOSE if finished and arrivals.polled else Action.WAIT
    if arrivals.retry_at and now < arrivals.retry_at:
        return Action.WAIT
    if arrivals.lacking is Lacking.NOTHING:
        return Action.FORECAST
    if now < job.deadline and arrivals.lacking is not Lacking.OPTIONAL:
        return Action.WAIT
    if job.state == "waiting" and arrivals.first and arrivals.first < job.deadline <= now:
        return Action.FORECAST
    return Action.FORECAST if arrivals.quiet else Action.WAIT
