"""Validated settings, and plain messages for what is wrong with them."""

import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import UnionType
from typing import Any, Self, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from progwire.runtime.errors import ProgwireError, UsageError, suggest
from progwire.runtime.text import read_text

Model = TypeVar("Model", bound=BaseModel)
# Of a union, pydantic also names the type that it tried.
_TYPE_TRIED = re.compile(r"constrained-.*|.*\[.*\]|bool|int|float|str|date|datetime")
_MUST_BE = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number, such as 1.5",
    "finite_number": "a finite number",
    "string": 'text in "quotes"',
    "path": 'a path in "quotes"',
    "date": "a date, such as 2024-01-31",
    "datetime": "a time, such as 2024-01-31T12:00Z",
    "list": "a list in [brackets]",
    "tuple": "a list in [brackets]",
    "dict": "a table of keys and values",
    "model": "a table of keys and values",
    "literal_error": "{expected}",
    "enum": "{expected}",
    "greater_than": "more than {gt}",
    "greater_than_equal": "{ge} or more",
    "less_than": "less than {lt}",
    "less_than_equal": "{le} or less",
    "multiple_of": "a multiple of {multiple_of}",
    "too_short": "a list of {min_length} or more",
    "too_long": "a list of {max_length} or fewer",
    "string_pattern_mismatch": "text that fits the regular expression {pattern}",
}
"""By the type of pydantic's error."""


class Settings(BaseModel):
    """A table of office.toml, as a pydantic model.

    A misspelt key is refused with the nearest right one, `--set` may write a list with commas,
    and a relative `Path` starts at the office's directory.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False)

    @classmethod
    def read(cls, path: Path) -> Self:
        """These settings from a TOML file of their own."""
        return validate(cls, read_toml(path), f"{path}:", path.parent)

    @field_validator("*", mode="before")
    @classmethod
    def _from_text(cls, value: Any, info: ValidationInfo) -> Any:
        kinds = _kinds(cls.model_fields[info.field_name or ""].annotation)
        listed = any(isinstance(kind, type) and issubclass(kind, list | tuple) for kind in kinds)
        if listed and isinstance(value, str) and str not in kinds:
            return [item.strip() for item in value.split(",") if item.strip()]
        if listed and isinstance(value, int | float) and not kinds & {int, float}:
            return [value]
        if Path in kinds and isinstance(value, str) and info.context:
            # What was typed on the command line starts where it was typed.
            home = Path.cwd() if isinstance(value, FromCommandLine) else info.context["home"]
            return os.path.normpath(home / Path(value).expanduser())
        return value


class FromCommandLine(str):
    """A setting's value that came from `--set`, not from the file."""


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = read_text(path)
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = _toml_remedy(text, str(error))
        raise UsageError(f"{path}: is not valid TOML: {error}; {remedy}") from error
    except ProgwireError as error:
        raise UsageError(str(error)) from error


def _toml_remedy(text: str, error: str) -> str:
    """The remedy names any character left by a word processor, as those are hard to see."""
    where = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(where[1]) - 1] if where else text.rstrip().rpartition("\n")[2]
    unquoted = re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line)
    if error.startswith("Cannot declare"):
        return "the file has that table already; put these keys under its first [heading]"
    if error.startswith("Cannot overwrite"):
        key = line.partition("=")[0].strip()
        return f"{key} is set twice in one table; remove one, or put a [table] line above this one"
    if line.startswith("```"):
        return "remove the lines of ``` that were copied with it"
    if re.search("[\u2018-\u201f]", unquoted):
        return 'it has a curly quote; type straight "quotes"'
    if odd := re.search(r"[^\t -~\w]|[\uff01-\uff5e]", unquoted):
        name = unicodedata.name(odd[0], "control character").lower()
        return f"it has a {name} (U+{ord(odd[0]):04X}); type the line again"
    if re.search(r'"[^"]*\\', line):
        return "write a path with / in place of \\, or in 'single quotes'"
    if re.search(r"[=,\[]\s*0\d+\s*([,\]]|$)", unquoted):
        return "write a number with no 0 in front, as in [0, 6, 12]"
    return 'write text in straight "quotes", numbers as 1.5, and true and false in small letters'


def validate(
    model: type[Model],
    table: Mapping[str, Any],
    where: str,
    home: Path,
    also: Iterable[str] = (),
    elsewhere: Mapping[str, str] | None = None,
) -> Model:
    """`table` as a `model`, else an error that starts with `where`.

    `also` are other right keys, and `elsewhere` names the table in which a stray key belongs.
    """
    try:
        return model.model_validate(table, context={"home": home})
    except ValidationError as error:
        faults = error.errors()
        fault = next((one for one in faults if one["type"] == "extra_forbidden"), faults[0])
        key = _key_of(fault)
        if fault["type"] == "extra_forbidden":
            remedy = suggest(str(fault["loc"][-1]), [*_keys_at(model, fault["loc"][:-1]), *also])
            if elsewhere and key in elsewhere and not remedy.startswith("did you mean"):
                remedy = f"it belongs under a line {elsewhere[key]}, with no # in front"
            cause = f"has no setting {key!r}; {remedy}"
        elif fault["type"] == "missing" and key not in table:
            cause = f"lacks the setting {key!r}; add it"
        else:
            cause = f"{key}: {_rule(fault, faults)}".removeprefix(": ")
        raise UsageError(f"{where} {cause}") from error


def _key_of(fault: Mapping[str, Any]) -> str:
    parts = [part for part in fault["loc"] if isinstance(part, str)]
    if fault["type"] != "extra_forbidden":
        parts[1:] = [part for part in parts[1:] if not _TYPE_TRIED.fullmatch(part)]
    return ".".join(parts)


def _rule(fault: Mapping[str, Any], faults: Iterable[Mapping[str, Any]]) -> str:
    """What a value must be, or each thing that it may be. It is not quoted: it may be a secret."""
    if not (first := _must_be(fault)):
        message = fault["msg"].removeprefix("Value error, ")
        return re.sub(r"^\w+ should ", "must ", message)
    others = (_must_be(one) for one in faults if _key_of(one) == _key_of(fault))
    return f"must be {', or '.join(dict.fromkeys([first, *filter(None, others)]))}"


def _must_be(fault: Mapping[str, Any]) -> str:
    kind, context = fault["type"], fault.get("ctx", {})
    numbers = {key: f"{value:g}" for key, value in context.items() if isinstance(value, float)}
    family = re.sub("_(type|parsing|from_.*)$", "", kind)
    return _MUST_BE.get(family, "").format(**context | numbers)


def _kinds(annotation: Any) -> set[Any]:
    options = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    return {get_origin(option) or option for option in options}


def _keys_at(model: type[BaseModel], path: tuple[int | str, ...]) -> Iterable[str]:
    """The keys of the table that lies at `path` within a model."""
    for step in path:
        if field := model.model_fields.get(str(step)):
            inner = (field.annotation, *get_args(field.annotation))
            tables = (k for k in inner if get_origin(k) is None and isinstance(k, type))
            model = next((kind for kind in tables if issubclass(kind, BaseModel)), model)
    return model.model_fields
