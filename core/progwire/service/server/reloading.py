"""Loading an office for a server, and loading it again without disturbing what is running."""

import importlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from progwire.domain.places import Place, standard_stations
from progwire.history.models import Decision, LearntModels
from progwire.office.office import Office
from progwire.pipeline.requirements import Requirements, requirements_of
from progwire.runtime.errors import ProgwireError
from progwire.service.health.check import outlet_faults, technique_faults
from progwire.service.server.record import ServerRecord, digests_of
from progwire.techniques.setup import Setup


class ServedOffice(Office):
    """It keeps each technique as first set up, so that a model file is read only at a reload."""

    def __init__(self, file: Path | None, sets: Sequence[str]) -> None:
        super().__init__(file, sets)
        self._setups: dict[tuple[str, tuple[Place, ...]], Setup] = {}
        self._adopted = self._adopted_now()

    def has_new_models(self) -> bool:
        return self._adopted != self._adopted_now()

    def forget_learnt_models(self) -> list[str]:
        """Returns the techniques that had none before."""
        before, self._adopted = self._adopted, self._adopted_now()
        changed = {name for name, model in self._adopted.items() if model != before[name]}
        self._setups = {key: one for key, one in self._setups.items() if key[0] not in changed}
        return [name for name in changed if not before[name]]

    def _adopted_now(self) -> dict[str, Decision | None]:
        return {name: LearntModels(self.home, name).adopted() for name in self.settings.listed}

    def setup(self, name: str, stations: Sequence[Place] = (), *, training: bool = False) -> Setup:
        if training:
            return super().setup(name, stations, training=True)
        key = name, tuple(stations or standard_stations())
        if key not in self._setups:
            self._setups[key] = super().setup(name, stations)
        return self._setups[key]


class Loaded(NamedTuple):
    """An office as a server has read it."""

    office: ServedOffice
    requirements: dict[str, Requirements]
    record: ServerRecord
    faults: list[str]
    """What `check` would fail in its plugins, techniques and products."""


def load(file: Path | None, sets: Sequence[str]) -> Loaded:
    office = ServedOffice(file, sets)
    requirements = requirements_of(office)
    files = [office.settings.file, office.settings.office.stations]
    for name in requirements.keys() & office.registry.registered("techniques").keys():
        files += [value for table in office.technique_settings(name) for _, value in table]
    paths = [path.absolute() for path in files if isinstance(path, Path)]
    record = ServerRecord(office.settings.office.id, digests_of(office.home, paths))
    return Loaded(office, requirements, record, technique_faults(office, requirements))


def try_loading(running: Loaded, sets: Sequence[str]) -> ServerRecord:
    """In a child, which a plugin may crash: raise the faults that a reload would bring in."""
    known = {*running.faults, *outlet_faults(running.office)}
    with fresh_plugins(running.office):
        loaded = load(running.office.settings.file, sets)
        faults = [*loaded.faults, *outlet_faults(loaded.office)]
        if new := [fault for fault in faults if fault not in known]:
            raise ProgwireError("; ".join(new))
    return loaded.record


@contextmanager
def fresh_plugins(office: Office) -> Iterator[None]:
    """Have plugins and the modules beside them imported anew. On an error the old ones return."""
    packages = {
        plugin.module.__name__.partition(".")[0]
        for plugin in office.registry.plugins
        if plugin.module and plugin.origin != "built in" and plugin.origin.split()[0] != "progwire"
    }
    old = {
        name: sys.modules.pop(name)
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in packages
        or str(vars(module).get("__file__")).startswith(f"{office.registry.folder}/")
    }
    importlib.invalidate_caches()
    try:
        yield
    except BaseException:
        sys.modules.update(old)
        raise
