"""Checks of a technique's class, before it is set up."""

import inspect
import re
from collections.abc import Iterable, Iterator
from typing import Any

from progwire.domain.places import Place
from progwire.runtime.errors import ProgwireError
from progwire.runtime.plugin_errors import line_of
from progwire.runtime.settings import Settings
from progwire.techniques.contract import Technique
from progwire.techniques.setup import annotation_of, overrides

_ARGUMENTS = {"forecast": ("self", "cases"), "fit": ("self", "cases", "seen")}
# A technique may have a setting of its own under any name that was free in release 1.0.
_RESERVED_SETTINGS = {"leads", "model", "method", "stations", "source", "timeout"}
_LISTS = {"methods": '["memo"]', "leads": "[12, 24]", "valid_hours": "[0, 12]"}


def check_definition(kind: type[Technique]) -> None:
    """Raise the first mistake, with its file and line."""
    for near, cause in _errors(kind):
        raise ProgwireError(f"{line_of(kind, near)}: {cause}")


def _errors(kind: type[Technique]) -> Iterator[tuple[str, str]]:
    """Pairs of some text on the line at fault, and the message."""
    name = getattr(kind, "name", None)
    if not isinstance(name, str):
        yield "class ", f'{kind.__name__} has no name; add name = "{kind.__name__.lower()}"'
    elif not re.fullmatch("[A-Za-z0-9][A-Za-z0-9_-]{0,59}", name):
        yield name, f"the name {name!r} cannot be part of a file name; use letters, digits, - and _"
    if not overrides(kind, "forecast"):
        yield "class ", f"{kind.__name__} cannot forecast; add def forecast(self, cases)"
    for method, arguments in _ARGUMENTS.items():
        if inspect.isfunction(function := inspect.getattr_static(kind, method)):
            try:
                inspect.signature(function).bind(*arguments)
            except TypeError:
                right = f"def {method}({', '.join(arguments)})"
                yield f"def {method}", f"{method} has the wrong arguments; write {right}"
    for member, example in _LISTS.items():
        if isinstance(value := getattr(kind, member), str | int) or not value:
            yield f"{member} =", f"{member} is {value!r}; write a list, such as {example}"
    places = inspect.getattr_static(kind, "places")
    if isinstance(places, Iterable) and not all(isinstance(place, Place) for place in places):
        yield "places =", 'places must be a list, as in [Place("BOI", lat=43.6, lon=-116.2)]'
    for member in ("needs", "elements", "valid_hours"):
        if hasattr(kind, singular := member[:-1]) and not overrides(kind, member):
            yield f"{singular} =", f"{singular} is never read; did you mean {member!r}?"
    yield from _settings_errors(kind)


def _settings_errors(kind: type[Technique]) -> Iterator[tuple[str, str]]:
    own = annotation_of(kind, "settings")
    if own is Any:
        if hasattr(kind, "settings"):
            remedy = "write `settings: YourSettings`, with a colon and a subclass of Settings"
            yield "settings =", f"settings is assigned, and would be replaced; {remedy}"
    elif not (isinstance(own, type) and issubclass(own, Settings)):
        name = getattr(own, "__name__", own)
        yield "settings:", f"{name} is no class of settings; derive it from progwire.Settings"
    else:
        for key in own.model_fields.keys() & _RESERVED_SETTINGS:
            yield "settings:", f"every technique has the setting {key!r}; give yours another name"
