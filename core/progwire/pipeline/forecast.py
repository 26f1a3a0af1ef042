"""The main job: from one cycle's run to each technique's guidance and products."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from progwire.guidance.provenance import Provenance
from progwire.office.office import Office
from progwire.office.plugin_checks import find_template
from progwire.pipeline.preload import preload_techniques
from progwire.pipeline.run_techniques import Plan, Task, run_techniques, set_up_for
from progwire.products.bulletins import render_bulletin
from progwire.products.charting import Lattices
from progwire.products.context import Context, context_of
from progwire.products.contract import Atlas, Bulletin, Chart
from progwire.products.rendered import Rendered
from progwire.runs.runs import Runs
from progwire.runtime.errors import ProgwireError, UsageError
from progwire.techniques.setup import MissingInput

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class TechniqueResult:
    """All that one technique made of one cycle."""

    table: pd.DataFrame
    provenance: Provenance
    context: Context
    """What its templates were given. It is large, so only a worker, which stores it, has it."""
    warnings: list[str]
    products: list[Rendered] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    """By product that could not be made, why not."""


def forecast_cycle(
    office: Office,
    runs: Runs,
    cycle: np.datetime64,
    leads: Mapping[str, Sequence[int] | None],
    stations: Path | None = None,
    *,
    in_worker: bool = False,
) -> Iterator[tuple[str, TechniqueResult | ProgwireError]]:
    """Run each technique of `leads` (None: every lead held), and yield each as it finishes.

    The error is `MissingInput` if the run lacks what it needs.
    """
    tasks = []
    for name in leads:
        try:
            charts = [c for c in office.products(name).values() if isinstance(c, Chart)]
            setup = set_up_for(office, name, runs, stations, leads[name])
            tasks.append(Task(setup, leads[name], charts))
        except UsageError:
            raise
        except ProgwireError as error:
            yield name, error
    yield from run_techniques(
        tasks,
        runs,
        office.catalog,
        np.array([cycle]),
        partial(_forecast_and_render, office, keep_context=in_worker),
        meanwhile=partial(preload_techniques, office, [task.setup.name for task in tasks]),
        in_worker=in_worker,
    )


def _forecast_and_render(office: Office, plan: Plan, *, keep_context: bool) -> TechniqueResult:
    forecast = plan.forecast()
    context = context_of(forecast, office.identity)
    kept = context if keep_context else {}
    result = TechniqueResult(forecast.table(), forecast.provenance, kept, forecast.warnings)
    lattices: Lattices = {}
    for product in office.products(plan.setup.name).values():
        if isinstance(product, Atlas):
            continue
        try:
            find_template(office, product)
            if isinstance(product, Bulletin):
                parts, warnings = render_bulletin(product, context, office.templates)
                result.products += parts
                result.warnings += warnings
            for builder in plan.charts:
                if builder.chart.name == product.name:
                    chart = builder.render(context, plan.sampler, office.templates, lattices)
                    result.products.append(chart)
        except MissingInput as reason:
            result.warnings.append(f"no {product.name}: {reason}")
        except ProgwireError as error:
            result.failures[product.name] = str(error)
    return result
