"""progwire status"""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


_MOST_MISSED = 8


@click.command("status")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the table.")
@options.office
def command(office: Office, as_json: bool) -> None:
    """Show what is due, late, failed, held or undelivered.

    The exit status is 1 if anything wants attention; those lines are marked with !.
    """
    from progwire.domain.times import iso, utc_now
    from progwire.ledger.database import ledger_file
    from progwire.ledger.lock import holder
    from progwire.ledger.reading import Ledger
    from progwire.ledger.status import status_lines

    if not office.settings.file:
        raise click.UsageError("there is no office.toml here; name one with --office")
    with Ledger(ledger_file(office.home)) as ledger:
        found = status_lines(ledger, utc_now())
    who = holder(office.home)
    stuck = bool(who and who.command == "serve" and not who.serving)
    server = "stuck" if stuck else "running" if who and who.serving else "not running"
    trouble = stuck or any(matter.trouble for matter in found)
    if as_json:
        rows = [{**matter._asdict(), "cycle": iso(matter.cycle)} for matter in found]
        click.echo(json.dumps({"ok": not trouble, "server": server, "matters": rows}, indent=2))
    else:
        state = "wants attention" if trouble else "all is well" if found else "nothing has run yet"
        click.echo(f"{office.settings.office.id}: {state}; the server is {server}")
        earlier = {*[matter for matter in found if matter.standing == "missed"][:-_MOST_MISSED]}
        if earlier:
            click.echo(f"  {len(earlier)} earlier cycles of techniques were missed too")
        width = max((len(matter.name) for matter in found), default=0)
        for standing, cycle, name, detail, bad in (one for one in found if one not in earlier):
            click.echo(
                f"{'!' if bad else ' '} {iso(cycle)}  {name:{width}}  {standing:11}  {detail}"
            )
    if trouble:
        raise click.exceptions.Exit(1)
