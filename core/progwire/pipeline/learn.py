"""`learn`: collect observations, verify what was issued, refit, and adopt a model on evidence."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from progwire.history.files import locked
from progwire.history.models import Decision, LearntModels
from progwire.office.office import Office
from progwire.pipeline.history_input import collected_leads, past_observations, past_runs
from progwire.pipeline.observe import collect_observations
from progwire.pipeline.replay import Replay
from progwire.pipeline.requirements import source_of
from progwire.pipeline.scorekeeping import verify_issued
from progwire.pipeline.train import Training
from progwire.readers.contents import FileContents
from progwire.runtime.errors import ProgwireError, TooFewCases, UsageError
from progwire.runtime.scratch import scratch_path
from progwire.techniques.model_file import write_model_file
from progwire.techniques.setup import MissingInput
from progwire.verification.model_comparison import compare_models

log = logging.getLogger("progwire")

FIRST_SEASON, WEEK, MONTH = timedelta(days=91), timedelta(days=7), timedelta(days=30)
MIN_DAYS = 10
"""Of cycles that have observations, before a first fit."""
MIN_TEST_DAYS, MAX_TEST_DAYS = 3, 30
MAX_STATION_CYCLES = 100_000
"""A fit takes the latest cycles up to so many times the stations, which bounds its memory."""


def learners(office: Office) -> list[str]:
    """The listed techniques that have `learn = true`."""
    known = office.registry.registered("techniques")
    listed = (name for name in office.settings.listed if name in known)
    return [name for name in listed if office.technique_settings(name)[0].learn]


def learn(
    office: Office,
    now: datetime,
    *,
    until: date | None = None,
    only: Sequence[str] = (),
    when_due: bool = False,
) -> tuple[dict[str, Decision], bool]:
    """The decision on each technique that was refitted, and whether all steps worked.

    With `when_due`, a technique is refitted weekly in its first season, and then monthly.
    """
    office.selected_techniques(only)
    for name in set(only) - set(learners(office)):
        raise UsageError(
            f"--only {name}: it does not learn; add learn = true to [techniques.{name}]"
        )
    worked = collect_observations(office, now, due=when_due)
    last = min(now, datetime.combine(until, time(23, 59))) if until else now
    worked &= verify_issued(office, last)
    decisions = {}
    for name in only or learners(office):
        models = LearntModels(office.home, name)
        with locked(models.folder):
            if when_due and not _is_due(models.decisions(), office.history.last_backfill(), now):
                continue
            try:
                decision = _refit(office, name, models, last)
            except (MissingInput, TooFewCases) as reason:
                decision = Decision(time=last, reason=str(reason))
            except ProgwireError as error:
                decision = Decision(time=last, reason=str(error), failed=True)
            models.record(decision)
        decisions[name], worked = decision, worked and not decision.failed
    return decisions, worked


def _is_due(decisions: Sequence[Decision], backfilled: datetime, now: datetime) -> bool:
    if not decisions or decisions[-1].time > now or decisions[-1].time < backfilled <= now:
        return True
    settled = now - decisions[0].time > FIRST_SEASON and any(one.adopted for one in decisions)
    pause = MONTH if settled and not decisions[-1].failed else WEEK
    return now.date() - decisions[-1].time.date() >= pause


def _refit(office: Office, name: str, models: LearntModels, last: datetime) -> Decision:
    """Fit on all but the latest days, and on those compare the new model with the one in use."""
    forecasts, observed, days = _training_data(office, name, last)
    count = min(max(len(days) // 4, MIN_TEST_DAYS), MAX_TEST_DAYS)
    until, in_use = days[-count] - timedelta(days=1), models.adopted()
    old_file = models.folder / in_use.model if in_use else None
    if in_use and in_use.fitted:
        # A longer record has more test days, and the model in use may have been fitted on some.
        until = max(until, in_use.fitted[1])
    if len(test_days := [day for day in days if day > until]) < MIN_TEST_DAYS:
        raise MissingInput(f"too few days of runs follow {until}, to test a new model on")
    leads, tested = collected_leads(office, name), (test_days[0], test_days[-1])
    model = Training(office, name, None, None, (None, until)).fit(forecasts, observed, leads)
    write_model_file(model, candidate := scratch_path("the new model"))
    if old_file and old_file.exists() and old_file.read_bytes() == candidate.read_bytes():
        raise MissingInput(f"nothing is new since {old_file.name} was fitted")

    def replay(model: Path | None) -> Replay:
        keys: dict[str, Any] = office.settings.techniques[name]
        office.settings.techniques[name] = {k: v for k, v in keys.items() if k != "model"}
        office.settings.techniques[name] |= {"model": str(model)} if model else {}
        try:
            return Replay(office, [], [], [name], tested, leads, None)
        finally:
            office.settings.techniques[name] = keys

    new, earlier, old = replay(candidate), replay(old_file), None
    try:
        guidance = new.table()
    except ProgwireError as error:
        cause = f"the new model gives no guidance from {tested[0]} to {tested[1]}"
        raise ProgwireError(f"{cause}; `progwire learn --only {name}` says why") from error
    with suppress(ProgwireError):  # One that gives nothing on those days is up against climatology.
        old = earlier.table() if earlier.setups else None
    observations = office.observations(observed, office.stations(None, name))
    result = compare_models(guidance, old, new.setups[0].elements, observations, until)
    baseline = old_file.name if old_file else "the untrained technique"
    baseline = "climatology" if result.against_climate else baseline
    if not result.cases:
        raise MissingInput(f"no case from {tested[0]} to {tested[1]} has an observation yet")
    adopted = result.coverage >= 0.9 and (result.gain >= 0 if in_use else result.gain > 0)
    reason = f"{abs(result.gain):.1f}% {'better' if result.gain >= 0 else 'worse'} than {baseline}"
    if result.coverage < 0.9:
        reason = f"it has only {100 * result.coverage:.0f}% of the values of {baseline}"
    file = f"{name}-{last:%Y%m%d}.json"
    if in_use and (models.folder / file).exists():
        file = f"{name}-{last:%Y%m%d}-{len(models.decisions())}.json"
    if adopted:
        model.save(models.folder / file)
    return Decision(
        time=last,
        adopted=adopted,
        reason=reason,
        model=file if adopted else "",
        replaces=in_use.model if in_use else "",
        fitted=(model.period[0], until),
        tested=tested,
        cases=result.cases,
        scores=result.scores,
    )


def _training_data(
    office: Office, name: str, last: datetime
) -> tuple[list[FileContents], list[FileContents], list[date]]:
    """The history's forecasts and sound observations, and the days of cycles that have both."""
    history, source = office.history, source_of(office, name)
    stations = len(office.setup(name, office.stations(None, name), training=True).places)
    cycles = history.cycles(source, last=last)[-(MAX_STATION_CYCLES // stations or 1) :]
    forecasts = past_runs(office, name, cycles[0], last) if cycles else []
    observed = past_observations(office, forecasts[0].tables, cycles[0], last) if cycles else []
    if not observed:
        lacking = "observations" if cycles else "runs"
        raise MissingInput(
            f"the history has no {lacking} yet; `progwire backfill` fetches past ones"
        )
    seen = observed[0].tables
    oldest = min(table["time"].min() for table in seen) - timedelta(days=2)
    newest = max(table["time"].max() for table in seen) - timedelta(days=1)
    days = sorted({cycle.date() for cycle in cycles if oldest <= cycle <= newest})
    if len(days) < MIN_DAYS:
        have = f"{len(days)} of the {MIN_DAYS} days of runs with observations that a fit takes"
        raise MissingInput(f"the history has {have}")
    return forecasts, observed, days
