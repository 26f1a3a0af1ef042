"""What training wrote: versioned JSON, never a pickle."""

import json
import math
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from progwire.runtime.errors import ProgwireError
from progwire.runtime.files import read_versioned, write_atomically
from progwire.techniques.statistics import Linear, Logit, Reep

FORMAT = 1
_STATISTICS: dict[Any, type[BaseModel]] = {"linear": Linear, "logit": Logit, "reep": Reep}


class ModelFile(BaseModel):
    """A technique's fitted `body`, and what it was fitted on."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    format: int = FORMAT
    progwire: str
    technique: str
    method: str
    predictors: list[str]
    recipes: dict[str, list[str]] = {}
    period: tuple[date, date]
    """The first and last day of the cases that had an observation."""
    counts: dict[str, int]
    """The cases, and for each element those that had an observation."""
    source_model: str = ""
    perfect_prog: bool = False
    test: bool = False
    settings: dict[str, Any] = {}
    body: Any


def read_model_file(path: Path) -> ModelFile:
    try:
        return ModelFile.model_validate(read_versioned(path, FORMAT, "a model file"))
    except ValidationError as error:
        raise _damaged(path, error) from error


def write_model_file(model: ModelFile, path: Path) -> None:
    """A key a line, and below the second level all on that line, so that it stays readable."""

    def lines(value: Any, depth: int) -> str:
        if depth == 3 or not isinstance(value, dict) or not value:
            return json.dumps(value, allow_nan=False)
        indent = "\n" + "  " * depth
        items = (f"{indent}  {json.dumps(key)}: {lines(v, depth + 1)}" for key, v in value.items())
        return "{" + ",".join(items) + indent + "}"

    write_atomically(path, (lines(model.model_dump(mode="json"), 0) + "\n").encode())


def to_json_value(value: Any) -> Any:
    """A value as JSON holds it. NaN becomes null."""
    if isinstance(value, BaseModel):
        return to_json_value(value.model_dump())
    if isinstance(value, dict) or hasattr(value, "to_dict"):
        pairs = value if isinstance(value, dict) else value.to_dict()
        return {str(key): to_json_value(item) for key, item in pairs.items()}
    if isinstance(value, np.ndarray | np.generic):
        return to_json_value(value.tolist())
    if isinstance(value, list | tuple):
        return [to_json_value(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, date | datetime):
        return value.isoformat()
    if value is None or isinstance(value, str | int):
        return value
    raise TypeError(f"a {type(value).__name__} cannot be stored as JSON")


def load_body(body: Any, kind: Any, name: object) -> Any:
    """A body as the technique's `model`: of its annotated `kind`, or with statistics rebuilt."""
    try:
        return _with_statistics(body) if kind is Any else TypeAdapter(kind).validate_python(body)
    except ValidationError as error:
        raise _damaged(name, error) from error


def _with_statistics(value: Any) -> Any:
    if isinstance(value, list):
        return [_with_statistics(item) for item in value]
    if not isinstance(value, dict):
        return value
    if isinstance(value.get("kind"), str) and value["kind"] in _STATISTICS:
        return _STATISTICS[value["kind"]].model_validate(value)
    return {key: _with_statistics(item) for key, item in value.items()}


def _damaged(name: object, error: ValidationError) -> ProgwireError:
    fault = error.errors()[0]
    place = ".".join(map(str, fault["loc"])) or "body"
    return ProgwireError(f"{name}: is damaged at {place} ({fault['msg']}); train it again")
