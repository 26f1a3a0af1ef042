"""Typed settings, and plain words for what is wrong with them."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from progwire.vocabulary.errors import UsageError, suggest

Model = TypeVar("Model", bound=BaseModel)


class Settings(BaseModel):
    """A table of office.toml, as a pydantic model.

    A misspelt key is refused with the nearest right one, `--set` may write a list with commas,
    and a relative `Path` starts at the office's directory.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _as_typed(cls, value: Any, info: ValidationInfo) -> Any:
        kinds = _kinds(cls.model_fields[info.field_name or ""].annotation)
        listed = any(isinstance(kind, type) and issubclass(kind, list | tuple) for kind in kinds)
        if listed and isinstance(value, str) and str not in kinds:
            return [item.strip() for item in value.split(",") if item.strip()]
        if listed and isinstance(value, int | float) and not kinds & {int, float}:
            return [value]
        if Path in kinds and isinstance(value, str) and info.context:
            # What was typed on the command line starts where it was typed.
            home = Path.cwd() if isinstance(value, Typed) else info.context["home"]
            return os.path.normpath(home / Path(value).expanduser())
        return value


class Typed(str):
    """A setting's value that came from `--set`, not from the file."""


def validate(
    model: type[Model], table: Mapping[str, Any], where: str, home: Path, also: Iterable[str] = ()
) -> Model:
    """`table` as a `model`, else an error that starts with `where`. `also` are other right keys."""
    try:
        return model.model_validate(table, context={"home": home})
    except ValidationError as error:
        faults = error.errors()
        fault = next((one for one in faults if one["type"] == "extra_forbidden"), faults[0])
        key = ".".join(str(part) for part in fault["loc"] if isinstance(part, str))
        if fault["type"] == "extra_forbidden":
            cause = f"has no setting {key!r}; {suggest(key, [*model.model_fields, *also])}"
        elif fault["type"] == "missing" and key not in table:
            cause = f"lacks the setting {key!r}; add it"
        else:
            cause = f"{key}: {fault['msg'].removeprefix('Value error, ')}".removeprefix(": ")
        raise UsageError(f"{where} {cause}") from error


def _kinds(annotation: Any) -> set[Any]:
    options = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    return {get_origin(option) or option for option in options}
