"""Predictors, the recipes that derive them, and the needs that ask for them."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from math import inf
from numbers import Integral
from typing import Any, Literal

from progwire.domain.places import Area, Place

# A recipe's arguments of these names are filled from the place, or from the predictor's name.
PLACE_ARGUMENTS = ("lat", "lon", "elevation", "level")


def check_hours(**given: object) -> None:
    """Refuse hours that are not whole numbers, at the line where they are declared."""
    for key, value in given.items():
        if not isinstance(value, Integral):
            raise TypeError(f"{key} is {value!r}, and must be a whole number of hours")


def check_places(at: Sequence[Place] | None) -> None:
    if at is not None and not (
        isinstance(at, Collection) and all(isinstance(p, Place) for p in at)
    ):
        raise TypeError('`at` must be a list of places, as in [Place("BOI", lat=43.6, lon=-116.2)]')


@dataclass(frozen=True, eq=False)
class Need:
    """A predictor, when it is read, and where.

    `predictor` is a registered name, or a `Predictor` that only this need uses. `offset` is hours
    from the lead. For a total or an extreme, `hours` is the period that ends there; without it,
    the period is the input's own. `at` reads it at fixed places, or at the grid's own points in
    an area, and not at the place being forecast. `around` (in a recipe) reads the grid's values
    within so many km. A technique runs without a need that is `optional`.
    """

    predictor: "str | Predictor"
    _: KW_ONLY
    offset: int = 0
    hours: int | None = None
    at: Sequence[Place] | Area | None = None
    around: float = 0
    optional: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.predictor, str | Predictor):
            raise TypeError('a need is of one predictor, as in Need("t2m")')
        check_hours(offset=self.offset, hours=self.hours or 0)
        if not isinstance(self.at, Area):
            check_places(self.at)

    @property
    def name(self) -> str:
        return self.predictor if isinstance(self.predictor, str) else self.predictor.name


@dataclass(frozen=True, eq=False)
class Recipe:
    """One way to derive a predictor: `Recipe("z500 - z1000", lambda z500, z1000: z500 - z1000)`.

    Each argument of `formula` is the predictor of that name, unless `needs` says otherwise, as an
    array [time, place]; `at` and `around` add a last axis. Arguments named `lat`, `lon` and
    `elevation` are the place's. Products say when a `stand_in` was used.
    """

    label: str
    formula: Callable[..., Any]
    _: KW_ONLY
    needs: Mapping[str, Need] = field(default_factory=dict)
    stand_in: bool = False

    def __post_init__(self) -> None:
        if not callable(self.formula) or not all(isinstance(n, Need) for n in self.needs.values()):
            raise TypeError('a recipe is Recipe("label", function, needs={"argument": Need(...)})')

    @cached_property
    def arguments(self) -> tuple[str, ...]:
        return tuple(inspect.signature(self.formula).parameters)

    @cached_property
    def inputs(self) -> dict[str, Need]:
        names = (name for name in self.arguments if name not in PLACE_ARGUMENTS)
        return {name: self.needs.get(name) or Need(name) for name in names}


@dataclass(frozen=True, eq=False)
class Predictor:
    """A named quantity with units. The input's own values come first, then each recipe in order.

    A name such as `z{level}` stands for every pressure level in hPa; its recipes may use
    `{level}` in their needs and take `level` as an argument. A table's value outside `limits` is
    refused; they may be a function of the level. `period` marks a quantity that spans hours, and
    says how shorter periods make a longer one ("whole": they do not).
    """

    name: str
    units: str
    meaning: str = ""
    _: KW_ONLY
    recipes: Sequence[Recipe] = ()
    limits: tuple[float, float] | Callable[[int], tuple[float, float]] = (-inf, inf)
    period: Literal["sum", "max", "min", "whole"] | None = None

    def __post_init__(self) -> None:
        recipes = self.recipes
        if not (isinstance(recipes, Sequence) and all(isinstance(r, Recipe) for r in recipes)):
            raise TypeError('recipes must be a list, as in [Recipe("label", formula)]')

    @property
    def level(self) -> int:
        """The hPa at the end of its name, or 0."""
        return int(self.name[len(self.name.rstrip("0123456789")) :] or 0)

    @property
    def bounds(self) -> tuple[float, float]:
        return self.limits(self.level) if callable(self.limits) else self.limits
