"""From collected files to a technique's products, in a child process."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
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
from progwire.pipeline.history_input import with_history
from progwire.pipeline.requirements import Requirements
from progwire.products.rendered import Rendered
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError
from progwire.service.cycles.collected_files import CollectedFiles, Decoded

READ_SECONDS = 120.0
"""For reading and decoding, on top of a technique's own `timeout`."""


class Output(NamedTuple):
    """What a child made, ready for the ledger."""

    leads: list[int]
    provenance: dict[str, Any]
    guidance: bytes
    context: bytes
    products: list[Rendered]
    warnings: list[str]
    failures: list[str]


def read_run(
    office: Office,
    wants: Requirements,
    cycle: datetime,
    inputs: Sequence[Input],
    decoded: Decoded | None = None,
) -> Runs:
    """A technique's whole input for a cycle, with the values that are already `decoded`."""
    files = CollectedFiles(office, inputs)
    runs = files.runs(wants, cycle)
    if decoded:
        files.restore(decoded, runs.fields)
    return with_history(office, runs, [wants.technique]) if len(runs.progs) else runs


def make_products(
    office: Office,
    wants: Requirements,
    cycle: datetime,
    inputs: Sequence[Input],
    decoded: Decoded | None,
) -> Output:
    """In a child: run one technique on the leads that are in."""
    progs = {wants.technique: wants.progs(cycle)}
    with child_scratch(office.home, wants.technique):
        runs = read_run(office, wants, cycle, inputs, decoded)
        ((_, made),) = forecast_cycle(
            office, runs, np.datetime64(cycle, "s"), progs, wants.stations, in_worker=True
        )
    if isinstance(made, ProgwireError):
        raise type(made)("; ".join([str(made), *office.input_errors[:1]]))
    columns = ("place", "lead", "hours", "element", "value", "units")
    failures = [f"{product}: {cause}" for product, cause in made.failures.items()]
    return Output(
        leads=sorted(one.lead for one in inputs if one.source == wants.source_name),
        provenance=made.provenance.model_dump(mode="json"),
        guidance=pack(zip(*(made.table[name].tolist() for name in columns), strict=True)),
        context=pack(made.context),
        products=made.products,
        warnings=made.warnings,
        failures=[*failures, *office.input_errors, *runs.fields.failures],
    )


@contextmanager
def child_scratch(home: Path, name: str) -> Iterator[None]:
    """For the temporary files of a child, which runs no exit handlers and may be killed."""
    folder = state_folder(home) / "scratch" / quote(name, safe="")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ProgwireError(f"{folder}: cannot be made ({error.strerror}); make room") from error
    tempfile.tempdir = str(folder)
    try:
        yield
    finally:
        shutil.rmtree(folder, ignore_errors=True)
