"""progwire inspect"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("inspect")
@options.inputs
@click.option("--all", "everything", is_flag=True, help="List every field, by name and level.")
@options.only
@options.leads
@options.stations
@options.office
def command(
    office: Office,
    inputs: tuple[str, ...],
    everything: bool,
    only: list[str],
    leads: list[int] | None,
    stations: Path | None,
) -> None:
    """Show what an input holds, and which techniques can use it.

    INPUT is a file, directory, glob or URL. Each technique is tried on the latest cycle, and one
    that cannot run says what it lacks.
    """
    from progwire.pipeline.inspect import describe_files, describe_technique
    from progwire.runs.runs import Runs

    names = office.selected_techniques(only or list(office.registry.registered("techniques")))
    contents = office.contents(inputs)
    for line in describe_files(office, contents, everything):
        click.echo(line)
    if len((runs := Runs.of(contents)).progs):
        click.echo("techniques")
        width = max(map(len, names))
        for name in sorted(names):
            click.echo(
                f"  {name:{width}}  {describe_technique(office, name, runs, leads, stations)}"
            )
    if office.input_errors:
        raise click.exceptions.Exit(1)
