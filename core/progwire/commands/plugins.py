"""progwire plugins"""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("plugins")
@click.option("--predictors", is_flag=True, help="List the predictors, with units and recipes.")
@options.office
def command(office: Office, predictors: bool) -> None:
    """List the plugins, what each provides, and any errors."""
    from progwire.office.plugin_checks import plugin_problems
    from progwire.office.plugins.registry import KINDS

    if predictors:
        for predictor in office.catalog:
            recipes = "; else ".join(recipe.label for recipe in predictor.recipes)
            derived = f" (from {recipes})" if recipes else ""
            click.echo(f"{predictor.name:19}{predictor.units:6}{predictor.meaning}{derived}")
        return
    registrations = {kind: office.registry.registered(kind) for kind in KINDS}
    for plugin in office.registry.plugins:
        problems = list(plugin_problems(office, plugin))
        click.echo(f"{plugin.name} ({plugin.origin})" + (": FAILED" if problems else ""))
        for kind in KINDS:
            if names := [name for name, one in registrations[kind].items() if one.plugin is plugin]:
                lead = f"  {kind:12}"
                text = ", ".join(names)
                click.echo(
                    textwrap.fill(text, 100, initial_indent=lead, subsequent_indent=" " * 14)
                )
        for problem in problems:
            click.echo(f"  {'error':12}{problem}")
