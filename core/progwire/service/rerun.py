"""`run --cycle T --again`: collecting and forecasting a cycle afresh."""

import shutil
from collections.abc import Callable, Sequence
from datetime import datetime

from progwire.domain.times import iso, utc_now
from progwire.pipeline.collect import run_folder
from progwire.service.cycles.due_cycles import new_job
from progwire.service.service import Service


def forecast_again(
    service: Service,
    techniques: Sequence[str],
    cycle: datetime,
    run_until: Callable[[Callable[[], bool]], None],
) -> list[str]:
    """Returns what went wrong. No forecast may be running, since the downloads are removed."""
    ledger, errors, keys = service.ledger, [], []
    for name in techniques:
        wants = service.requirements[name]
        if wants.problem:
            errors.append(f"{iso(cycle)} {name}: {wants.problem}")
            continue
        for part, its_cycle in wants.runs(cycle):
            service.poller.forget(part.source_name, its_cycle)
            shutil.rmtree(run_folder(service.office.home, part, its_cycle), ignore_errors=True)
        job = ledger.job(name, cycle)
        ledger.put(
            job._replace(open=True) if job and job.inputs_used else new_job(wants, cycle, utc_now())
        )
        keys.append((name, cycle))
    jobs, results = service.jobs, service.jobs.corrections
    results.update(dict.fromkeys(keys))
    try:
        run_until(lambda: None not in results.values() or service.jobs is not jobs)
        if None in results.values():
            errors.append("the clock was set back meanwhile; try again")
        return errors + [
            f"{iso(cycle)} {name}: {results[name, cycle]}"
            for name, _ in keys
            if results[name, cycle]
        ]
    finally:
        results.clear()
