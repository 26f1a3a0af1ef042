"""progwire init"""

import shlex
from datetime import date, timedelta
from pathlib import Path

import click

from progwire.commands import options

_STATIONS_SHOWN = 12


@click.command("init")
@click.argument("folder", type=options.FOLDER, default=".", metavar="[DIR]")
@click.option(
    "--stations",
    metavar="KBOI,KSUN|FILE",
    help="Airports anywhere in the world, by ICAO, IATA or FAA id, or a table with the columns "
    "id,name,lat,lon,elevation.",
)
def command(folder: Path, stations: str | None) -> None:
    """Start an office by writing its office.toml.

    The file is written into DIR, or into the current directory. It has comments, and works
    unchanged on the public GFS. With --stations, the office collects those stations' observations
    and learns from them. Without it, the office forecasts for 234 US stations.
    """
    from progwire.office.new_office import write_office

    plan = write_office(folder, stations)
    click.echo(folder / "office.toml")
    if not plan:
        click.echo(
            f"Next, in {folder.absolute()}: edit it, `progwire check`, `progwire serve`.", err=True
        )
        return
    lines = [f"Office {plan.id}, {plan.name}: {plan.timezone}, {plan.units} units, for"]
    lines += [f"  {one.id:6}{one.name}" for one in plan.stations[:_STATIONS_SHOWN]]
    if len(plan.stations) > _STATIONS_SHOWN:
        lines.append(f"  and {len(plan.stations) - _STATIONS_SHOWN} more, in stations.csv")
    backfill = f"progwire backfill --from {date.today() - timedelta(days=60)}"
    lines += [
        "Next:",
        *([f"  cd {shlex.quote(str(folder))}"] if folder != Path() else []),
        "  progwire check",
        f"  {backfill}   # optional: past runs to learn from; --dry-run gives the size",
        "  progwire serve",
    ]
    click.echo("\n".join(lines), err=True)
