"""Loads the code that a command would, for the process that `Command` forks from.

It holds nothing of any office: each command reads its settings, plugins and ledger afresh.
"""

import gc
import pkgutil
from importlib import import_module
from importlib.metadata import entry_points

import progwire
from progwire import Bulletin
from progwire.office.office import Office
from progwire.office.plugin_checks import compile_templates
from progwire.pipeline.preload import _load_libraries
from progwire.runtime.settings import Settings
from support.caches import cache_repeated_work

for package in (progwire, *(point.load() for point in entry_points(group="progwire"))):
    for module in pkgutil.walk_packages(getattr(package, "__path__", []), f"{package.__name__}."):
        if not module.name.startswith(("progwire.__main__", "progwire.board.", "progwire.testing")):
            import_module(module.name)
for name in ("pandas", "support.commands"):
    import_module(name)
for model in Settings.__subclasses__():
    model.model_rebuild(raise_errors=False)
cache_repeated_work()
_load_libraries()
# The plain bulletin's templates are compiled here, and not in each command.
compile_templates(Office(), Bulletin("any"))
gc.freeze()
