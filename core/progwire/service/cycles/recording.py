"""Recording a forecast: its products get the cycle's amendments, and go out or are held."""

import logging
from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import groupby

from progwire.domain.times import iso
from progwire.ledger.compressed_json import unpack
from progwire.ledger.reading import Ledger
from progwire.ledger.records import Edit, ForecastRecord, Job, Kind, ProductState, Version
from progwire.ledger.writing import LedgerWriter, digest_of
from progwire.office.office import Office
from progwire.outlets.outbox import release
from progwire.products.rendered import Rendered
from progwire.runtime.errors import ProgwireError
from progwire.service.cycles.make_products import Output
from progwire.service.desk.amended_values import describe_edits
from progwire.service.desk.redrawing import redraw

log = logging.getLogger("progwire")


def record_forecast(
    office: Office,
    ledger: LedgerWriter,
    job: Job,
    output: Output,
    inputs_used: str,
    now: datetime,
    kind: Kind = "RR",
) -> list[Version]:
    """Record a forecast and those of its products that differ. Call it in a transaction."""
    edits = ledger.edits(job.technique, job.cycle)
    products = ledger.products(job.cycle, job.technique)
    fresh, unwanted = [], False
    for name, group in groupby(output.products, lambda part: part.product):
        parts, shown, failed = _amended(office, job, output, list(group), edits)
        product = products.get(name) or ProductState(name, job.technique, job.cycle, [], [], [])
        digest = digest_of(parts)
        if digest == _sent_digest(ledger, product):
            ledger.end_hold(job.cycle, name, "replaced")
        elif kind == "RR" and product.was_discarded and digest == product.discarded[0].digest:
            unwanted = True
        elif not (product.held and digest == product.held[0].digest):
            fresh.append((parts, shown, None if failed else _held_until(office, product, now)))
    if not fresh and inputs_used == job.inputs_used and kind == "RR":
        return []

    about = job.technique, job.cycle, now, output.leads, output.provenance, output.warnings
    forecast = ledger.add_forecast(ForecastRecord(0, *about), output.guidance, output.context)
    versions = []
    for parts, shown, until in fresh:
        added = ledger.add_version(parts, forecast, now, kind=kind, until=until, edits=shown)
        due = until is not None and until <= now
        versions += release(ledger, office.settings.outlets, added, now) if due else added
        if (old := products.get(parts[0].product)) and old.reworded:
            cause = f"it is held, as it would replace the text of {old.out[0].heading}"
            _warn(job, f"{old.product}: {cause}; `progwire release --dry-run` shows how")
    if unwanted:
        ledger.discard_unsent_forecasts(job.technique, job.cycle)
    if edits:
        _report_amendments(ledger, job, forecast, edits, office.settings.office.units)
    outlets = office.settings.outlets.values()
    if output.provenance["test"] and fresh and not any(outlet.test for outlet in outlets):
        _warn(job, "its products carry TEST, and so go only to an outlet with test = true")
    return versions


def release_due(office: Office, ledger: LedgerWriter, now: datetime) -> None:
    """Send the held products whose time for review is up."""
    if due := [one for one in ledger.held() if one.until and one.until <= now]:
        announce(release(ledger, office.settings.outlets, due, now))


def announce(versions: Iterable[Version]) -> None:
    for version in versions:
        until = iso(version.until) if version.until else "it is released"
        fate = f"out as {version.heading}" if version.state == "out" else f"held until {until}"
        mark = "TEST, " if version.test else ""
        log.info("%s %s: %s%s", iso(version.cycle), version.name, mark, fate)


def _amended(
    office: Office, job: Job, output: Output, parts: list[Rendered], edits: list[Edit]
) -> tuple[list[Rendered], list[Edit], bool]:
    """A product with the amendments, those that it was made with, and whether that failed."""
    try:
        if edits and (amended := redraw(office, parts, unpack(output.context), [], edits)):
            return amended, edits, False
    except ProgwireError as error:
        _warn(job, f"{parts[0].product} is held, as it cannot be made with amendments: {error}")
        return parts, [], True
    return parts, [], False


def _sent_digest(ledger: Ledger, product: ProductState) -> str | None:
    """Of the version on the wire; if a forecaster wrote that, of the one that they changed."""
    if not product.out:
        return None
    earlier = [
        one
        for one in ledger.versions(product.cycle, product.product)
        if one.number <= product.out[0].number and not one.reworded and one.state != "discarded"
    ]
    return earlier[-1].digest if earlier else None


def _held_until(office: Office, product: ProductState, now: datetime) -> datetime | None:
    """None is until it is released, as is whatever would replace a forecaster's text."""
    own = office.settings.products.get(product.product)
    if own and "review" in own.model_fields_set:
        review = own.review
    else:
        review = office.technique_settings(product.technique)[0].review
    if review is True or product.reworded:
        return None
    if product.held and product.held[0].until:
        return product.held[0].until
    return now + timedelta(minutes=review)


def _report_amendments(
    ledger: Ledger, job: Job, forecast: ForecastRecord, edits: list[Edit], system: str
) -> None:
    cases = {(one.place, one.lead, one.element) for one in ledger.guidance_by_prog(forecast)}
    elements = (ledger.context(forecast.id) or {}).get("elements", {})
    if kept := [edit for edit in edits if tuple(edit[:3]) in cases]:
        values = describe_edits(kept, elements, system)
        log.info("%s %s: amendments are kept: %s", iso(job.cycle), job.technique, values)
    if lost := [edit for edit in edits if edit not in kept]:
        values = describe_edits(lost, elements, system)
        _warn(job, f"the new forecast has no place for the amendment {values}")


def _warn(job: Job, message: str) -> None:
    log.warning("%s %s: %s", iso(job.cycle), job.technique, message)
