"""The made-up weeks before the exercise, as the office would have kept them. All is marked TEST."""

from collections.abc import Callable
from datetime import date, timedelta

import numpy as np
import pandas as pd

from progwire.demo import exercise
from progwire.demo.archives import red_noise
from progwire.domain.arrays import Floats, Ints
from progwire.domain.places import Places
from progwire.domain.times import HOUR
from progwire.history.cycle_log import CycleLog
from progwire.ledger.compressed_json import pack
from progwire.ledger.database import ledger_file
from progwire.ledger.records import ForecastRecord
from progwire.ledger.writing import LedgerWriter
from progwire.office.office import Office
from progwire.pipeline.history_input import collected_leads
from progwire.pipeline.replay import Replay
from progwire.pipeline.scorekeeping import verify_issued

TECHNIQUE, SOURCE = "mos", "model"
_DAYS = 28
_FIRST_DAY = exercise.CYCLE.date() - timedelta(days=_DAYS)
_LEARNING_DAY = _FIRST_DAY + timedelta(days=18)
_LAST_DAY = exercise.CYCLE.date() - timedelta(days=1)
_HOURS = np.arange(24 * _DAYS + max(exercise.LEADS))
"""From the first cycle."""
_MIDNIGHT = 19
"""The first of `_HOURS` at which a day ends in Mountain Standard Time."""
_TERRAIN = np.array([1523.0, 1377.0, 1790.0])
"""The exercise's ground at the three stations, in metres."""
_UNITS = {"t2m": "degC", "td2m": "degC", "wind10m": "m/s", "precip": "mm", "terrain": "m"}


def simulate(office: Office, run: Callable[[str], None]) -> None:
    """Untrained guidance each day, `learn`, guidance from the new model, and the scores of both."""
    _fill_history(office)
    untrained = _replay(office, _FIRST_DAY, _LEARNING_DAY)
    run(f"learn --until {_LEARNING_DAY}")
    trained = _replay(office, _LEARNING_DAY + timedelta(days=1), _LAST_DAY)
    for guidance in (untrained, trained):
        _record(office, guidance)
    # Nothing has been observed yet of the exercise itself.
    verify_issued(office, exercise.CYCLE - timedelta(minutes=1))


def _fill_history(office: Office) -> None:
    """A run a day, and what the stations reported."""
    stations, random = Places(office.stations(None, TECHNIQUE)), np.random.default_rng(72)
    shape = len(_HOURS), len(stations)
    start = np.datetime64(exercise.CYCLE, "s") - 24 * _DAYS * HOUR
    moisture = _smooth(random, 18)
    dryness = np.logaddexp(0, 2 - 2.5 * moisture)
    daily = np.cos(2 * np.pi * (_HOURS[:, None] - 10) / 24)
    t2m = 8 - stations.elevation / 250 + 3 * _smooth(random, 48) + (2.5 + 0.4 * dryness) * daily
    t2m += random.normal(0, 0.4, shape)
    hourly = np.maximum(moisture - 0.4 + random.normal(0, 0.3, shape), 0) / 2
    precip = pd.DataFrame(hourly).rolling(6, min_periods=1).sum().to_numpy()
    wind = 3.5 * np.exp(0.4 * _smooth(random, 12))

    def rows(hours: Ints, **values: Floats) -> pd.DataFrame:
        table = {"place": np.tile(stations.ids, len(hours)), "at": hours.repeat(len(stations))}
        return pd.DataFrame(table | {key: one.ravel().round(1) for key, one in values.items()})

    leads = np.array(collected_leads(office, TECHNIQUE))
    for day in range(_DAYS):
        at, cycle = 24 * day + leads, start + 24 * day * HOUR
        error = random.normal(size=(4, len(leads), len(stations))) * (0.4 + leads[:, None] / 80)
        # The model's ground is too high. Its nights are too warm, and its wind is too strong.
        air = t2m[at] - 0.0065 * (_TERRAIN - stations.elevation) + 1.5 - 1.5 * daily[at] + error[0]
        instants = rows(
            leads,
            t2m=air,
            td2m=air - dryness[at] * np.exp(0.2 * error[1]),
            wind10m=1.3 * wind[at] * np.exp(0.2 * error[2]),
            terrain=np.tile(_TERRAIN, (len(leads), 1)),
        )
        totals = rows(leads, precip=np.maximum(precip[at] + 0.5 * error[3], 0)).assign(hours=6)
        tables = [
            table.rename(columns={"at": "lead"}).assign(cycle=cycle, model="GFS", test=1)
            for table in (instants, totals)
        ]
        cycle_log = CycleLog()
        for name in _UNITS:
            cycle_log.add(name, leads.tolist(), list(stations.ids))
        for table in tables:
            table.attrs["units"] = _UNITS
        office.history.add_forecasts(SOURCE, cycle.item(), tables, cycle_log)

    past = _HOURS[: 24 * _DAYS + 1]
    every_3, every_6, days = past[::3], past[:-6:6], past[_MIDNIGHT:-24:24]
    of_days = t2m[days[:, None] + np.arange(25)]
    reports = [
        rows(every_3, t2m=t2m[every_3]),
        rows(every_6, precip=precip[every_6 + 6]).assign(hours=6),
        rows(days, tmax=of_days.max(axis=1), tmin=of_days.min(axis=1)).assign(hours=24),
    ]
    for table in reports:
        table["time"], table["test"] = start + table.pop("at").to_numpy() * HOUR, 1
        table.attrs["units"] = {**_UNITS, "tmax": "degC", "tmin": "degC"}
    office.history.add_observations("stations", reports)


def _replay(office: Office, first: date, last: date) -> pd.DataFrame:
    """What the model that is now in use gives on those days."""
    return Replay(office, [], [], [TECHNIQUE], (first, last), None, None).table()


def _record(office: Office, guidance: pd.DataFrame) -> None:
    """Put it into the ledger as issued, without products."""
    provenance, leads = guidance.attrs["provenance"][TECHNIQUE], collected_leads(office, TECHNIQUE)
    with LedgerWriter(ledger_file(office.home)) as ledger, ledger.transaction():
        for _, rows in guidance.groupby("cycle"):
            cycle = rows["cycle"].iloc[0].to_pydatetime()
            values = rows[["place", "lead", "hours", "element", "value", "units"]].to_numpy(object)
            record = ForecastRecord(0, TECHNIQUE, cycle, cycle, leads, provenance, [])
            ledger.add_forecast(record, pack(values.tolist()), pack({}))


def _smooth(random: np.random.Generator, hours: int) -> Floats:
    """[hour, station]: noise that changes over some hours, and is much alike at the stations."""
    knots = np.arange(0, len(_HOURS) + hours, hours)
    noise = 0.8 * random.normal(size=(len(knots), 1)) + 0.5 * red_noise(random, (len(knots), 3))
    return np.column_stack([np.interp(_HOURS, knots, one) for one in noise.T])
