"""The options that commands share."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date, datetime
from functools import wraps
from pathlib import Path
from typing import Any

import click

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
Command = Callable[..., None]


def _names(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[str]:
    names = (name.strip() for text in given for name in text.split(","))
    return list(dict.fromkeys(filter(None, names)))


def _leads(
    context: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> list[int] | None:
    words = _names(context, option, given)
    if not all(word.isdecimal() and len(word) <= 4 for word in words):
        raise click.BadParameter("write whole hours with commas, such as 12,24")
    return sorted(set(map(int, words))) or None


def _time(_: click.Context, __: click.Parameter, text: str | None) -> datetime | None:
    if text is None:
        return None
    from progwire.domain.times import parse_time

    try:
        return parse_time(text)
    except ValueError as error:
        raise click.BadParameter("write it in UTC, as 2004-12-08T12:00Z or 2004120812") from error


def _date(_: click.Context, __: click.Parameter, text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError as error:
        raise click.BadParameter("write it as YYYY-MM-DD") from error


def names(*flags: str, **more: Any) -> Callable[[Command], Command]:
    """An option that takes a list with commas, and may be repeated."""
    return click.option(*flags, multiple=True, callback=_names, metavar="NAME,NAME", **more)


def day(*flags: str, help: str) -> Callable[[Command], Command]:
    return click.option(*flags, callback=_date, metavar="DATE", help=help)


office_file = click.option(
    "--office",
    "file",
    type=FILE,
    help="The office's settings file. [default: ./office.toml, else built-in settings]",
)
sets = click.option(
    "--set",
    "sets",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a setting for this command, as in pofp.leads=12,24. May be repeated.",
)


def existing_office(file: Path | None) -> Path:
    """The file of --office, for a command that has no use for the built-in settings."""
    if not (file or Path("office.toml").is_file()):
        raise click.UsageError("there is no office.toml here; name one with --office")
    return file or Path("office.toml")


def office(command: Command) -> Command:
    """--office and --set, which reach the command as one argument `office`."""

    @office_file
    @sets
    @wraps(command)
    def with_office(file: Path | None, sets: tuple[str, ...], **arguments: Any) -> None:
        from progwire.office.office import Office

        office = Office(file, sets)
        try:
            command(office=office, **arguments)
        finally:
            office.unused_settings.warn()

    return with_office


inputs = click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
optional_inputs = click.argument("inputs", nargs=-1, metavar="[INPUT...]")
only = names("--only", help="Use only these techniques, even if office.toml does not list them.")
leads = click.option(
    "--leads",
    multiple=True,
    callback=_leads,
    metavar="12,24",
    help="The leads to use, in hours after the cycle. [default: every lead of INPUT]",
)
cycle = click.option(
    "--cycle",
    callback=_time,
    metavar="T",
    help="The time that the model run started from, in UTC, as in 2004-12-08T12:00Z.",
)
stations = click.option(
    "--stations", type=FILE, help="A table of stations, with the columns id,name,lat,lon,elevation."
)
obs = click.option(
    "--obs", multiple=True, metavar="FILE", help="A file of observations. May be repeated."
)
out = click.option(
    "--out", type=FOLDER, default="out", show_default=True, help="The directory to write into."
)
dask = click.option(
    "--dask",
    metavar="ADDRESS|local",
    help="Spread the work over a Dask cluster: its scheduler's address, or `local` to start one.",
)
first = day("--from", "first", help="The first day to use, as YYYY-MM-DD.")
last = day("--to", "last", help="The last day to use, as YYYY-MM-DD.")
dry_run = click.option(
    "--dry-run", is_flag=True, help="Print how it differs from what was last sent; send nothing."
)
