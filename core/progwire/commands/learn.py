"""progwire learn"""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("learn")
@options.day("--until", help="Use nothing later than this day, as YYYY-MM-DD.")
@options.names("--only", help="Refit only these techniques.")
@options.office
def command(office: Office, until: date | None, only: list[str]) -> None:
    """Refit techniques to the history, and adopt better models.

    It collects new observations, verifies past guidance, and refits each technique that has `learn
    = true`. A new model is adopted only if it does no worse on recent cases than the one in use.
    `serve` does this each day, but refits only when a refit is due.
    """
    from progwire.domain.times import utc_now
    from progwire.pipeline.learn import learn

    options.existing_office(office.settings.file)
    decisions, succeeded = learn(office, utc_now(), until=until, only=only)
    for name, decision in decisions.items():
        click.echo(f"{name}: {decision}")
        if decision.scores:
            click.echo(f"  {'mean loss':16}{'new model':12}in use before (less is better)")
        for element, (new, old) in decision.scores.items():
            click.echo(f"  {element:16}{new:<12.4g}{old:.4g}")
    if not decisions:
        click.echo("no technique learns; add learn = true under [techniques.NAME]", err=True)
    if not succeeded:
        raise click.exceptions.Exit(1)
