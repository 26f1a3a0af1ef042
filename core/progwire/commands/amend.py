"""progwire amend"""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from progwire.commands import options
from progwire.commands.desk import desk_session

if TYPE_CHECKING:
    from progwire.office.office import Office


@click.command("amend")
@click.argument("product")
@click.option(
    "--text", type=options.FILE, help="A file with the new body, or the whole edited bulletin."
)
@click.option(
    "--value",
    "values",
    multiple=True,
    metavar="PLACE:LEAD:ELEMENT=VALUE",
    help="A new value, as in BOI:24:pofp=80. VALUE is a number, a category's name, or M for "
    "missing. May be repeated.",
)
@click.option(
    "--correction", is_flag=True, help="Send it as a correction (CCx), not as an amendment (AAx)."
)
@click.option("--show", is_flag=True, help="Print the current bulletin, and change nothing.")
@options.dry_run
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
    """Change a forecast's values or text, and send it again.

    PRODUCT is a name such as pofp-bulletin. Its latest cycle is amended, unless --cycle names
    another. A changed value changes in every product that shows it. If PRODUCT is held for review,
    it is sent with the change. Every version is kept.
    """
    from progwire.ledger.database import ledger_file
    from progwire.ledger.reading import Ledger
    from progwire.service.desk.amendments import amend_text, amend_values, bulletin_text

    if bool(text) + bool(values) + show != 1:
        raise click.UsageError("give one of --text, --value and --show")
    if show:
        with Ledger(ledger_file(office.home)) as ledger:
            click.echo(bulletin_text(ledger, product, cycle), nl=False)
        return
    with desk_session(office, dry_run) as desk:
        if text:
            amend_text(desk, product, cycle, text, "CC" if correction else "AA")
        else:
            amend_values(desk, product, cycle, values, "CC" if correction else "AA")
