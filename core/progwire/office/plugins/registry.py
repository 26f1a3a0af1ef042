"""The plugin registry: loads plugins one at a time, so that a broken one costs only itself."""

import difflib
import inspect
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import pluggy

from progwire.office.plugins import builtin, hooks
from progwire.runtime.errors import ProgwireError, UsageError, brief_list, suggest
from progwire.runtime.plugin_errors import line_of, plugin_errors
from progwire.runtime.processes import time_limit

LOAD_SECONDS = 20
KINDS = {
    "predictors": "a Predictor",
    "techniques": "a subclass of Technique",
    "products": "a Bulletin, Chart or Atlas",
    "readers": "a Reader",
    "outlets": "an Outlet",
    "commands": "a click command",
}
_HOOKS = [f"register_{kind}" for kind in KINDS]


@dataclass
class Plugin:
    """An installed package, or a file of the office's. A failed one registers nothing."""

    name: str
    origin: str
    """Its distribution and version, or its file."""
    module: ModuleType | None = None
    problems: list[str] = field(default_factory=list)


class Registration(NamedTuple):
    """Something registered, and by whom."""

    item: Any
    plugin: Plugin


class PluginRegistry:
    """The core's own plugin, then the installed ones and the files in `folder`, each by name."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.plugins: list[Plugin] = []
        self.clashes: set[str] = set()
        """Names that two plugins claim. The first keeps it."""
        self._registrations: dict[str, dict[str, Registration]] = {}
        self._manager = pluggy.PluginManager("progwire")
        self._manager.add_hookspecs(hooks)
        self._load(Plugin("progwire", "built in"), lambda: builtin)
        entries = sorted(entry_points(group="progwire"), key=lambda e: (e.name, e.value))
        # A distribution's name is slow to read, and ours has many entries.
        distributions = {id(entry.dist): entry.dist for entry in entries if entry.dist}
        origins = {key: f"{one.name} {one.version}" for key, one in distributions.items()}
        for entry in entries:
            origin = origins.get(id(entry.dist), entry.value)
            self._load(Plugin(entry.name, origin), partial(_import_entry, entry))
        for file in sorted(folder.glob("[!_.]*.py")):
            plugin = Plugin(file.stem, f"{folder.name}/{file.name}")
            self._load(plugin, partial(_import_file, file), str(file))

    def registered(self, kind: str) -> dict[str, Registration]:
        """What the hook `register_KIND` gives, by name. It is called when first asked for."""
        if kind not in self._registrations:
            self._registrations[kind] = {}
            caller = getattr(self._manager.hook, f"register_{kind}")
            functions = {id(impl.plugin): impl.function for impl in caller.get_hookimpls()}
            if kind == "products":
                self.registered("techniques")
            for plugin in self.plugins:
                if function := functions.get(id(plugin.module)):
                    try:
                        self._register(kind, plugin, function)
                    except ProgwireError as error:
                        plugin.problems.append(str(error))
                        self._unregister(plugin)
        return self._registrations[kind]

    def add_technique(self, kind: Any) -> None:
        """Register a class that a Python caller has defined, in place of any of its name."""
        from progwire.techniques.definition import check_definition

        if not _is_kind("techniques", kind):
            remedy = f"give its name, or {KINDS['techniques']} with no ()"
            raise UsageError(f"{_describe(kind)} is no technique; {remedy}")
        check_definition(kind)
        plugin = Plugin(kind.name, f"the class {kind.__name__}")
        self.registered("techniques")[kind.name] = Registration(kind, plugin)
        self.plugins.append(plugin)

    @property
    def problems(self) -> list[str]:
        """What has gone wrong so far, a line each."""
        return [f"plugin {p.name}: {problem}" for p in self.plugins for problem in p.problems]

    def _load(self, plugin: Plugin, load: Callable[[], ModuleType], file: str = "") -> None:
        self.plugins.append(plugin)
        try:
            with plugin_errors(file):
                with time_limit(LOAD_SECONDS):
                    module = load()
                self._check_hooks(module)
                if self._manager.is_registered(module):
                    raise ProgwireError(f"{module.__name__} is installed twice; uninstall one")
                self._manager.register(module, f"{plugin.name} ({plugin.origin})")
            plugin.module = module
        except ProgwireError as error:
            plugin.problems.append(str(error))

    def _unregister(self, plugin: Plugin) -> None:
        """Take back what its other hooks gave: half a plugin would make the wrong products."""
        plugin.module = None
        for registrations in self._registrations.values():
            for name in [name for name, one in registrations.items() if one.plugin is plugin]:
                del registrations[name]

    def _check_hooks(self, module: ModuleType) -> None:
        """Refuse, before anything is registered, a hook that would never be called."""
        functions = dict(inspect.getmembers(module, inspect.isfunction))
        marked = [name for name in functions if self._manager.parse_hookimpl_opts(module, name)]
        for name, function in functions.items():
            meant = name in marked or difflib.get_close_matches(name, _HOOKS, cutoff=0.93)
            if meant and name not in _HOOKS:
                near = difflib.get_close_matches(name, _HOOKS, cutoff=0.8)
                remedy = suggest(name, near) if near else f"the hooks are {brief_list(_HOOKS, 6)}"
                cause = f"there is no hook {name!r}; {remedy}"
            elif meant and name not in marked:
                cause = f"{name} is not marked as a hook; put @hookimpl above it"
            elif meant and inspect.signature(function).parameters:
                cause = f"{name} takes no arguments; remove them"
            else:
                continue
            raise ProgwireError(f"{line_of(function, name)}: {cause}")
        if not marked:
            remedy = "add a hook such as register_techniques, or start the file's name with _"
            raise ProgwireError(f"{line_of(module)}: it registers nothing; {remedy}")

    def _register(self, kind: str, plugin: Plugin, hook: Callable[[], Any]) -> None:
        for item in _call(hook, kind):
            name = item.scheme if kind == "outlets" else item.name
            if kind == "products" and item.technique not in (
                known := self._registrations["techniques"]
            ):
                # The technique may be another plugin's, whose failure must not spread to this one.
                cause = f"{name} is for {item.technique!r}, and there is no such technique"
                remedy = suggest(item.technique, known)
                plugin.problems.append(f"{line_of(hook, item.technique)}: {cause}; {remedy}")
                continue
            if kind == "predictors" and _is_replaceable(self._registrations[kind].get(name)):
                del self._registrations[kind][name]
            if kind == "techniques" and (taken := self._registrations[kind].get(name)):
                if getattr(plugin.module, "_replaceable", False):
                    self._unregister(plugin)
                    return
                if getattr(taken.plugin.module, "_replaceable", False):
                    self._unregister(taken.plugin)
            first = self._registrations[kind].setdefault(name, Registration(item, plugin))
            if first.item is not item:
                self.clashes.add(name)
                where = line_of(item if kind == "techniques" else hook, name)
                owner = f"{first.plugin.name} ({first.plugin.origin})"
                raise ProgwireError(
                    f"{where}: {name!r} is already among the {kind} of {owner}; choose another name"
                )


def _is_replaceable(first: Registration | None) -> bool:
    from progwire.predictors.standard import REPLACEABLE

    return first is not None and first.plugin.name == "progwire" and first.item.name in REPLACEABLE


def _call(hook: Callable[[], Any], kind: str) -> list[Any]:
    """What a hook returns, each item being of its kind."""
    with plugin_errors(inspect.getfile(hook)), time_limit(LOAD_SECONDS):
        given = hook()
        if not isinstance(given, Iterable):
            cause = f"{hook.__name__} returned {_describe(given)}; return a list"
            raise ProgwireError(f"{line_of(hook, 'return')}: {cause}")
        items = list(given)
        for item in items:
            if not _is_kind(kind, item):
                cause = f"{_describe(item)} cannot be registered; each must be {KINDS[kind]}"
                if _is_kind("techniques", type(item)):
                    cause += f": write {type(item).__name__} with no ()"
                raise ProgwireError(f"{line_of(hook, 'return')}: {cause}")
            if kind == "techniques":
                from progwire.techniques.definition import check_definition

                check_definition(item)
    return items


def _describe(item: object) -> str:
    if isinstance(item, type):
        return f"the class {item.__name__}"
    return repr(item) if isinstance(item, str | None) else f"an instance of {type(item).__name__}"


def _is_kind(kind: str, item: Any) -> bool:
    import progwire

    if kind == "commands":
        import click

        return isinstance(item, click.Command)
    if kind == "techniques":
        return isinstance(item, type) and issubclass(item, progwire.Technique)
    if kind == "products":
        return isinstance(item, progwire.Bulletin | progwire.Chart | progwire.Atlas)
    return isinstance(item, getattr(progwire, kind.removesuffix("s").title()))


def _import_entry(entry: EntryPoint) -> ModuleType:
    """An installed plugin. Its lines lie among the libraries', so its own file is named."""
    spec = find_spec(entry.module.partition(".")[0])
    with plugin_errors(spec.origin if spec and spec.origin else ""):
        return import_module(entry.module)


def _import_file(file: Path) -> ModuleType:
    name = f"progwire_office_{file.stem}"
    module = ModuleType(name)
    module.__file__ = str(file)
    sys.modules[name] = module
    # For the `_modules` beside it. Last, so that no file of the office's hides a library.
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    # Compiled afresh: cached bytecode would hide an edit made within the same second.
    exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    return module
