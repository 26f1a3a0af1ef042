"""What a technique declares and does."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import date
from itertools import pairwise
from math import inf
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from progwire.domain.places import Area, Place
from progwire.domain.predictor import Need, check_hours, check_places

if TYPE_CHECKING:
    import pandas as pd

    from progwire.techniques.available import Available


@dataclass(frozen=True)
class Element:
    """One thing that a technique forecasts."""

    units: str
    meaning: str = ""
    _: KW_ONLY
    offset: int = 0
    """Hours from the lead to the start of its period."""
    hours: int = 0
    """The length of its period; 0 is an instant."""
    observed: str | None = None
    """The predictor that it is trained on and scored against."""
    event: Callable[[Any], Any] | None = None
    """A test of the observed values, in that predictor's own units. The element is then the
    probability of the event, in percent."""
    change: bool = False
    """Whether it is scored against the change of `observed` over the period."""
    at: Sequence[Place] | None = None
    """Forecast it for these places, a column each, and not for the case's place. This is for a
    technique that has one place: its region."""
    quantiles: Sequence[float] = ()
    """In percent. `(10, 90)` adds the elements `NAME_q10` and `NAME_q90`. Quantiles that cross are
    put in order."""
    categories: Sequence[str] = ()
    """The names of its values. `forecast` returns these or their indexes, with None or NaN for a
    gap."""
    thresholds: Sequence[float] = ()
    """For categories of an observed amount: where each but the first begins, in that predictor's
    own units. A value that equals a threshold is in the higher category."""
    limits: tuple[float, float] | None = None
    """The range that amendments must keep within. Guidance beyond it draws a warning."""
    quantile: float | None = field(default=None, init=False)
    """On an element that `quantiles` added, its percent."""

    def __post_init__(self) -> None:
        check_hours(offset=self.offset, hours=self.hours)
        check_places(self.at)
        if not (self.event is None or callable(self.event)):
            raise TypeError("event must be a function, as in lambda tmin: tmin <= 0")
        quantiles = self._as_tuple("quantiles", Real, "(10, 50, 90)")
        categories = self._as_tuple("categories", str, '("rain", "snow")')
        if not all(0 < q < 100 for q in quantiles) or (quantiles and max(quantiles) < 1):
            raise ValueError("quantiles are percents between 0 and 100, as in (10, 50, 90)")
        object.__setattr__(self, "quantiles", tuple(sorted(set(quantiles))))
        if categories and not 1 < len({*map(category_key, categories)} - {""}) == len(categories):
            raise ValueError('categories must be two or more different names, as ("rain", "snow")')
        self._check_thresholds()
        if sum(map(bool, (quantiles, categories, self.event))) > 1 or (categories and self.change):
            raise ValueError(
                "an element is a value (with quantiles or change), a category or an event's "
                "probability; declare one element for each (to divide an amount into categories, "
                "give `thresholds`)"
            )
        if self.limits is not None:
            limits = self._as_tuple("limits", Real, "(0, 100)")
            if len(limits) != 2 or not limits[0] < limits[1]:
                raise ValueError("limits are the lowest and the highest value, as in (0, 100)")

    def _check_thresholds(self) -> None:
        thresholds = self._as_tuple("thresholds", Real, "(0, 10)")
        rising = all(low < high for low, high in pairwise((-inf, *thresholds, inf)))
        if thresholds and not (rising and len(thresholds) == len(self.categories) - 1):
            raise ValueError(
                "thresholds must rise, and be one fewer than the categories, as in "
                'categories=("cold", "mild", "warm"), thresholds=(0, 10)'
            )

    def _as_tuple(self, key: str, kind: type, example: str) -> tuple[Any, ...]:
        given = getattr(self, key)
        items = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else None
        if items is None or not all(isinstance(item, kind) for item in items):
            raise TypeError(f"{key} is {given!r}, and must be a list, as in {key}={example}")
        object.__setattr__(self, key, items)
        return items


def category_key(name: str) -> str:
    """A category's name as it is compared: Freezing_Rain is freezing rain."""
    return " ".join(name.replace("_", " ").casefold().split())


def quantiles_of(name: str, element: Element) -> dict[str, Element]:
    """The elements that an element's `quantiles` add, from the lowest up."""
    added = {}
    for percent in element.quantiles:
        meaning = f"{element.meaning or name}, {percent:g}% quantile"
        added[f"{name}_q{percent:g}"] = one = replace(element, meaning=meaning, quantiles=())
        object.__setattr__(one, "quantile", percent)
    return added


class Timed(NamedTuple):
    """What `forecast` returns for an element whose period differs from case to case.

    `offset` and `hours` are numbers, or one for each case. The element's quantiles share its
    periods. A case has no such element, not even a missing one, unless `where` is true of it.
    """

    values: Any
    offset: Any
    hours: Any
    where: Any = True


class Technique:
    """Turns predictors into guidance. It does no I/O and never reads the clock.

    A subclass gives `name`, `needs`, `elements` and `forecast`; the rest is optional. Whatever
    depends on the settings or the model can be a property. Annotate `settings` with a `Settings`
    class to have settings, and `model` with a pydantic model to have model files checked.
    The first line of the docstring is the title of its products.
    """

    name: ClassVar[str]
    """Its name in settings and commands, of letters, digits, `-` and `_`."""
    methods: ClassVar[Sequence[str]] = ("local",)
    """The names of its variants. The first is the default."""
    runs_untrained: ClassVar[bool] = False
    """Whether it can forecast with no model file, although it has `fit`."""
    shipped_models: ClassVar[Mapping[str, Path]] = {}
    """By method, the model file that serves when the office names none."""
    leads: ClassVar[Sequence[int]] = (12, 24, 36, 48)
    """The progs collected for it, unless the office says otherwise."""

    settings: Any
    """Its own keys of `[techniques.NAME]`, if the class annotates this with a `Settings` class."""
    model: Any
    """What `fit` returned, read back from the model file; else None."""
    method: str
    """The one of `methods` that is in use."""
    stations: Sequence[Place]
    """The office's stations; in training, those that have observations."""
    training: bool
    """Whether it is being trained."""
    timezone: str
    """The office's time zone, such as "America/Boise"."""
    available: Available | None
    """What the input and the observations hold; None while there is no input yet."""

    @property
    def needs(self) -> Mapping[str, Need]:
        """The columns of the cases, by name. A need of several values gives `name@KEY` for each."""
        return {}

    @property
    def elements(self) -> Mapping[str, Element]:
        """What it forecasts, by name."""
        return {}

    @property
    def places(self) -> Sequence[Place]:
        """The places of the cases."""
        return self.stations

    @property
    def domain(self) -> Sequence[Place] | Area:
        """The places near which it holds, or an area: what its charts show."""
        own = [place for element in self.elements.values() for place in element.at or ()]
        return own or self.places

    @property
    def valid_hours(self) -> Sequence[int]:
        """The UTC hours at which a prog must be valid for it to forecast from."""
        return range(24)

    def forecast(self, cases: pd.DataFrame) -> Mapping[str, Any]:
        """A value per case for each element, NaN where an input is missing.

        `cases` has a row per cycle, lead and place, with `place`, `cycle`, `lead`, `valid`,
        `lat`, `lon`, `elevation` and the needs. Keys that are not elements are terms: templates
        can show them, but they are not guidance.
        """
        raise NotImplementedError(f"{type(self).__name__} has no forecast(self, cases) method")

    def fit(self, cases: pd.DataFrame, seen: pd.DataFrame) -> Any:
        """The body of a model file: plain data, pydantic models such as `Logit`, or a mix.

        `seen` has the rows of `cases` and a column per observed element, NaN where there was no
        observation. An event is 0 or 1, a category its index, other values in the element's units.
        """
        raise NotImplementedError

    def notes(self, cases: pd.DataFrame) -> Sequence[str]:
        """Cautions on these cases, for every product and the record."""
        return ()

    def facts(self, cases: pd.DataFrame) -> Mapping[str, Any]:
        """Plain data on one cycle's cases, which its templates get as `facts`."""
        return {}

    def summary(self) -> str:
        """What `train` prints of the model."""
        return ""

    def pages(self) -> Mapping[str, Mapping[str, Any]]:
        """The pages of its `Atlas`, by name, each with its `facts`."""
        return {}

    def fetch(
        self, folder: Path, until: date | None
    ) -> tuple[Sequence[Path], Sequence[Path], Mapping[str, Any]]:
        """For `train --fetch`: download into `folder`.

        Returns the inputs, the observations, and the settings that they call for.
        """
        raise NotImplementedError
