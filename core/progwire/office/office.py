"""One office: its settings and plugins, and what they make of inputs, techniques and products."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from progwire.domain.places import Place, standard_stations
from progwire.history.models import LearntModels
from progwire.history.store import History
from progwire.office.plugins.registry import LOAD_SECONDS, PluginRegistry, Registration
from progwire.office.settings import Assignment, OfficeSettings, read_office
from progwire.predictors.catalog import Catalog
from progwire.products.contract import Atlas, Bulletin, Chart, Product
from progwire.readers.contents import FileContents
from progwire.readers.inputs import read_inputs
from progwire.readers.reader import InputSettings
from progwire.readers.unused_settings import UnusedSettings
from progwire.runs.points import progs_of
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, UsageError, brief_list, suggest
from progwire.runtime.processes import time_limit
from progwire.runtime.settings import FromCommandLine, Settings
from progwire.techniques.inputs import sources_of
from progwire.techniques.setup import CommonSettings, Setup, read_settings, set_up

if TYPE_CHECKING:
    from progwire.products.templates import Templates
    from progwire.techniques.observations import Observations

log = logging.getLogger("progwire")

_PRODUCT_OVERRIDES = ("heading", "awips", "number", "template", "area")


class Office:
    """`file` is its office.toml (by default the one here, if any), and `sets` are `--set`'s."""

    def __init__(
        self, file: Path | OfficeSettings | None = None, sets: Sequence[Assignment] = ()
    ) -> None:
        self.settings = file if isinstance(file, OfficeSettings) else read_office(file, sets)
        self.home = self.settings.home
        self.registry = PluginRegistry(self.home / "plugins")
        self._stations: dict[Path, tuple[Place, ...]] = {}
        self.input_errors: list[str] = []
        """What was wrong with inputs that could not be read whole."""
        self.unused_settings = UnusedSettings(self.settings.input)

    @property
    def identity(self) -> dict[str, str]:
        """The office as its products name it."""
        return self.settings.office.model_dump(include={"id", "name", "timezone", "units"})

    @cached_property
    def catalog(self) -> Catalog:
        return Catalog(
            registration.item for registration in self.registry.registered("predictors").values()
        )

    @cached_property
    def templates(self) -> Templates:
        """The office's own first, then those that lie beside a plugin's module, then ours."""
        from progwire.products.templates import Templates

        files = [plugin.module.__file__ for plugin in self.registry.plugins if plugin.module]
        folders = [Path(file).with_name("templates") for file in files if file]
        office = self.settings.office
        return Templates(self.home / "templates", folders, office.timezone, office.units)

    @cached_property
    def history(self) -> History:
        return History(self.home)

    def contents(self, inputs: Sequence[Any]) -> list[FileContents]:
        """What each file holds. A file that cannot be read whole is reported, not raised."""
        if all(isinstance(one, FileContents) for one in inputs):
            return list(inputs)
        contents = self.read_files(inputs)
        self.unused_settings.note(contents)
        self.report_input_errors(file.problem for file in contents if file.problem)
        return contents

    def read_files(
        self, inputs: Sequence[Any], settings: InputSettings | None = None
    ) -> list[FileContents]:
        registrations = self.registry.registered("readers").values()
        ours_last = sorted(
            registrations, key=lambda registration: registration.plugin.name == "progwire"
        )
        readers = [registration.item for registration in ours_last]
        settings = settings or self.settings.input
        return read_inputs(inputs, readers, settings, self.catalog.get, list(self.catalog))

    def report_input_errors(self, problems: Iterable[str]) -> None:
        """Say, once each, what kept part of the input from being used."""
        for problem in problems:
            if problem not in self.input_errors:
                self.input_errors.append(problem)
                log.error("%s", problem)

    def read(self, inputs: Sequence[Any], obs: Sequence[Any] = ()) -> Runs:
        """The runs in some inputs, with any observations for the needs that are `observed`."""
        if not inputs:
            raise UsageError("there is no input; name a file, a directory or a URL")
        contents = self.contents(inputs)
        presets = {name: s.preset for name, s in self.settings.sources.items() if s.preset}
        named = {file.source: [file] for file in contents if file.source}
        named |= {presets[name]: named[name] for name in named.keys() & presets}
        runs = Runs.of(
            [file for file in contents if not file.source], sources=named, models=presets
        )
        if not len(runs.progs):
            raise _nothing_in(contents, "holds nothing that progwire can use")
        if runs.unused_models(()):
            self.report_input_errors(runs.unused_models(self._sources_asked_for()))
        return runs.with_observations(self.observations(obs).tables) if obs else runs

    def _sources_asked_for(self) -> list[str]:
        """The sources that any technique names, in its settings or its needs."""
        names: list[str] = []
        for name in self.registry.registered("techniques"):
            with suppress(ProgwireError):
                setup = self.setup(name)
                names += filter(None, [setup.common.source, *sources_of(setup, self.catalog)])
        return names

    def observations(
        self, inputs: Sequence[Any], stations: Sequence[Place] = (), until: date | None = None
    ) -> Observations:
        """The observations in some files; with `until`, none of a later date."""
        from progwire.techniques.observations import Observations

        contents = self.contents(inputs)
        tables = [table for file in contents for table in file.tables if len(table)]
        if not tables:
            raise _nothing_in(contents, "holds no table of observations")
        if until:
            end = np.datetime64(until) + np.timedelta64(1, "D")
            tables = [table[progs_of(table).valid < end] for table in tables]
            if not any(len(table) for table in tables):
                raise ProgwireError(f"every observation is later than --until {until}")
        return Observations(tables, self.catalog, stations)

    def selected_techniques(self, only: Sequence[str] = ()) -> list[str]:
        """The techniques to run: those named, else those that the file lists, else all.

        Every setting that bears on techniques and products is checked first.
        """
        for kind in ("predictors", "readers"):
            self.registry.registered(kind)  # A plugin that fails here loses its techniques too.
        known, products = self.registry.registered("techniques"), self.products()
        named = [*only, *self.settings.techniques]
        for kind, names, right in (
            ("technique", named, known),
            ("product", self.settings.products, products),
        ):
            for name in sorted({*names} - {*right}):
                where = "" if name in only else f"{self.settings.where(f'{kind}s.{name}')}: "
                message = f"{where}there is no {kind} {name!r}; {suggest(name, right)}"
                # It may be a broken plugin's, which must not stop the others.
                if not self.registry.problems:
                    raise UsageError(message)
                log.warning("%s", message)
        for name in known.keys() & named:
            self.technique_settings(name)
        for problem in self.registry.problems:
            log.warning("%s", problem)
        listed = self.settings.listed if self.settings.file else sorted(known)
        if not (only or listed):
            remedy = "add a table such as [techniques.NAME], or use --only NAME"
            raise UsageError(f"{self.settings.file}: lists no technique; {remedy}")
        return list(dict.fromkeys(only or listed))

    def technique_settings(self, name: str) -> tuple[CommonSettings, Settings]:
        table = self.settings.techniques.get(name, {})
        where = self.settings.where(f"techniques.{name}")
        return read_settings(self._registration(name).item, table, where, self.home)

    def command_line_leads(self, name: str) -> list[int] | None:
        """A technique's leads if `--set` gave them. The file's are for collection."""
        typed = isinstance(self.settings.techniques.get(name, {}).get("leads"), FromCommandLine)
        return self.technique_settings(name)[0].leads if typed else None

    def stations(self, file: Path | None, name: str = "") -> tuple[Place, ...]:
        """The stations of `file`, else this technique's, else the office's, else none."""
        own = self.technique_settings(name)[0].stations if name else None
        file = file or own or self.settings.office.stations
        if file and file not in self._stations:
            from progwire.readers.tables.stations import read_stations

            self._stations[file] = read_stations(file)
        return self._stations[file] if file else ()

    def setup(self, name: str, stations: Sequence[Place] = (), *, training: bool = False) -> Setup:
        """A technique made ready; for the standard stations, if none are given.

        Its model is the one that the settings name, else the one that the office has adopted.
        """
        common, own = self.technique_settings(name)
        models = LearntModels(self.home, name)
        if adopted := not (training or common.model) and self.settings.file and models.adopted():
            common = common.model_copy(update={"model": models.folder / adopted.model})
        kind, plugin = self._registration(name)
        with time_limit(LOAD_SECONDS):
            setup = set_up(
                kind,
                common,
                own,
                stations or standard_stations(),
                plugin=plugin.origin,
                training=training,
                timezone=self.settings.office.timezone,
            )
        return replace(setup, adopted=adopted.time.date()) if adopted else setup

    def products(self, technique: str = "") -> dict[str, Product]:
        """Every product, or one technique's, as the office has set them."""
        products = {
            name: registration.item
            for name, registration in self.registry.registered("products").items()
        }
        served = {p.technique for p in products.values() if not isinstance(p, Atlas)}
        for name in self.registry.registered("techniques").keys() - served:
            products |= {plain.name: plain for plain in (Bulletin(name), Chart(name))}
        return {
            name: self._with_settings(product)
            for name, product in sorted(products.items())
            if technique in ("", product.technique)
        }

    def _with_settings(self, product: Product) -> Product:
        settings = self.settings.products.get(product.name)
        if settings is None:
            return product
        changes = {
            key: value for key, value in settings if key in _PRODUCT_OVERRIDES and value is not None
        }
        try:
            for key in changes.keys() - {field.name for field in fields(product)}:
                raise ValueError(f"a {type(product).__name__.lower()} has no {key}; remove it")
            return replace(product, **changes)
        except ValueError as error:
            raise UsageError(
                f"{self.settings.where(f'products.{product.name}')} {error}"
            ) from error

    def _registration(self, name: str) -> Registration:
        known = self.registry.registered("techniques")
        if name in known:
            return known[name]
        if self.registry.problems:
            raise ProgwireError(
                f"there is no technique {name!r}; fix the plugin that failed to load"
            )
        raise UsageError(f"there is no technique {name!r}; {suggest(name, known)}")


def _nothing_in(contents: Sequence[FileContents], cause: str) -> ProgwireError:
    readable = [file.name for file in contents if not file.problem]
    if not readable:
        return ProgwireError("nothing could be read")
    if notes := [note for file in contents for note in file.remarks if "not used" in note]:
        cause += f": {notes[0]}"
    return ProgwireError(f"{brief_list(readable)}: {cause}; `progwire inspect` says what is there")
