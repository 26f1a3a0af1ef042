"""progwire amend"""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from progwire.commands import options

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("amend")
@click.argument("product")
@click.option("--text", type=options.FILE, help="The new body, or the whole bulletin as edited.")
@click.option(
    "--value",
    "values",
    multiple=True,
    metavar="PLACE:LEAD:ELEMENT=VALUE",
    help="A new value, such as BOI:24:pofp=80, or M. May be repeated.",
)
@click.option("--correction", is_flag=True, help="It corrects a mistake: send it as CCx, not AAx.")
@click.option("--show", is_flag=True, help="Only print the bulletin as it stands, held or out.")
@options.cycle
@options.office
def command(
    office: Office,
    product: str,
    text: Path | None,
    values: tuple[str, ...],
    correction: bool,
    show: bool,
    cycle: datetime | None,
) -> None:
    """Send a bulletin again with changed text or values. Both versions are kept.

    It is that of the latest cycle, or of --cycle. One that is held goes out changed, in its place.
    """
    from progwire.service.amendments import amend, shown
    from progwire.service.once import deliver_now

    if bool(text) + bool(values) + show != 1:
        raise click.UsageError("give one of --text, --value and --show")
    if show:
        click.echo(shown(office, product, cycle), nl=False)
        return
    for version in amend(office, product, cycle, text or values, "CC" if correction else "AA"):
        click.echo(f"{version.heading}  {version.name}")
    if not deliver_now(office):
        raise click.exceptions.Exit(1)
