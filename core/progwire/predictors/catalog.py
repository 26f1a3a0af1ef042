"""Predictors by name."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from progwire.domain.predictor import Need, Predictor

_AT_LEVEL = re.compile(r"([a-z_]+)([1-9]\d{0,2}|10\d\d)")


class Catalog:
    """The registered predictors."""

    def __init__(self, predictors: Iterable[Predictor]) -> None:
        self._registered = {predictor.name: predictor for predictor in predictors}
        self._at_level: dict[str, Predictor] = {}

    def get(self, name: str) -> Predictor | None:
        """The predictor of this name, where `z500` is `z{level}` at 500 hPa."""
        if known := self._registered.get(name) or self._at_level.get(name):
            return known
        match = _AT_LEVEL.fullmatch(name)
        if match and (family := self._registered.get(match[1] + "{level}")):
            return self._at_level.setdefault(name, _at(family, match[2]))
        return None

    def of(self, need: Need) -> Predictor:
        """What a need asks for. A name that nobody registered may yet be a table's column."""
        if isinstance(need.predictor, Predictor):
            return need.predictor
        return self.get(need.predictor) or Predictor(need.predictor, "")

    def names(self) -> list[str]:
        """The names to suggest for a misspelt one."""
        levels = ("1000", "850", "700", "500")
        return sorted({name.replace("{level}", hpa) for name in self._registered for hpa in levels})

    def __iter__(self) -> Iterator[Predictor]:
        return iter(self._registered.values())


def _at(family: Predictor, level: str) -> Predictor:
    def fill(text: str) -> str:
        return text.replace("{level}", level)

    def at_level(need: Need) -> Need:
        if isinstance(need.predictor, Predictor):
            return replace(need, predictor=_at(need.predictor, level))
        return replace(need, predictor=fill(need.predictor))

    recipes = [
        replace(
            recipe,
            label=fill(recipe.label),
            needs={key: at_level(need) for key, need in recipe.needs.items()},
        )
        for recipe in family.recipes
    ]
    return replace(family, name=fill(family.name), meaning=fill(family.meaning), recipes=recipes)
