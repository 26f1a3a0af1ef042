"""The rows of the ledger. Each field is the column of its name."""

from datetime import datetime
from typing import Any, Literal, NamedTuple

JobState = Literal["waiting", "partial", "done", "failed", "missed"]
Kind = Literal["RR", "AA", "CC"]
Verb = Literal["amended", "corrected", "released", "discarded", "resent"]
Edit = list[Any]
"""An amended value as [place, lead, element, value], with None for missing."""


class Job(NamedTuple):
    """One technique's work on one cycle. `partial` has gone out with gaps."""

    technique: str
    cycle: datetime
    source: str
    deadline: datetime
    expires: datetime
    updated: datetime
    state: JobState = "waiting"
    open: bool = True
    """Whether its source is still watched for it."""
    cause: str = ""
    inputs_used: str = ""
    """The input of its last forecast, as words [SOURCE/]LEAD:[PREDICTOR]."""
    failures: int = 0
    awaited: str | None = None
    """If an earlier release made its forecast, the leads that had not come, as words LEAD:."""


class Input(NamedTuple):
    """The state of one lead of a run, and `since` when. `names` are the predictors collected."""

    source: str
    cycle: datetime
    lead: int
    state: str
    why: str
    url: str
    names: list[str]
    files: list[str]
    """From the office's directory."""
    bytes: int
    since: datetime

    @property
    def ready(self) -> bool:
        return self.state == "ready"


class ForecastRecord(NamedTuple):
    """One run of a technique. `provenance` is its entry in guidance.json."""

    id: int
    technique: str
    cycle: datetime
    made: datetime
    leads: list[int]
    provenance: dict[str, Any]
    warnings: list[str]


class Value(NamedTuple):
    """A line of guidance.csv. A gap is NaN."""

    technique: str
    place: str
    cycle: datetime
    lead: int
    valid: datetime
    hours: int
    element: str
    value: float
    units: str


class Version(NamedTuple):
    """A chart, or one part of a bulletin, as it was made or amended for the `number`th time."""

    id: int
    product: str
    cycle: datetime
    number: int
    part: int
    technique: str
    forecast: int
    base_heading: str
    """TTAAii CCCC YYGGgg."""
    bbb: str
    """Given when it goes out, unless it is the first under its heading."""
    kind: Kind
    """RR from new input, AA for an amendment, CC for a correction."""
    formats: list[str]
    test: bool
    made: datetime
    state: Literal["held", "out", "replaced", "discarded"]
    """`replaced`: a later version took its place while it was held."""
    until: datetime | None
    """When a held one goes out by itself, if ever."""
    released: datetime | None
    edits: list[Edit]
    """The amendments that it was made with."""
    digest: str
    reworded: bool = False
    """Whether a forecaster wrote its text."""

    @property
    def heading(self) -> str:
        return f"{self.base_heading} {self.bbb}".rstrip()

    @property
    def name(self) -> str:
        return self.product if self.part == 1 else f"{self.product}-{self.part}"


class ProductState(NamedTuple):
    """A product of one cycle: the parts of its last version in each state, if any."""

    product: str
    technique: str
    cycle: datetime
    out: list[Version]
    held: list[Version]
    discarded: list[Version]

    @property
    def reworded(self) -> bool:
        """Whether the text on the wire is a forecaster's."""
        return bool(self.out and self.out[0].reworded)

    @property
    def was_discarded(self) -> bool:
        """Whether a version later than any that is out or held was discarded."""
        later = max((part.number for part in [*self.out, *self.held]), default=0)
        return bool(self.discarded) and self.discarded[0].number > later


class ReviewState(NamedTuple):
    """The products, by name, that may not show a forecast's values on the wire, and why not."""

    held: list[str]
    reworded: list[str]
    discarded: list[str]


class Amendment(NamedTuple):
    """A forecaster's value, which takes the place of the technique's. None is missing."""

    technique: str
    cycle: datetime
    place: str
    lead: int
    element: str
    value: float | None
    who: str
    """Empty if release 1.0 recorded it."""
    time: datetime

    @property
    def edit(self) -> Edit:
        return [self.place, self.lead, self.element, self.value]


class Action(NamedTuple):
    """What a person did to version `number` of a product, or, with no cycle, to an outlet."""

    time: datetime
    who: str
    verb: Verb
    name: str
    cycle: datetime | None = None
    number: int | None = None
    detail: str = ""


class Delivery(NamedTuple):
    """One format of a version, for one outlet. `staged` lies in a directory under a hidden name."""

    id: str
    version: int
    format: str
    outlet: str
    sequence: int
    state: Literal["queued", "staged", "delivered", "dropped"]
    queued: datetime
    delivered: datetime | None = None
    failures: int = 0
    cause: str = ""


class Scheduled(NamedTuple):
    """The `last` cycle that a technique has been asked for, and the `next`, if that is known."""

    technique: str
    last: datetime
    next: datetime | None
    deadline: datetime | None


TABLES: dict[type, str] = {
    Job: "jobs",
    Input: "inputs",
    ForecastRecord: "forecasts",
    Version: "versions",
    Amendment: "amendments",
    Action: "actions",
    Delivery: "deliveries",
    Scheduled: "schedule",
}
