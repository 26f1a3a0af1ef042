"""The templates of products, rendered in a sandbox with nothing left undefined."""

import math
import re
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import jinja2
from jinja2.sandbox import SandboxedEnvironment

import progwire_templates
from progwire.domain.units import convert
from progwire.products.contract import InlineTemplate
from progwire.products.teleprinter_characters import for_teleprinter
from progwire.products.template_cache import StockCache
from progwire.products.units import shown_units
from progwire.runtime.errors import ProgwireError, suggest
from progwire.runtime.text import read_text

STOCK = Path(progwire_templates.__file__).parent
MISSING = "M"
_DAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_SAFE_ATTRIBUTES: dict[tuple[type, str], bool] = {}


def is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def num(value: float | None, width: int = 0, decimals: int = 0, signed: bool = False) -> str:
    """A number right-aligned in `width` columns, halves rounded away from zero; M if missing."""
    if value is None or not math.isfinite(value):
        return MISSING.rjust(width)
    scale = 10**decimals
    rounded = math.copysign(math.floor(abs(value) * scale + 0.5), value) / scale
    return f"{rounded + 0.0:{'+' if signed else ''}.{decimals}f}".rjust(width)


def category(value: float | None, names: Sequence[str]) -> str:
    """The name of the category whose index is `value`; M if missing."""
    return names[int(value)] if value is not None and value in range(len(names)) else MISSING


def fit(text: object, width: int) -> str:
    """Text left-aligned in exactly `width` columns of the teleprinter, which spells some out."""
    return for_teleprinter(str(text))[:width].ljust(width)


def when(time: datetime | None, layout: str = "%HZ %a %d %b %Y") -> str:
    """A time by `strftime`, in capitals and in English whatever the machine's language."""
    if time is None:
        return MISSING
    if isinstance(time, datetime) and time.utcoffset():  # Z would say that it is UTC.
        layout = re.sub("%H(%M)?Z", "%H%M %Z", layout)
    english = layout.replace("%a", _DAYS[time.weekday()]).replace("%b", _MONTHS[time.month - 1])
    return time.strftime(english).upper()


def local(time: datetime | None, zone: str) -> datetime | None:
    """A UTC time in a timezone, such as America/Chicago."""
    if time is None:
        return None
    aware = time if time.tzinfo else time.replace(tzinfo=UTC)
    return aware.astimezone(ZoneInfo(zone))


class _FolderLoader(jinja2.BaseLoader):
    """Finds a template in the first folder that has it, however its editor encoded it."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders = folders

    def get_source(self, environment: jinja2.Environment, template: str) -> tuple[str, str, None]:
        parts = jinja2.loaders.split_template_path(template)
        for folder in self._folders:
            if (path := folder.joinpath(*parts)).is_file():
                return read_text(path), str(path), None
        raise jinja2.TemplateNotFound(template)

    def list_templates(self) -> list[str]:
        return [str(path.relative_to(f)) for f in self._folders for path in f.rglob("*.j2")]


class _Sandbox(SandboxedEnvironment):
    def getattr(self, obj: Any, attribute: str) -> Any:
        """A key before a method, so that `row.pop` is the PoP."""
        if type(obj) is dict and attribute in obj:
            return obj[attribute]
        return super().getattr(obj, attribute)

    def is_safe_attribute(self, obj: Any, attr: str, value: Any) -> bool:
        """Jinja's answer depends only on the name and the type, and a chart asks many times."""
        key = type(obj), attr
        if key not in _SAFE_ATTRIBUTES:
            _SAFE_ATTRIBUTES[key] = super().is_safe_attribute(obj, attr, value)
        return _SAFE_ATTRIBUTES[key]


class Templates:
    """Looks in the office's folder, then the plugins', then ours; `stock/NAME` skips the first."""

    def __init__(
        self,
        office: Path,
        plugins: Sequence[Path] = (),
        timezone: str = "UTC",
        units: str = "metric",
    ) -> None:
        self._timezone, self._units = timezone, units
        stock = _FolderLoader([*plugins, STOCK])
        self._own = _FolderLoader([office, *plugins, STOCK])
        self._inline: dict[str, str] = {}
        self._loader = jinja2.ChoiceLoader(
            [jinja2.PrefixLoader({"stock": stock}), self._own, jinja2.DictLoader(self._inline)]
        )
        self._environments: dict[bool, SandboxedEnvironment] = {}

    def get(self, name: str, *, svg: bool) -> jinja2.Template:
        """A template, whose values are escaped if it writes SVG."""
        if isinstance(name, InlineTemplate):
            self._inline[name] = name.text
        if svg not in self._environments:
            self._environments[svg] = self._environment(svg)
        with self.plugin_errors(name):
            return self._environments[svg].get_template(name)

    @contextmanager
    def plugin_errors(self, name: str) -> Iterator[None]:
        """Turn what goes wrong in a template into an error that names its file and line."""
        try:
            yield
        except jinja2.TemplateSyntaxError as error:
            where = f"{error.filename or name}, line {error.lineno}"
            raise ProgwireError(f"{where}: {error.message}; fix the template") from error
        except jinja2.TemplateNotFound as error:
            remedy = suggest(str(error.name), self._own.list_templates())
            raise ProgwireError(f"there is no template {error.name!r}; {remedy}") from error
        except RecursionError as error:
            remedy = f'to change one of ours, write {{% extends "stock/{name}" %}}'
            raise ProgwireError(f"{name}: it extends or includes itself; {remedy}") from error
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            inside = [frame for frame in frames if not frame.filename.endswith((".py", ">"))]
            where = f"{inside[-1].filename}, line {inside[-1].lineno}" if inside else name
            raise ProgwireError(f"{where}: {error}; fix the template") from error

    def _environment(self, svg: bool) -> SandboxedEnvironment:
        environment = _Sandbox(
            loader=self._loader,
            undefined=jinja2.StrictUndefined,
            autoescape=svg,
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
            finalize=_mark_missing,
            bytecode_cache=StockCache(STOCK, f"{svg} {Path(__file__).stat().st_mtime_ns}"),
            optimized=False,  # Folding constants takes longer than it saves.
        )
        environment.filters.update(num=num, fit=fit, when=when, convert=convert, category=category)
        environment.filters["local"] = lambda time, zone=self._timezone: local(time, zone)
        environment.globals["office_units"] = lambda units: shown_units(units, self._units)
        environment.tests["missing"] = is_missing
        return environment


def _mark_missing(value: Any) -> Any:
    return MISSING if is_missing(value) else value
