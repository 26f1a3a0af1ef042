"""progwire verify"""

from __future__ import annotations

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from progwire.commands import options
from progwire.runtime.errors import ProgwireError

if TYPE_CHECKING:
    from datetime import date

    from progwire.office.office import Office

log = logging.getLogger("progwire")

GUIDANCE = click.Path(path_type=Path)


@click.command("verify")
@click.argument("guidance", nargs=-1, type=GUIDANCE)
@options.obs
@click.option(
    "--against",
    multiple=True,
    type=GUIDANCE,
    metavar="GUIDANCE",
    help="Compare with this other guidance, on the cases that both hold. May be repeated.",
)
@click.option(
    "--raw",
    multiple=True,
    metavar="INPUT",
    help="Compare with the weather model's own values in this input. May be repeated.",
)
@click.option("--amended", is_flag=True, help="Compare amended values with the technique's own.")
@click.option("--by", metavar="KEY", help="Split the scores by station, lead, month or an element.")
@options.first
@options.last
@options.only
@click.option(
    "--stations",
    type=options.FILE,
    help="A table of stations, with their positions and their observers' day_ends.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
@options.out
@options.office
def command(
    office: Office, first: date | None, last: date | None, as_json: bool, **arguments: Any
) -> None:
    """Score guidance against observations.

    GUIDANCE is a guidance.csv or its folder, or an office's directory or ledger. By default it is
    this office's, and the observations come from its history. Several are scored together, but two
    that hold the same cases are compared. --from and --to select by valid time.

    The scores are printed. A report with reliability diagrams is written into --out, and kept for
    the office's board.
    """
    from progwire.ledger.database import state_folder
    from progwire.pipeline.verify import verify
    from progwire.verification.report import write_report
    from progwire.verification.tables import as_text

    report = verify(start=first, end=last, office=office, **arguments).attrs["report"]
    click.echo(json.dumps(report.rows(), indent=2) if as_json else as_text(report.cards, report.by))
    if office.settings.file:
        try:
            write_report(report, state_folder(office.home))
        except ProgwireError as error:
            log.warning("the board will not show this report: %s", error)
    if office.input_errors or set(arguments["only"]) - {card["technique"] for card in report.cards}:
        raise click.exceptions.Exit(1)
