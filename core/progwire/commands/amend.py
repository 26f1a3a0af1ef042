"""progwire amend"""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from progwire.commands import options
from progwire.commands.release import at_the_desk, dry_run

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
    help="A new value, such as BOI:24:pofp=80, a category's name, or M. May be repeated.",
)
@click.option("--correction", is_flag=True, help="It corrects a mistake: send it as CCx, not AAx.")
@click.option("--show", is_flag=True, help="Only print the bulletin as it stands, held or out.")
@dry_run
@options.cycle
@options.office
def command(
    office: Office,
    product: str,
    text: Path | None,
    values: tuple[str, ...],
    correction: bool,
    show: bool,
    dry_run: bool,
    cycle: datetime | None,
) -> None:
    """Change a forecast's values, or a bulletin's text, and send it again.

    It is that of the latest cycle, or of --cycle. A value changes in every product that shows
    it. If PRODUCT is held, it goes out changed. Every version is kept.
    """
    from progwire.ledger.database import ledger_file
    from progwire.ledger.reading import Ledger
    from progwire.service.amendments import amend_text, amend_values, bulletin_text

    if bool(text) + bool(values) + show != 1:
        raise click.UsageError("give one of --text, --value and --show")
    if show:
        with Ledger(ledger_file(office.home)) as ledger:
            click.echo(bulletin_text(ledger, product, cycle), nl=False)
        return
    with at_the_desk(office, dry_run) as desk:
        if text:
            amend_text(desk, product, cycle, text, "CC" if correction else "AA")
        else:
            amend_values(desk, product, cycle, values, "CC" if correction else "AA")
