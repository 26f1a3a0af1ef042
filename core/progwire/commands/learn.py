"""progwire learn"""

from __future__ import annotations

from datetime import date
from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("learn")
@options.day("--until", help="Learn as on that day, from nothing later.")
@options.names("--only", help="Refit only these techniques.")
@options.office
def command(office: Office, until: date | None, only: list[str]) -> None:
    """Collect observations, verify, refit, and adopt what does better.

    `serve` does this each day. By hand, each technique with `learn = true` is refitted at once.
    """
    from progwire.domain.times import utc_now
    from progwire.pipeline.learn import learn

    if not office.settings.file:
        raise click.UsageError("there is no office.toml here; name one with --office")
    decisions, worked = learn(office, utc_now(), until=until, only=only)
    for name, decision in decisions.items():
        click.echo(f"{name}: {decision}")
        for element, (new, old) in decision.scores.items():
            click.echo(f"  {element:16}loss {new:<10.4g}against {old:.4g}")
    if not decisions:
        click.echo("no technique learns; add learn = true under [techniques.NAME]", err=True)
    if not worked:
        raise click.exceptions.Exit(1)
