"""What users may rely on: once released, no line of surface.txt may go or change."""

import dataclasses
import inspect
from pathlib import Path
from types import FunctionType

import click
from pydantic import BaseModel

import progwire
import progwire.testing
from progwire.board.app import create_app
from progwire.commands import cli
from progwire.office import settings
from progwire.office.office import Office
from progwire.office.plugins.registry import KINDS
from progwire.techniques.setup import CommonSettings, annotation_of


def spelt(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in parameters
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "...")


def exported(module):
    for name in module.__all__:
        thing, title = getattr(module, name), f"{module.__name__}.{name}"
        if not inspect.isclass(thing):
            yield title + (spelt(thing) if inspect.isroutine(inspect.unwrap(thing)) else "")
            continue
        built = dataclasses.is_dataclass(thing) or issubclass(thing, tuple)
        yield title + (spelt(thing) if built else "")
        for member in vars(thing):
            value = inspect.getattr_static(thing, member)
            if isinstance(value, FunctionType | classmethod) and not member.startswith("_"):
                yield f"{title}.{member}{spelt(getattr(thing, member))}"
        if thing is progwire.Technique:
            yield from (
                f"{title}.{member}"
                for member in (*vars(thing), *thing.__annotations__)
                if member[0] != "_"
            )
        if issubclass(thing, BaseModel):
            yield from (f"{title}.{field}" for field in thing.model_fields)


def surface():
    yield from exported(progwire)
    yield from exported(progwire.testing)
    yield from (line.replace(".domain", "") for line in exported(progwire.air))
    yield from (f"hook register_{kind}" for kind in KINDS)
    context = click.Context(cli)
    for name in cli.list_commands(context):
        yield f"command {name}"
        for parameter in cli.get_command(context, name).params:
            yield from (f"command {name} {flag}" for flag in parameter.opts if flag[0] == "-")
    tables = {
        "office": settings.OwnSettings,
        "input": settings.InputSettings,
        "retention": settings.RetentionSettings,
        "board": settings.BoardSettings,
        "sources.NAME": settings.SourceSettings,
        "observations.NAME": settings.ObservationSettings,
        "products.NAME": settings.ProductSettings,
        "outlets.NAME": settings.OutletSettings,
        "techniques.NAME": CommonSettings,
    }
    office = Office()
    for name, claim in office.registry.registered("techniques").items():
        tables[f"techniques.{name}"] = annotation_of(claim.item, "settings")
        yield from (f"method {name} {method}" for method in claim.item.methods)
        yield from (
            f"element {name} {element}" for element in office.setup(name).technique.elements
        )
    for table, kind in tables.items():
        yield from (f"setting [{table}] {key}" for key in getattr(kind, "model_fields", ()))
    for key in settings.AlertSettings.model_fields.keys() - settings.NOT_FOR_ALERTS:
        yield f"setting [alerts] {key}"
    yield from (f"product {name}" for name in office.products())
    yield from (f"predictor {p.name} [{p.units}]" for p in office.catalog)
    yield from (f"route {rule}" for rule in create_app(office, loopback=True).url_map.iter_rules())


def test_the_public_surface_is_the_one_on_record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recorded = set(Path(__file__).with_name("surface.txt").read_text().splitlines())
    offered = set(surface())
    assert recorded - offered == set(), "these are promised"
    assert offered - recorded == set(), "add these to surface.txt, if they are meant to last"
