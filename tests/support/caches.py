"""Work that a command does once, and that a test's many commands would each do again."""

import os
import sys
from functools import cache
from importlib import metadata
from types import SimpleNamespace

import jinja2

from progwire.office.plugins import registry


def cache_repeated_work():
    """Each is kept under all that it depends on, so a test that changes that is not misled."""
    compile_template, compiled = jinja2.Environment.compile, {}

    def compile_once(environment, *arguments, **options):
        key = type(environment), environment.autoescape, arguments, *options.items()
        if not type(environment).__module__.startswith("progwire"):
            return compile_template(environment, *arguments, **options)
        if key not in compiled:
            compiled[key] = compile_template(environment, *arguments, **options)
        return compiled[key]

    def entry_points(group):
        installed = (name for path in sys.path[:] for name in _distributions(path))
        return _entry_points(group, tuple(installed))

    jinja2.Environment.compile = compile_once
    registry.entry_points = entry_points


def _distributions(folder):
    if not os.path.isdir(folder):  # noqa: PTH112
        return []
    return [(folder, name) for name in os.listdir(folder) if name.endswith("-info")]  # noqa: PTH208


@cache
def _entry_points(group, installed):
    points = metadata.entry_points(group=group)
    for point in points:
        vars(point)["dist"] = SimpleNamespace(name=point.dist.name, version=point.dist.version)
    return points
