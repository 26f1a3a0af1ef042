"""Imports what the service and the desk use, for the process that `Command` forks from."""

import gc
import pkgutil
from importlib import import_module

import progwire.commands
import progwire.service

for package in (progwire.commands, progwire.service):
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        import_module(module.name)
for name in ("pandas", "httpx", "httpcore", "eccodes", "pyproj", "support.desks"):
    import_module(name)
gc.freeze()
