"""Predictors, the recipes that derive them, and the needs that ask for them."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from math import hypot, inf
from numbers import Integral, Real
from typing import Any, Literal

from progwire.domain.places import Area, Place

# A recipe's arguments of these names are filled from the place, or from the predictor's name.
PLACE_ARGUMENTS = ("lat", "lon", "elevation", "level")
OLDER_RUN_HOURS = 24
"""Another source's run may be this much older than the cycle that it serves."""
LATEST_OBSERVATION_HOURS = 7 * 24
"""The latest observation is missing once it is older than this."""
_MAX_HOURS_BACK = 366 * 24
_MAX_DISPLACEMENT_KM = 5000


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
    """Something that a technique or a recipe reads: a predictor, with when and where to read it."""

    predictor: "str | Predictor"
    """A registered name, or a derived `Predictor` that only this need uses and is not
    registered."""
    _: KW_ONLY
    offset: int = 0
    """Hours after the lead."""
    hours: int | None = None
    """For a total or an extreme, the period that ends there. By default it is the input's own."""
    at: Sequence[Place] | Area | None = None
    """Read it at these fixed places, or at the grid's own points in an area, and not at the place
    being forecast."""
    around: float = 0
    """In a recipe, read all the grid's values within so many km."""
    optional: bool = False
    """Whether the technique runs without it. Its column is then NaN."""
    members: bool = False
    """Read every member of an ensemble."""
    source: str | None = None
    """Read it from this other source or weather model."""
    back: int | Sequence[int] | None = None
    """Read the same lead of the runs that are so many hours older."""
    observed: bool = False
    """Read what was observed when the runs of `back` were valid, or with no `back` the latest
    observation. One that ends after the cycle is never read."""
    east: float = 0
    """Read it so many km east of the place."""
    north: float = 0
    """Read it so many km north of the place."""

    def __post_init__(self) -> None:
        if not isinstance(self.predictor, str | Predictor):
            raise TypeError('a need is of one predictor, as in Need("t2m")')
        check_hours(offset=self.offset, hours=self.hours or 0)
        if not isinstance(self.at, Area):
            check_places(self.at)
        for key in ("members", "observed"):
            if getattr(self, key) not in (True, False):
                raise TypeError(f"{key} is {getattr(self, key)!r}; write {key}=True")
        if self.source is not None and not (isinstance(self.source, str) and self.source):
            raise TypeError('source names one source or model, as in source="ecmwf"')
        km = self.east, self.north
        if not (all(isinstance(x, Real) for x in km) and hypot(*km) <= _MAX_DISPLACEMENT_KM):
            raise ValueError(f"east and north are numbers of km, up to {_MAX_DISPLACEMENT_KM}")
        for key in ("members", "source", "around", "east", "north"):
            if self.observed and getattr(self, key):
                raise ValueError(f"an observation is a station's own, and has no `{key}`")
        if self.observed and isinstance(self.at, Area):
            raise ValueError("an observation is a station's own; give `at` a list of places")
        if self.back is not None:
            self._check_back()

    def _check_back(self) -> None:
        if isinstance(self.back, Iterable) and not isinstance(self.back, str):
            object.__setattr__(self, "back", tuple(self.back))
        hours = self.hours_back
        for each in hours:
            check_hours(back=each)
        if not hours or len(set(hours)) < len(hours):
            raise ValueError("back must list some hours, each once, as in back=[24, 48]")
        if min(hours) < 0 or max(hours) > _MAX_HOURS_BACK:
            raise ValueError(
                f"back counts hours into the past, from 0 to {_MAX_HOURS_BACK}, as in back=24"
            )

    @property
    def hours_back(self) -> tuple[int, ...]:
        """`back` as a tuple, which is (0,) for this run alone."""
        back: Any = 0 if self.back is None else self.back
        return back if isinstance(back, tuple) else (back,)

    @property
    def name(self) -> str:
        return self.predictor if isinstance(self.predictor, str) else self.predictor.name


@dataclass(frozen=True, eq=False)
class Recipe:
    """One way to derive a predictor: `Recipe("z500 - z1000", lambda z500, z1000: z500 - z1000)`.

    Each argument of `formula` is the predictor of that name, unless `needs` says otherwise, as an
    array [time, place]. `at` or `around`, `members` and a list of `back` each add an axis, in that
    order. Arguments named `lat`, `lon` and `elevation` are the place's. Products say when a
    `stand_in` was used.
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


@dataclass(frozen=True)
class Grib:
    """A field by its GRIB 2 codes: `Grib(0, 14, 0, surface=200, index="TOZNE")` is total ozone.

    `surface` is the type of level (code table 4.5). `level` tells surfaces of one type apart: hPa
    for a pressure, else in the surface's own unit, and a pair for a layer. `index` is its name in
    the indexes of servers, or a list of each producer's name.
    """

    discipline: int
    category: int
    number: int
    _: KW_ONLY
    surface: int | None = None
    level: float | tuple[float, float] | None = None
    index: str | Sequence[str] = ()

    def __post_init__(self) -> None:
        for key in ("discipline", "category", "number", "surface"):
            code = getattr(self, key)
            known = isinstance(code, Integral) and 0 <= int(code) <= 255
            if not known and (code is not None or key != "surface"):
                raise ValueError(f"{key} is {code!r}, and must be a GRIB 2 code from 0 to 255")
        levels = tuple(self.level) if isinstance(self.level, list | tuple) else (self.level,) * 2
        if self.level is not None and [isinstance(x, Real) for x in levels] != [True, True]:
            raise TypeError(f"level is {self.level!r}, and must be a number, or a pair for a layer")
        names = (self.index,) if isinstance(self.index, str) else self.index
        if not (isinstance(names, Sequence) and all(isinstance(name, str) for name in names)):
            raise TypeError('index is a name or a list of names, as in index=["TOZNE", "tco3"]')
        object.__setattr__(self, "index", tuple(names))
        if isinstance(self.level, list):
            object.__setattr__(self, "level", levels)


@dataclass(frozen=True, eq=False)
class Predictor:
    """A named quantity with units. It is read from the input, or else derived by its `recipes`.

    The recipes are tried in order. A name such as `z{level}` stands for every pressure level in
    hPa; its recipes may use `{level}` in their needs and take `level` as an argument.

    A table's value outside `limits` is refused. The limits may be a function of the level. `period`
    marks a quantity that spans hours, and says how shorter periods combine into a longer one:
    "sum", "max", "min", or "whole" if they cannot. `grib` says which GRIB field it is, and works
    only for a registered predictor.
    """

    name: str
    units: str
    meaning: str = ""
    _: KW_ONLY
    recipes: Sequence[Recipe] = ()
    limits: tuple[float, float] | Callable[[int], tuple[float, float]] = (-inf, inf)
    period: Literal["sum", "max", "min", "whole"] | None = None
    grib: Grib | None = None

    def __post_init__(self) -> None:
        recipes = self.recipes
        if not (isinstance(recipes, Sequence) and all(isinstance(r, Recipe) for r in recipes)):
            raise TypeError('recipes must be a list, as in [Recipe("label", formula)]')
        if not isinstance(self.grib, Grib | None):
            raise TypeError("grib must be a Grib, as in grib=Grib(0, 14, 0, surface=200)")

    @property
    def level(self) -> int:
        """The hPa at the end of its name, or 0."""
        return int(self.name[len(self.name.rstrip("0123456789")) :] or 0)

    @property
    def bounds(self) -> tuple[float, float]:
        return self.limits(self.level) if callable(self.limits) else self.limits
