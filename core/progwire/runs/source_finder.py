"""Which parts of the input belong to a source or a model, and which may be read together."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from progwire.runs.parts import Part

Indexes = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class SourceFinder:
    """Each answer is a tuple of indexes of `parts`. Names are matched in any case."""

    parts: Sequence[Part]
    overlaps: Mapping[tuple[str, str], str]
    """Pairs of models that give the same thing, with an example of it."""
    models: Mapping[str, str]
    """The model that a source's name stands for."""

    def of_source(self, name: str) -> Indexes:
        """The parts of that source, else those of that model."""
        return self._labelled(name) or self.of_model(name)

    def of_model(self, name: str) -> Indexes:
        names = {name.lower(), self.models.get(name.lower(), name).lower()}
        return tuple(i for i in self._unlabelled if self.parts[i].model.lower() in names)

    def for_technique(self, own: str | None, others: Sequence[str]) -> Indexes:
        """What a technique's plain needs read: its `own` source, else what `others` leave over."""
        parts = self.parts
        if own and (labelled := self._labelled(own)):
            return labelled
        if own and (preferred := self.of_model(own)):
            rivals = self._rivals_of({parts[index].model for index in preferred})
            return self.compatible(i for i in self._unlabelled if parts[i].model not in rivals)
        asked = [indexes for name in others if (indexes := self.of_model(name))]
        rest = [i for i in self._unlabelled if not any(i in indexes for indexes in asked)]
        if asked and not any(parts[index].has_runs or parts[index].model for index in rest):
            rest += asked[0]
        return self.compatible(rest)

    def compatible(self, indexes: Iterable[int]) -> Indexes:
        """Those parts, without any model that overlaps an earlier one."""
        kept, models = [], set[str]()
        for index in indexes:
            if self.parts[index].model not in self._rivals_of(models):
                kept.append(index)
                models.add(self.parts[index].model)
        return tuple(sorted(kept))

    def unused_models(self, used: Collection[str], asked: Collection[str]) -> list[str]:
        """Why a model is left out beside a `used` one, unless a source in `asked` names either."""
        named = {self.parts[index].model for name in asked for index in self.of_model(name)}
        return [
            f"the input holds {what} from both {first} and {second}, and only {first} is used; "
            "give one model at a time, or choose with the technique's setting `source`"
            for (first, second), what in self.overlaps.items()
            if first in used and not named & {first, second}
        ]

    @property
    def _unlabelled(self) -> list[int]:
        """The parts that were given without the name of a source."""
        return [index for index, part in enumerate(self.parts) if not part.source]

    def _labelled(self, name: str) -> Indexes:
        return tuple(i for i, part in enumerate(self.parts) if part.source == name.lower())

    def _rivals_of(self, models: Collection[str]) -> set[str]:
        pairs = (pair for pair in self.overlaps if set(pair) & set(models))
        return {model for pair in pairs for model in pair} - set(models)
