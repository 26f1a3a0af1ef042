"""From collected files to products on record: made in a child, then recorded in one step."""

import logging
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from progwire.domain.times import iso
from progwire.ledger.compressed_json import pack
from progwire.ledger.database import state_folder
from progwire.ledger.records import ForecastRecord, Input, Job, Version
from progwire.ledger.writing import LedgerWriter, digest_of
from progwire.office.office import Office
from progwire.outlets.outbox import release
from progwire.pipeline.forecast import forecast_cycle
from progwire.pipeline.requirements import Requirements
from progwire.products.contract import Bulletin
from progwire.products.rendered import Rendered
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError

log = logging.getLogger("progwire")


class Output(NamedTuple):
    """What a child made, ready for the ledger."""

    leads: list[int]
    provenance: dict[str, Any]
    guidance: bytes
    context: bytes
    products: list[Rendered]
    warnings: list[str]
    failures: list[str]


def read_run(office: Office, inputs: Iterable[Input], cycle: datetime, analysis: bool) -> Runs:
    """One cycle of some collected leads. A file may hold other cycles too."""
    files = dict.fromkeys(str(office.home / file) for one in inputs for file in one.files)
    time = np.datetime64(cycle, "s")
    runs = Runs.of(office.contents(list(files))).between(time, time)
    return Runs(runs.fields.all, runs.points.tables, analyses=analysis)


def make(
    office: Office,
    order: Requirements,
    cycle: datetime,
    inputs: Sequence[Input],
    send: Callable[[Output], None],
) -> None:
    """In a child: run one technique on the leads that are in."""
    progs = {order.technique: order.progs(cycle)}
    with _scratch(state_folder(office.home) / "scratch" / quote(order.technique, safe="")):
        runs = read_run(office, inputs, cycle, analysis=order.wanted(cycle) == {0})
        ((_, made),) = forecast_cycle(
            office, runs, np.datetime64(cycle, "s"), progs, order.stations, in_worker=True
        )
    if isinstance(made, ProgwireError):
        raise type(made)("; ".join([str(made), *office.input_errors[:1]]))
    columns = ("place", "lead", "hours", "element", "value", "units")
    failures = [f"{product}: {cause}" for product, cause in made.failures.items()]
    output = Output(
        leads=sorted(one.lead for one in inputs),
        provenance=made.provenance.model_dump(mode="json"),
        guidance=pack(zip(*(made.table[name].tolist() for name in columns), strict=True)),
        context=pack(made.context),
        products=made.products,
        warnings=made.warnings,
        failures=[*failures, *office.input_errors, *runs.fields.failures],
    )
    send(output)


def record(
    office: Office, ledger: LedgerWriter, job: Job, output: Output, inputs_used: str, now: datetime
) -> list[Version]:
    """Record a forecast and those of its products that are new, and let them go or hold them."""
    fresh = []
    for product, group in groupby(output.products, lambda part: part.product):
        parts, earlier = list(group), ledger.versions(job.cycle, product)
        digests = [version.digest for version in earlier if version.kind == "RR"]
        if digests[-1:] != [digest_of(parts)]:
            fresh.append((parts, earlier))
    if not fresh and inputs_used == job.inputs_used:
        return []
    about = job.technique, job.cycle, now, output.leads, output.provenance, output.warnings
    forecast = ledger.add_forecast(ForecastRecord(0, *about), output.guidance, output.context)
    versions = []
    for parts, earlier in fresh:
        until = _held_until(office, parts[0].product, earlier, now)
        added = ledger.add_version(parts, forecast, now, until=until)
        due = until is not None and until <= now
        versions += release(ledger, office.settings.outlets, added, now) if due else added
    outlets = office.settings.outlets.values()
    if output.provenance["test"] and fresh and not any(outlet.test for outlet in outlets):
        cause = "its products carry TEST, and so go only to an outlet with test = true"
        log.warning("%s %s: %s", iso(job.cycle), job.technique, cause)
    return versions


def shared_headings(office: Office, techniques: Collection[str]) -> dict[str, str]:
    """What to say of each bulletin that has another's heading, and so would go out as its RRA."""
    owners: dict[str, str] = {}
    shared = {}
    for name, product in office.products().items():
        if isinstance(product, Bulletin) and product.technique in techniques:
            owner = owners.setdefault(product.heading, name)
            if owner != name:
                remedy = f"give it its own under [products.{name}]"
                shared[name] = f"{product.heading} is also the heading of {owner}; {remedy}"
    return shared


def announce(versions: Iterable[Version]) -> None:
    for version in versions:
        until = iso(version.until) if version.until else "it is released"
        fate = f"out as {version.heading}" if version.state == "out" else f"held until {until}"
        log.info("%s %s: %s%s", iso(version.cycle), version.name, "TEST, " * version.test, fate)


@contextmanager
def _scratch(folder: Path) -> Iterator[None]:
    """For the temporary files of a child, which runs no exit handlers and may be killed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ProgwireError(f"{folder}: cannot be made ({error.strerror}); make room") from error
    tempfile.tempdir = str(folder)
    try:
        yield
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _held_until(
    office: Office, product: str, earlier: Sequence[Version], now: datetime
) -> datetime | None:
    """None: until it is released, as is whatever would undo a forecaster's amendment."""
    settings = office.settings.products.get(product)
    review = settings.review if settings else False
    if review is True or any(version.kind != "RR" for version in earlier):
        return None
    if earlier and earlier[-1].state == "held" and earlier[-1].until:
        return earlier[-1].until
    return now + timedelta(minutes=review)
