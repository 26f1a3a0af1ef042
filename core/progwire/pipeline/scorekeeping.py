"""The daily verification: what the ledger issued, against the history's observations.

Only days that something new bears on are scored. Their sums replace the earlier ones, and are
written in one step, so a kill loses and doubles nothing.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from progwire.guidance.provenance import Provenance
from progwire.history.files import locked
from progwire.history.quality import screen
from progwire.history.scores import (
    RECENT,
    ElementScores,
    RunningScores,
    Score,
    Sums,
    earliest_change,
    scores_folder,
)
from progwire.ledger.database import ledger_file
from progwire.ledger.reading import Ledger
from progwire.ledger.records import ForecastRecord, Value
from progwire.office.office import Office
from progwire.pipeline.history_input import past_runs
from progwire.pipeline.requirements import source_of
from progwire.pipeline.verify import elements_of, raw_model, score
from progwire.runtime.errors import ProgwireError
from progwire.techniques.contract import Element
from progwire.techniques.observations import Observations
from progwire.verification.declarations import as_held
from progwire.verification.pairing import pair
from progwire.verification.pools import CASE, GuidanceSet, Pool, pools
from progwire.verification.raw_model import RawModel
from progwire.verification.report import Report, write_report
from progwire.verification.scores import errors

log = logging.getLogger("progwire")

VALUES_AT_ONCE = 200_000
"""Whole days are scored together until they hold so many values, which bounds the memory."""
_LONGEST_PERIOD = timedelta(days=2)
_EARLIEST = datetime(1700, 1, 1)


def verify_issued(office: Office, until: datetime) -> bool:
    """Bring the board's scores up to `until`. Says whether every technique could be scored."""
    if not (ledger_file(office.home).exists() and office.history.folder.exists()):
        return True
    try:
        with locked(scores_folder(office.home)), Ledger(ledger_file(office.home)) as ledger:
            return _update(office, ledger, until)
    except ProgwireError as error:
        log.error("what was issued is not verified: %s", error)
        return False


def _update(office: Office, ledger: Ledger, until: datetime) -> bool:
    scores = RunningScores.read(office.home)
    changed, stamp = earliest_change(office.history, scores.history_changed)
    latest = ledger.latest_forecasts()
    reach = timedelta(hours=max((max(one.leads, default=0) for one in latest), default=0))
    reach += _LONGEST_PERIOD
    recent = _midnight(until - RECENT)
    first = _midnight(min(scores.until or _EARLIEST, changed or until, until) - reach)
    if scores.until and until < scores.until:
        first = min(first, recent)

    reports, worked = [], True
    forecasts = [one for one in ledger.forecasts(min(first, recent), until) if _issued(ledger, one)]
    for name in sorted({one.technique for one in forecasts}):
        if name not in office.registry.registered("techniques"):
            continue
        own = [one for one in forecasts if one.technique == name]
        try:
            reports.append(_score_technique(office, ledger, scores, own, first, until, reach))
        except ProgwireError as error:
            log.error("what %s issued is not verified: %s", name, error)
            worked = False
    for elements in scores.techniques.values():
        for kept in elements.values():
            for day in [day for day in kept.leads if day < recent.date()]:
                del kept.leads[day], kept.stations[day]
    if cards := [card for report in reports for card in report.cards]:
        unscored = [line for report in reports for line in report.unscored]
        write_report(Report(cards, None, unscored), scores_folder(office.home))
    scores.until = until
    # After a failure the same days are taken up again.
    scores.history_changed = stamp if worked else scores.history_changed
    scores.write(office.home)
    return worked


def _score_technique(
    office: Office,
    ledger: Ledger,
    scores: RunningScores,
    forecasts: Sequence[ForecastRecord],
    first: datetime,
    until: datetime,
    reach: timedelta,
) -> Report:
    """Score the cycles from `first` on. The report is on the recent ones that fit in one batch."""
    report, name = Report([], None, []), forecasts[0].technique
    for number, sources in enumerate(_batches(ledger, forecasts, first)):
        start = min(source.table["cycle"].min() for source in sources).to_pydatetime()
        end = max(source.table["cycle"].max() for source in sources).to_pydatetime()
        observations = observed(office, start - _LONGEST_PERIOD, min(end + reach, until))
        if not observations:
            continue
        (pool, *_), raw = pools(sources)[name], past_model(office, name, start, end)
        declared = elements_of(office, name, sources[0].provenance[name])
        pool = replace(pool, rows=pool.rows[pool.rows["cycle"] >= first])
        held = set(pool.rows["element"].unique())
        for key, element in as_held(declared, pool.rows, observations.names).items():
            if key in held and element.observed and not element.quantile:
                _add(scores, name, key, element, _losses(pool, key, element, observations, raw))
        for source in sources:
            if observations.test or source.provenance[name].test:
                scores.test_days |= set(source.table["cycle"].drop_duplicates().dt.date)
        if number == 0:
            since = _midnight(until - RECENT)
            recent = [one._replace(table=one.table[one.table["cycle"] >= since]) for one in sources]
            # With nothing to compare, or nothing paired yet, scoring raises.
            for model in (raw, None) if end >= since else ():
                with suppress(ProgwireError):
                    report = score(office, recent, observations, raw=model)
                    break
    return report


def observed(office: Office, first: datetime, last: datetime) -> Observations | None:
    """The history's observations that had ended by `last`, without those of stuck sensors."""
    tables = [
        table[table["time"] + pd.to_timedelta(table.get("hours", 0), "h") <= last]
        for table in office.history.observations(first, last)
    ]
    if not (tables := [table for table in tables if len(table)]):
        return None
    return Observations(screen(tables, [])[0], office.catalog, office.stations(None))


def past_model(office: Office, technique: str, first: datetime, last: datetime) -> RawModel | None:
    """The runs of a technique's source, if the history has any of those cycles."""
    if not office.history.cycles(source_of(office, technique), first, last):
        return None
    runs = office.read(past_runs(office, technique, first, last))
    return raw_model(office, runs, office.stations(None, technique), {technique})


def _issued(ledger: Ledger, forecast: ForecastRecord) -> bool:
    """Not if all its products still wait for review. Old ones' products are no longer kept."""
    products = ledger.products(forecast.cycle, forecast.technique).values()
    return not products or any(product.out for product in products)


def _batches(
    ledger: Ledger, forecasts: Sequence[ForecastRecord], first: datetime
) -> Iterator[list[GuidanceSet]]:
    """Whole days of amended guidance, the newest first, as a set for each model file."""
    values: dict[str, list[Value]] = defaultdict(list)
    made: dict[str, Provenance] = {}
    technique = forecasts[0].technique

    def batch() -> list[GuidanceSet]:
        return [
            GuidanceSet(label, guidance_table(rows), {technique: made[label]})
            for label, rows in values.items()
            if rows
        ]

    for day, of_day in groupby(reversed(forecasts), lambda one: _midnight(one.cycle)):
        for forecast in of_day:
            own = Provenance.model_validate(forecast.provenance)
            label = own.model_file.name if own.model_file else f"{technique} with no model file"
            made[label] = made[label].joined(own) if label in values else own
            values[label] += ledger.guidance([forecast])
        if sum(map(len, values.values())) >= VALUES_AT_ONCE:
            yield batch()
            values.clear()
            if day <= first:
                return
    if any(values.values()):
        yield batch()


def guidance_table(values: Sequence[Value]) -> pd.DataFrame:
    times = dict.fromkeys(("cycle", "valid"), "datetime64[s]")
    return pd.DataFrame(values, columns=Value._fields).astype(times)


def _losses(
    pool: Pool, name: str, element: Element, observations: Observations, raw: RawModel | None
) -> pd.DataFrame:
    """For each case that was observed, `day`, `lead`, `place` and the columns of `Sums`."""
    pairs = pair(pool, name, element, observations).pairs.assign(raw=np.nan)
    if raw and len(pairs):
        model = raw.beside(pool, name, element).rows[[*CASE, "value"]]
        pairs["raw"] = pairs[CASE].merge(model, "left", CASE)["value"].to_numpy()
    own, theirs = (
        _daily_loss(element, pairs[side], pairs["observed"]) for side in ("value", "raw")
    )
    return pairs[["lead", "place"]].assign(
        day=pairs["cycle"].dt.floor("D"),
        cases=1,
        loss=own,
        compared=theirs.notna().astype(int),
        compared_loss=own.where(theirs.notna()),
        raw_loss=theirs,
    )


def _daily_loss(element: Element, forecast: pd.Series, seen: pd.Series) -> pd.Series:
    """The Brier score, 100 for a wrong category, or the absolute error."""
    size: pd.Series = abs(errors(element, forecast, seen))
    return size**2 if element.event else 100 * size.clip(upper=1) if element.categories else size


def _add(
    scores: RunningScores, technique: str, name: str, element: Element, losses: pd.DataFrame
) -> None:
    if losses.empty:
        return
    kind: Score = "brier" if element.event else "wrong" if element.categories else "mae"
    elements = scores.techniques.setdefault(technique, {})
    kept = elements.get(name)
    # Errors in other units cannot be added to these.
    if not kept or (kept.units, kept.score) != (element.units, kind):
        kept = elements[name] = ElementScores(units=element.units, score=kind)
    kept.meaning = element.meaning or kept.meaning

    def sums(*keys: str) -> Iterator[tuple[Any, Sums]]:
        table = losses.groupby(list(keys))[list(Sums._fields)].sum().round(6)
        return ((key, Sums(*row)) for key, *row in table.itertuples(name=None))

    for day, of_day in sums("day"):
        kept.days[day.date()] = of_day
        kept.leads[day.date()], kept.stations[day.date()] = {}, {}
    for (day, lead), part in sums("day", "lead"):
        kept.leads[day.date()][lead] = part
    for (day, place), part in sums("day", "place"):
        kept.stations[day.date()][place] = part


def _midnight(moment: datetime) -> datetime:
    return datetime.combine(moment.date(), time())
