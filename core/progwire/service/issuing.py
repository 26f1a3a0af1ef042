"""From collected files to a technique's products, in a child process."""

import shutil
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from progwire.ledger.compressed_json import pack
from progwire.ledger.database import state_folder
from progwire.ledger.records import Input
from progwire.office.office import Office
from progwire.pipeline.forecast import forecast_cycle
from progwire.pipeline.requirements import Requirements
from progwire.products.contract import Bulletin
from progwire.products.rendered import Rendered
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError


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
    wants: Requirements,
    cycle: datetime,
    inputs: Sequence[Input],
    send: Callable[[Output], None],
) -> None:
    """In a child: run one technique on the leads that are in."""
    progs = {wants.technique: wants.progs(cycle)}
    with _scratch(state_folder(office.home) / "scratch" / quote(wants.technique, safe="")):
        runs = read_run(office, inputs, cycle, analysis=wants.wanted(cycle) == {0})
        ((_, made),) = forecast_cycle(
            office, runs, np.datetime64(cycle, "s"), progs, wants.stations, in_worker=True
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
