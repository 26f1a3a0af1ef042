"""A technique made ready: its settings read, its model file loaded, its declarations checked."""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from progwire.domain.places import Place, Places
from progwire.domain.predictor import Need
from progwire.runtime.errors import ProgwireError, UsageError, suggest
from progwire.runtime.plugin_errors import file_of, line_of, plugin_errors
from progwire.runtime.settings import Settings, validate
from progwire.techniques.contract import Element, Technique, quantiles_of
from progwire.techniques.model_file import ModelFile, load_body, read_model_file

MAX_LEAD = 9999
CASE_COLUMNS = ("place", "cycle", "lead", "valid", "lat", "lon", "elevation")
_TEMPLATE_ROW_KEYS = ("id", "name", "lat", "lon", "elevation")


class MissingInput(ProgwireError):
    """A technique has nothing to work from. That is a failure only if the user named it."""


class CommonSettings(Settings):
    """The keys that every technique has. A technique runs if it has a table, even an empty one."""

    leads: list[Annotated[int, Field(ge=0, le=MAX_LEAD)]] | None = Field(None, min_length=1)
    """The leads to collect and forecast from, in hours. Those valid at an hour that the technique
    cannot use are left out. By default they are the technique's own."""
    model: Path | None = None
    """A model file that `progwire train` wrote. By default it is the one that the office has
    learnt, or else the one that the technique ships, if any."""
    method: str | None = None
    """A variant of the technique, such as `"memo"` or `"refined"`. By default it is the model
    file's, or else the technique's first."""
    stations: Path | None = None
    """A table of stations for this technique alone. By default it takes the office's."""
    source: str | None = None
    """The `NAME` of the source to collect from. By default it is the first source."""
    timeout: float = Field(120, gt=0, le=86400)
    """Seconds that the technique may take for one cycle, products included."""
    review: Annotated[float, Field(ge=0, le=100_000)] | bool = False
    """Minutes for which all its products are held for review before they go out by themselves.
    `true` holds them until they are released."""
    learn: bool = False
    """Whether the office refits the technique from its history."""


@dataclass(frozen=True)
class Setup:
    """A technique, and what it was set up with."""

    technique: Technique
    common: CommonSettings
    plugin: str
    """The name and version of what registered it."""
    model_file: ModelFile | None = None
    model_name: str = ""
    model_digest: str = ""
    adopted: date | None = None
    """Since when its model has been in use, if the office learnt it."""

    @property
    def name(self) -> str:
        return self.technique.name

    @property
    def title(self) -> str:
        return title_of(type(self.technique))

    @property
    def elements(self) -> dict[str, Element]:
        """The declared elements, each followed by its quantiles."""
        elements: dict[str, Element] = {}
        for name, element in self.technique.elements.items():
            elements |= {name: element, **quantiles_of(name, element)}
        return elements

    @property
    def places(self) -> Places:
        """The places of its cases."""
        with self.plugin_errors("`places` must be a list of Place"):
            return Places(self.technique.places)

    @property
    def recorded_settings(self) -> dict[str, Any]:
        """The technique's own settings that the office gave; of a file, its name alone."""
        settings = self.technique.settings
        given = settings.model_dump(mode="json", exclude_unset=True)
        paths = {key: value.name for key, value in settings if isinstance(value, Path)}
        return {key: paths.get(key, value) for key, value in given.items()}

    @contextmanager
    def plugin_errors(self, remedy: str = "") -> Iterator[None]:
        """Around a call of the technique's own code."""
        with plugin_errors(file_of(type(self.technique)), remedy):
            yield

    def error_at(self, near: str, cause: str) -> ProgwireError:
        """An error that points at the line of the technique that holds the text `near`."""
        return ProgwireError(f"{line_of(type(self.technique), near)}: {cause}")


def title_of(kind: type[Technique]) -> str:
    return (kind.__doc__ or kind.name).strip().split("\n")[0].rstrip(".")


def overrides(kind: type[Technique], member: str) -> bool:
    return getattr(kind, member) is not getattr(Technique, member)


def read_settings(
    kind: type[Technique], table: Mapping[str, Any], where: str, home: Path
) -> tuple[CommonSettings, Settings]:
    """A technique's table, as the keys that all have and its own."""
    own_kind = annotation_of(kind, "settings")
    shared = [
        k for k in CommonSettings.model_fields if k not in getattr(own_kind, "model_fields", ())
    ]
    common = validate(CommonSettings, {k: v for k, v in table.items() if k in shared}, where, home)
    own_keys = {key: value for key, value in table.items() if key not in shared}
    own = validate(Settings if own_kind is Any else own_kind, own_keys, where, home, also=shared)
    if common.method and common.method not in kind.methods:
        remedy = suggest(common.method, kind.methods)
        raise UsageError(f"{where} method: {kind.name} has no {common.method!r}; {remedy}")
    return common, own


def set_up(
    kind: type[Technique],
    common: CommonSettings,
    own: Settings,
    stations: Sequence[Place],
    *,
    plugin: str = "",
    training: bool = False,
    timezone: str = "UTC",
) -> Setup:
    """A technique with its model file, if it has one and is not about to be trained."""
    with plugin_errors(file_of(kind), "a technique takes no arguments: use `settings`"):
        technique = kind()
    technique.settings, technique.stations, technique.training = own, tuple(stations), training
    technique.model, technique.method = None, common.method or kind.methods[0]
    technique.timezone, technique.available = timezone, None
    setup = Setup(technique, common, plugin)
    if not training and (path := common.model or kind.shipped_models.get(technique.method)):
        model_file = read_model_file(path)
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        setup = with_model(setup, model_file, path.name, digest)
    check_declarations(setup)
    return setup


def with_model(setup: Setup, model_file: ModelFile, name: str, digest: str = "") -> Setup:
    """Give a technique its model. A model file carries its method."""
    technique = setup.technique
    if model_file.technique != technique.name:
        raise ProgwireError(
            f"{name}: is a model file of {model_file.technique}, not of {technique.name}; "
            f"name one that `progwire train {technique.name}` wrote"
        )
    if model_file.method not in technique.methods:
        cause = f"{technique.name} has no method {model_file.method!r}"
        raise ProgwireError(f"{name}: {cause}; upgrade its plugin, or train it again")
    technique.model = load_body(model_file.body, annotation_of(type(technique), "model"), name)
    technique.method, technique.training = model_file.method, False
    return Setup(technique, setup.common, setup.plugin, model_file, name, digest)


def require_model(setup: Setup) -> None:
    kind, name = type(setup.technique), setup.name
    if overrides(kind, "fit") and setup.model_file is None and not kind.runs_untrained:
        given = "--fetch" if overrides(kind, "fetch") else "INPUT --obs FILE"
        raise MissingInput(
            f"it has no model file; run `progwire train {name} {given} --out {name}.json`, "
            f"then set {name}.model={name}.json"
        )


def annotation_of(kind: type[Technique], attribute: str) -> Any:
    """The type that a technique gives an attribute, or Any."""
    owner = next(c for c in kind.__mro__ if attribute in inspect.get_annotations(c))
    annotation = inspect.get_annotations(owner)[attribute]
    if not isinstance(annotation, str):
        return annotation
    with plugin_errors(file_of(owner), f"import the type of `{attribute}` at the top of the file"):
        return eval(annotation, vars(sys.modules[owner.__module__]), dict(vars(owner)))


def check_declarations(setup: Setup) -> None:
    with setup.plugin_errors():
        needs, elements = setup.technique.needs, setup.technique.elements
    for member, declared, kind, taken in (
        ("needs", needs, Need, CASE_COLUMNS),
        ("elements", elements, Element, _TEMPLATE_ROW_KEYS),
    ):
        example = f'write {member} = {{"name": {kind.__name__}(...)}}'
        if not isinstance(declared, Mapping):
            raise setup.error_at(member, f"{member} is a {type(declared).__name__}; {example}")
        for name, value in declared.items():
            if not isinstance(value, kind):
                raise setup.error_at(member, f"{member}[{name!r}] is no {kind.__name__}; {example}")
            if name in taken:
                raise setup.error_at(name, f"{name!r} is already a column; give it another name")
    for name, element in elements.items():
        for clash in quantiles_of(name, element).keys() & elements.keys():
            raise setup.error_at(clash, f"{clash!r} is already a quantile of {name}; remove it")
        if element.event and (element.units != "%" or not element.observed):
            cause = f"{name} has an event, so it is a probability"
            raise setup.error_at(name, f'{cause}; give it the units "%" and `observed`')
