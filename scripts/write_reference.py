"""Write the manual's pages on commands, settings and exported names from the code.

Run it with no arguments after changing a help text, a setting or an exported docstring.
tests/test_docs.py fails while a page is out of date.
"""

import ast
import dataclasses
import inspect
import json
import textwrap
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import click
from pydantic import BaseModel

import progwire
import progwire.testing
from progwire.commands import cli
from progwire.office import settings
from progwire.office.office import Office
from progwire.techniques.setup import CommonSettings, annotation_of

FOLDER = Path(__file__).parents[1] / "docs/reference"
NOTICE = "<!-- Written by scripts/write_reference.py. Change the code, and run that. -->"

COMMANDS = """# Commands

This page lists every command with its options, as `progwire COMMAND --help` does. The
[glossary](../glossary.md) explains the terms.

`progwire --version` prints the version. `--debug` may stand anywhere in a command, and shows the
traceback of an error. An option that takes names with commas may also be repeated."""

SETTINGS = """# Settings

This page lists every table and key of [office.toml](../operator/office.md), the file that holds an
office's settings. The [glossary](../glossary.md) explains the terms.

`NAME` in a table's title stands for a name of your choice, or for that of a technique or a product.
Relative paths start at the file's directory, and times are in UTC. `format = 1` at the top of the
file is its version, and may be left out.

`--set TABLE.KEY=VALUE` changes a key for one command, as in `--set office.id=KBOI`. For a technique
the name alone will do, and a list is written with commas: `--set pofp.leads=12,24`."""

API = """# Python API

This page lists every name that `progwire` and `progwire.testing` export. They keep working in every
later release; all other modules are private. [From Python](../researcher/python.md) explains the
arguments that the five main functions share, and the [tutorial](../researcher/tutorial.md) shows
how to write a technique."""

TABLES = {
    "office": settings.OwnSettings,
    "sources.NAME": settings.SourceSettings,
    "observations.NAME": settings.ObservationSettings,
    "products.NAME": settings.ProductSettings,
    "outlets.NAME": settings.OutletSettings,
    "alerts": settings.AlertSettings,
    "board": settings.BoardSettings,
    "retention": settings.RetentionSettings,
    "input": settings.InputSettings,
    "techniques.NAME": CommonSettings,
}
TYPES = {"string": "text", "integer": "whole number", "boolean": "`true` or `false`"}
BOUNDS = {
    "minimum": "from",
    "exclusiveMinimum": "above",
    "maximum": "up to",
    "exclusiveMaximum": "below",
}


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """A Markdown table, or nothing if there are no rows."""
    cells = [[" ".join(cell.split()).replace("|", " or ") for cell in row] for row in rows]
    lines = [list(header), ["---" for _ in header], *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if cells else ""


def docstring(thing: Any) -> str:
    return inspect.cleandoc(thing.__doc__ or "")


def attribute_docstrings(owner: Any) -> dict[str, str]:
    """The strings that follow assignments in a class or a module. Python does not keep them."""
    body = ast.parse(inspect.getsource(owner)).body
    found = {}
    for first, second in pairwise(body[0].body if inspect.isclass(owner) else body):
        match first, second:
            case (
                ast.AnnAssign(target=ast.Name(name)) | ast.Assign(targets=[ast.Name(name)]),
                ast.Expr(ast.Constant(str(text))),
            ):
                found[name] = text
    return found


def option_row(option: click.Option) -> tuple[str, str]:
    value = "" if option.is_flag else option.metavar or option.type.name.split()[0].upper()
    words = [option.help or ""]
    if isinstance(option.type, click.IntRange):
        words.append(f"From {option.type.min} to {option.type.max}.")
    if option.show_default:
        words.append(f"[default: {option.default}]")
    if option.required:
        words.append("It is required.")
    return f"`{option.opts[0]} {value}".strip() + "`", " ".join(words)


def commands() -> Iterator[str]:
    yield COMMANDS
    context = click.Context(cli)
    every = {name: cli.get_command(context, name) for name in cli.list_commands(context)}
    summaries = {name: inspect.cleandoc(command.help) for name, command in every.items()}
    rows = [(f"[`{name}`](#{name})", text.split("\n\n")[0]) for name, text in summaries.items()]
    yield table(("command", "what it does"), rows)
    for name, command in every.items():
        usage = " ".join(command.collect_usage_pieces(context))
        yield from (f"## {name}", f"```text\nprogwire {name} {usage}\n```", summaries[name])
        options = [one for one in command.params if isinstance(one, click.Option)]
        yield table(("option", "meaning"), map(option_row, options))


def type_in_words(schema: dict[str, Any], definitions: dict[str, Any]) -> str:
    """What a key takes, from its JSON schema."""
    if "$ref" in schema:
        return type_in_words(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if "anyOf" in schema:
        kinds = [one for one in schema["anyOf"] if one.get("type") != "null"]
        return ", or ".join(type_in_words(one, definitions) for one in kinds)
    if "enum" in schema or "const" in schema:
        return " or ".join(f'`"{value}"`' for value in schema.get("enum") or [schema["const"]])
    if schema["type"] == "array":
        item = schema.get("items") or schema["prefixItems"][0]
        count = f" of {len(schema['prefixItems'])}" if "prefixItems" in schema else ""
        return f"list{count}: {type_in_words(item, definitions)}"
    kind = schema.get("format") or TYPES.get(schema["type"], schema["type"])
    bounds = [f"{word} {schema[key]:,.10g}" for key, word in BOUNDS.items() if key in schema]
    return " ".join([kind, *bounds])


def keys(kind: type[BaseModel]) -> str:
    """The keys that a class declares itself."""
    schema, meanings, rows = kind.model_json_schema(), attribute_docstrings(kind), []
    for name in inspect.get_annotations(kind):
        field = kind.model_fields[name]
        if name not in meanings:
            raise SystemExit(f"{inspect.getfile(kind)}: the setting {name} needs a docstring")
        if field.is_required():
            default = "required"
        elif "By default" in meanings[name] or field.default in (None, "", [], ()):
            default = ""
        else:
            default = f"`{json.dumps(field.default)}`"
        key = field.alias or name
        takes = type_in_words(schema["properties"][key], schema.get("$defs", {}))
        rows.append((f"`{key}`", takes, default, meanings[name]))
    return table(("key", "type", "default", "meaning"), rows)


def office_settings() -> Iterator[str]:
    yield SETTINGS
    for title, kind in TABLES.items():
        yield from (f"## `[{title}]`", docstring(kind), keys(kind))
    for name, registration in sorted(Office().registry.registered("techniques").items()):
        technique = registration.item
        methods = " or ".join(f"`{method}`" for method in technique.methods)
        leads = ", ".join(map(str, technique.leads))
        yield f"## `[techniques.{name}]`"
        yield docstring(technique).split("\n\n")[0]
        yield f"Its `method` is {methods}. Its default `leads` are {leads}."
        own = annotation_of(technique, "settings")
        yield from ["It has no keys of its own."] if own is Any else [docstring(own), keys(own)]


def signature(name: str, thing: Any) -> str:
    """How it is called, without the annotations, which name private types."""
    given = inspect.signature(thing).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in given if p.name != "self"])
    call = f"{name}{bare}".replace("<factory>", "...")
    return f"```text\n{textwrap.fill(call, 88, subsequent_indent='    ')}\n```"


def members(kind: type) -> Iterator[str]:
    """A class's attributes that have docstrings, then its methods."""
    meanings = attribute_docstrings(kind)
    if dataclasses.is_dataclass(kind):
        given = inspect.signature(kind).parameters
        meanings = {name: text for name, text in meanings.items() if name in given}
    public = {name: member for name, member in vars(kind).items() if not name.startswith("_")}
    if kind is progwire.Technique:
        meanings |= {n: docstring(m) for n, m in public.items() if isinstance(m, property)}
    yield table(("member", "meaning"), [(f"`{name}`", text) for name, text in meanings.items()])
    for name, member in public.items():
        if inspect.isfunction(member) or isinstance(member, classmethod):
            title, method = f"{kind.__name__}.{name}", getattr(kind, name)
            yield from (f"### `{title}`", signature(title, method), docstring(method))


def exported(module: Any, level: str) -> Iterator[str]:
    constants = attribute_docstrings(module)
    for name in module.__all__:
        thing = getattr(module, name)
        yield f"{level} `{name}`"
        if inspect.ismodule(thing):
            yield from (docstring(thing), *exported(thing, f"{level}#"))
        elif isinstance(thing, float):
            yield f"{thing}. {constants.get(name, '')}".strip()
        elif name in constants:
            yield inspect.cleandoc(constants[name])
        elif not inspect.isclass(thing):
            yield from (signature(name, thing), docstring(thing))
        else:
            if dataclasses.is_dataclass(thing) or issubclass(thing, tuple):
                yield signature(name, thing)
            yield from (docstring(thing), *members(thing))


def api() -> Iterator[str]:
    yield API
    yield from exported(progwire, "##")
    yield from ("## `progwire.testing`", docstring(progwire.testing))
    yield from exported(progwire.testing, "###")


def pages() -> dict[Path, str]:
    written = {"commands.md": commands(), "settings.md": office_settings(), "api.md": api()}
    return {
        FOLDER / name: "\n\n".join(filter(None, [next(parts), NOTICE, *parts])) + "\n"
        for name, parts in written.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
