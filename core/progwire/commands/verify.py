"""progwire verify"""

from __future__ import annotations

import json
import logging
from collections.abc import Mapping
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from progwire.commands import options
from progwire.runtime.errors import ProgwireError, UsageError, suggest

if TYPE_CHECKING:
    from progwire.guidance.provenance import Provenance
    from progwire.office.office import Office
    from progwire.techniques.contract import Element
    from progwire.verification.pools import GuidanceSet

log = logging.getLogger("progwire")

GUIDANCE = click.Path(path_type=Path)


@click.command("verify")
@click.argument("guidance", nargs=-1, required=True, type=GUIDANCE)
@options.obs
@click.option(
    "--against",
    multiple=True,
    type=GUIDANCE,
    metavar="GUIDANCE",
    help="Compare with this, on the cases that both hold. May be repeated.",
)
@click.option("--by", metavar="KEY", help="Split the scores by station, lead or an element.")
@options.first
@options.last
@options.only
@click.option("--stations", type=options.FILE, help="A table that gives the observers' day_ends.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
@options.out
@options.office
def command(
    office: Office,
    guidance: tuple[Path, ...],
    obs: tuple[str, ...],
    against: tuple[Path, ...],
    by: str | None,
    first: date | None,
    last: date | None,
    only: list[str],
    stations: Path | None,
    as_json: bool,
    out: Path,
) -> None:
    """ScoreColumn guidance against observations.

    GUIDANCE is a guidance.csv or its folder, or an office's directory or ledger. Several are
    pooled, but two that hold the same cases are compared. --from and --to go by the valid time.
    The report, with reliability diagrams, is written into --out, and kept for the office's board.
    """
    from progwire.ledger.database import state_folder
    from progwire.verification.pools import selected
    from progwire.verification.report import Report, write_report
    from progwire.verification.scorecards import Verifier
    from progwire.verification.tables import as_text

    if not obs:
        raise UsageError("verify needs observations; give them with --obs FILE")
    if first and last and first > last:
        raise UsageError(f"--from {first} is after --to {last}; swap them")
    sources = selected([_open(office, path) for path in guidance], first, last, only)
    baselines = selected([_open(office, path) for path in against], first, last) if against else []
    observations = office.observations(obs, office.stations(stations))
    verifier = Verifier(observations, partial(_elements, office), by)
    report = Report(verifier.verify(sources, baselines), by, verifier.unscored)

    for warning in report.warnings():
        log.warning("%s", warning)
    click.echo(json.dumps(report.rows(), indent=2) if as_json else as_text(report.cards, by))
    log.info("the report is %s", write_report(report, out))
    if office.settings.file:
        try:
            write_report(report, state_folder(office.home))
        except ProgwireError as error:
            log.warning("the board will not show this report: %s", error)
    if office.input_errors or set(only) - {card["technique"] for card in report.cards}:
        raise click.exceptions.Exit(1)


def _open(office: Office, path: Path) -> GuidanceSet:
    """The one place where GUIDANCE is opened."""
    from progwire.guidance.files import read_guidance
    from progwire.ledger.guidance import ledger_at, recorded_guidance
    from progwire.verification.pools import GuidanceSet

    if ledger := ledger_at(path):
        return GuidanceSet(str(path), *recorded_guidance(ledger))
    return GuidanceSet(str(path), *read_guidance(path, office.settings.input.dates))


def _elements(office: Office, name: str, made: Provenance | None) -> Mapping[str, Element]:
    from progwire.verification.declarations import declared_elements

    known = office.registry.registered("techniques")
    if name not in known:
        remedy = f"use the --office that has its plugin, or {suggest(name, known)}"
        raise ProgwireError(
            "; ".join(["there is no such technique", *office.registry.problems, remedy])
        )
    return declared_elements(known[name].item, *office.technique_settings(name), made)
