"""The plugin host: loads plugins one at a time, so that a broken one costs only itself."""

import inspect
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import pluggy

from progwire.office import builtin, hooks
from progwire.vocabulary.apart import time_limit
from progwire.vocabulary.blame import blamed, line_of
from progwire.vocabulary.errors import ProgwireError, suggest

LOAD_SECONDS = 20
KINDS = {
    "predictors": "a Predictor",
    "techniques": "a subclass of Technique (the class itself) with a `name`",
    "products": "a Bulletin, Chart or Atlas",
    "readers": "a Reader",
    "outlets": "an Outlet",
    "commands": "a click command",
}


@dataclass
class Plugin:
    """An installed package, or a file of the office's. A failed one registers nothing."""

    name: str
    origin: str
    """Its distribution and version, or its file."""
    module: ModuleType | None = None
    problems: list[str] = field(default_factory=list)


class Claim(NamedTuple):
    """Something registered, and by whom."""

    item: Any
    plugin: Plugin


class Host:
    """The core's own plugin, then the installed ones and the files in `folder`, each by name."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.plugins: list[Plugin] = []
        self.clashes: set[str] = set()
        """Names that two plugins claim. The first keeps it."""
        self._claims: dict[str, dict[str, Claim]] = {}
        self._manager = pluggy.PluginManager("progwire")
        self._manager.add_hookspecs(hooks)
        self._load(Plugin("progwire", "built in"), lambda: builtin)
        for entry in sorted(entry_points(group="progwire"), key=lambda e: (e.name, e.value)):
            origin = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.value
            self._load(Plugin(entry.name, origin), partial(import_module, entry.module))
        for file in sorted(folder.glob("[!_.]*.py")):
            self._load(Plugin(file.stem, f"{folder.name}/{file.name}"), partial(_import_file, file))

    def registered(self, kind: str) -> dict[str, Claim]:
        """What the hook `register_KIND` gives, by name. It is called when first asked for."""
        if kind not in self._claims:
            self._claims[kind] = {}
            caller = getattr(self._manager.hook, f"register_{kind}")
            functions = {id(impl.plugin): impl.function for impl in caller.get_hookimpls()}
            for plugin in self.plugins:
                if function := functions.get(id(plugin.module)):
                    try:
                        self._claim(kind, plugin, function)
                    except ProgwireError as error:
                        plugin.problems.append(str(error))
        return self._claims[kind]

    @property
    def problems(self) -> list[str]:
        """What has gone wrong so far, a line each."""
        return [f"plugin {p.name}: {problem}" for p in self.plugins for problem in p.problems]

    def _load(self, plugin: Plugin, load: Callable[[], ModuleType]) -> None:
        self.plugins.append(plugin)
        try:
            with blamed(remedy="mend that line, or install what it imports"):
                with time_limit(LOAD_SECONDS):
                    module = load()
                self._check_hooks(module)
                self._manager.register(module, f"{plugin.name} ({plugin.origin})")
            plugin.module = module
        except ProgwireError as error:
            plugin.problems.append(str(error))

    def _check_hooks(self, module: ModuleType) -> None:
        """Refuse, before anything is registered, a hook that would never be called."""
        known = [f"register_{kind}" for kind in KINDS]
        functions = dict(inspect.getmembers(module, inspect.isfunction))
        marked = [name for name in functions if self._manager.parse_hookimpl_opts(module, name)]
        for name, function in functions.items():
            if name in marked and name not in known:
                cause = f"there is no hook {name!r}; {suggest(name, known)}"
            elif name in known and name not in marked:
                cause = f"{name} is not marked as a hook; put @hookimpl above it"
            elif name in known and inspect.signature(function).parameters:
                cause = f"{name} takes no arguments; remove them"
            else:
                continue
            raise ProgwireError(f"{line_of(function, name)}: {cause}")
        if not marked:
            remedy = "add a hook such as register_techniques, or start the file's name with _"
            raise ProgwireError(f"{line_of(module)}: it registers nothing; {remedy}")

    def _claim(self, kind: str, plugin: Plugin, hook: Callable[[], Any]) -> None:
        with blamed(inspect.getfile(hook)), time_limit(LOAD_SECONDS):
            given = hook()
            items = list(given) if isinstance(given, Iterable) else None
        if items is None:
            cause = f"{hook.__name__} returned {given!r}; return a list"
            raise ProgwireError(f"{line_of(hook, 'return')}: {cause}")
        names = [_name_of(kind, item) for item in items]
        if None in names:
            cause = f"{items[names.index(None)]!r} cannot be registered; each must be {KINDS[kind]}"
            raise ProgwireError(f"{line_of(hook, 'return')}: {cause}")
        for name, item in zip(map(str, names), items, strict=True):
            first = self._claims[kind].setdefault(name, Claim(item, plugin))
            if first.item is not item:
                self.clashes.add(name)
                where = line_of(item if kind == "techniques" else hook, name)
                owner = f"{first.plugin.name} ({first.plugin.origin})"
                plugin.problems.append(
                    f"{where}: {name!r} is already among the {kind} of {owner}; choose another name"
                )


def _name_of(kind: str, item: Any) -> str | None:
    """The name that an item claims, or None if it is not of its hook's kind."""
    import progwire

    if kind == "commands":
        import click

        return item.name if isinstance(item, click.Command) else None
    if kind == "techniques":
        fits = isinstance(item, type) and issubclass(item, progwire.Technique)
    elif kind == "products":
        fits = isinstance(item, progwire.Bulletin | progwire.Chart | progwire.Atlas)
    else:
        fits = isinstance(item, getattr(progwire, kind.removesuffix("s").title()))
    name = getattr(item, "scheme" if kind == "outlets" else "name", None)
    return name if fits and isinstance(name, str) and name else None


def _import_file(file: Path) -> ModuleType:
    name = f"progwire_office_{file.stem}"
    module = ModuleType(name)
    module.__file__ = str(file)
    sys.modules[name] = module
    # Compiled afresh: cached bytecode would hide an edit made within the same second.
    exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    return module
