"""What is forecast, and for which periods of a run."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from progwire_mos.regression import ModelPart

SLACK = 3
"""Hours by which a lead may miss the start or the end of a period, and still stand for it."""
_WIDEST_STEP = 6
_EXTREMES = {"tmax": "t2m_max", "tmin": "t2m_min", "gust": "wind10m_max"}
_SHORT_NAMES = {"wind": "wind10m", "rh": "rh2m", "t": "t2m", "td": "td2m"}


class Quantity(ModelPart):
    """An observed quantity over periods of one length, which makes one element."""

    observed: str
    units: str
    meaning: str = ""
    hours: int = 0
    ends: list[int] = []
    """The UTC hours at which its periods end. An instant has none."""
    joins: bool = False
    """Whether the core can build it for a period from the model's shorter ones."""
    amount: bool = False
    """Whether it is like precipitation: often nothing, and sometimes very much."""
    low: float | None = None
    high: float | None = None

    @property
    def follows_from(self) -> tuple[str, str] | None:
        """The predictor whose `max`, `min` or `mean` over a period it is, as for `wind_max`."""
        name, _, how = _EXTREMES.get(self.observed, self.observed).rpartition("_")
        if self.hours and name and how in ("max", "min", "mean"):
            return _SHORT_NAMES.get(name, name), how
        return None

    @property
    def sources(self) -> list[str]:
        """The predictors that give the model's own forecast of it, the better first."""
        return [self.observed, *(self.follows_from or ())[:1]]


class Target(NamedTuple):
    """One element at one time of a run, which has one equation."""

    name: str
    quantity: Quantity
    cycle_hour: int
    end: int
    """Hours from the cycle to the instant, or to the end of the period."""
    lead: int
    """The run's nearest lead, whose cases carry the forecast."""
    leads: Sequence[int]
    """The leads that its terms are read from."""

    @property
    def key(self) -> str:
        return f"{self.name} {self.cycle_hour:02d}Z {self.end}"

    @property
    def start(self) -> int:
        return self.end - self.quantity.hours

    @property
    def shift(self) -> int:
        return self.end - self.lead

    @property
    def spanned(self) -> bool:
        """Whether its leads cover the period closely enough to show an extreme."""
        steps = [b - a for a, b in zip(self.leads, self.leads[1:], strict=False)]
        return abs(self.leads[0] - self.start) <= SLACK and max(steps, default=0) <= _WIDEST_STEP


def targets(
    quantities: Mapping[str, Quantity], cycle_hour: int, leads: Sequence[int]
) -> Iterator[Target]:
    """Every instant and period that these leads reach. They must ascend."""
    for name, quantity in quantities.items():
        if not quantity.hours:
            for lead in leads:
                beside = [other for other in leads if abs(other - lead) <= _WIDEST_STEP]
                around = sorted({beside[0], lead, beside[-1]})
                yield Target(name, quantity, cycle_hour, lead, lead, around)
            continue
        for end, lead in _ends(quantity, cycle_hour, leads).items():
            start = end - quantity.hours
            first = min(leads, key=lambda other: abs(other - start))
            first = first if abs(first - start) <= SLACK else start
            within = [other for other in leads if min(first, lead) <= other <= lead]
            yield Target(name, quantity, cycle_hour, end, lead, within)


def _ends(quantity: Quantity, cycle_hour: int, leads: Sequence[int]) -> dict[int, int]:
    """For the end of each period, the lead that carries it. A lead carries only one."""
    carried: dict[int, int] = {}
    # An hour's total is not the next hour's, but a day's is much the same if moved a little.
    slack = min(SLACK, quantity.hours // 8)
    for shift in sorted(range(-slack, slack + 1), key=abs):
        for lead in leads:
            end = lead + shift
            free = end not in carried and lead not in carried.values()
            if free and (cycle_hour + end) % 24 in quantity.ends and end >= quantity.hours:
                carried[end] = lead
    return dict(sorted(carried.items()))
