"""What made a technique's guidance."""

from datetime import date
from typing import Any

from pydantic import BaseModel, ConfigDict

from progwire.predictors.sampler import Sampler
from progwire.runtime.files import installed_version
from progwire.techniques.setup import Setup


class ModelUsed(BaseModel):
    """The model file behind some guidance."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    name: str
    sha256: str
    period: tuple[date, date]
    """Of its training."""
    source_model: str
    adopted: date | None = None
    """Since when it has been in use, if the office learnt it."""


class Provenance(BaseModel):
    """One technique's entry in guidance.json and in the ledger."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    progwire: str
    plugin: str
    method: str
    model_file: ModelUsed | None
    settings: dict[str, Any]
    source_model: str
    recipes: dict[str, list[str]]
    """By derived predictor, the recipes that were used."""
    stand_ins: list[str]
    notes: list[str]
    test: bool
    perfect_prog: bool
    categories: dict[str, list[str]] = {}
    """By element that has them, the names that its values are indexes of."""

    def joined(self, other: "Provenance") -> "Provenance":
        """For the guidance of both: the same technique, on other cycles."""
        recipes = {
            name: sorted({*self.recipes.get(name, ()), *other.recipes.get(name, ())})
            for name in sorted({*self.recipes, *other.recipes})
        }
        models = {*self.source_model.split(" and "), *other.source_model.split(" and ")}
        return self.model_copy(
            update={
                "recipes": recipes,
                "stand_ins": sorted({*self.stand_ins, *other.stand_ins}),
                "notes": list(dict.fromkeys([*self.notes, *other.notes])),
                "source_model": " and ".join(sorted(filter(None, models))),
                "test": self.test or other.test,
            }
        )


def provenance_of(
    setup: Setup, sampler: Sampler, source_model: str, notes: list[str]
) -> Provenance:
    runs, model, used = sampler.runs, setup.model_file, None
    if model:
        used = ModelUsed(
            name=setup.model_name,
            sha256=setup.model_digest,
            period=model.period,
            source_model=model.source_model,
            adopted=setup.adopted,
        )
    return Provenance(
        progwire=installed_version(),
        plugin=setup.plugin,
        method=setup.technique.method,
        model_file=used,
        settings=setup.recorded_settings,
        source_model=source_model,
        recipes={name: sorted(labels) for name, labels in sorted(sampler.recipes.items())},
        stand_ins=sorted(sampler.stand_ins),
        notes=notes,
        test=runs.test or bool(model and model.test),
        perfect_prog=runs.analyses,
        categories={n: list(e.categories) for n, e in setup.elements.items() if e.categories},
    )
