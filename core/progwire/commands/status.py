"""progwire status"""

import json
from pathlib import Path

import click

from progwire.commands import options

_MOST_MISSED = 8


@click.command("status")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the table.")
@options.office_file
@options.sets
def command(file: Path | None, sets: tuple[str, ...], as_json: bool) -> None:
    """Show what is due, late, failed, held or undelivered.

    The exit status is 1 if anything needs attention; those lines are marked with !.
    """
    from progwire.domain.times import iso, utc_now
    from progwire.service.health.status import office_status

    status = office_status(options.existing_office(file), sets, utc_now())
    name, server, lines = status
    if as_json:
        rows = [{**line._asdict(), "cycle": iso(line.cycle)} for line in lines]
        summary = {"ok": not status.trouble, "server": server, "matters": rows}
        click.echo(json.dumps(summary, indent=2))
    else:
        has_run = any(line.standing not in ("model", "observed") for line in lines)
        calm = "all is well" if has_run else "nothing has run yet"
        state = "needs attention" if status.trouble else calm
        click.echo(f"{name}: {state}; the server is {server}")
        earlier = {*[line for line in lines if line.standing == "missed"][:-_MOST_MISSED]}
        if earlier:
            click.echo(f"  {len(earlier)} earlier cycles of techniques were missed too")
        width = max((len(line.name) for line in lines), default=0)
        for standing, cycle, name, detail, bad in (one for one in lines if one not in earlier):
            mark = "!" if bad else " "
            click.echo(f"{mark} {iso(cycle)}  {name:{width}}  {standing:11}  {detail}")
    if status.trouble:
        raise click.exceptions.Exit(1)
