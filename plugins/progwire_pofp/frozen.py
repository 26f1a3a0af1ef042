"""PoFP from a trained model: the memo's two stages, fitted and applied."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from progwire import Logit, ProgwireError
from progwire_pofp.fifty_percent import VARIABLES, FiftyPercent, appendix_a, estimate, fifty_values

if TYPE_CHECKING:
    import pandas as pd

NEIGHBOURS = {
    f"{variable}_{name}": (variable, offset)
    for name, offset in (("before", -12), ("after", 12))
    for variable in ("t850", "theta_bl")
}
# A column is used if it is known for this fraction of the cases that have a thickness.
_MIN_KNOWN = 0.8
_MIN_PER_TYPE = 10
_MIN_STATIONS = 5
_MIN_DAYS = 90


class Stages(BaseModel):
    """Stage 1 by station, and stage 2 from the most particular equation to the most general.

    An equation is named "12/24" for the 12 UTC cycle at lead 24; "any" serves other progs and
    those that lack a neighbouring lead, and "thickness" those that have nothing else.
    """

    model_config = ConfigDict(frozen=True, defer_build=True)

    stations: dict[str, FiftyPercent]
    fitted: dict[str, int]
    """By variable, the stations whose 50-percent value is their own and no estimate."""
    equations: dict[str, Logit]

    def predict(self, cases: pd.DataFrame) -> tuple[Any, set[str]]:
        """PoFP in percent, and the names of the equations that gave it."""
        # Away from the stations that it was trained on, the memo's own values serve.
        terms, progs = departures(appendix_a() | self.stations, cases), _prog_names(cases)
        pofp, used = np.full(len(cases), np.nan), set()
        for name, equation in self.equations.items():
            rows = np.flatnonzero(np.isnan(pofp) & ((progs == name) | ("/" not in name)))
            pofp[rows] = 100 * equation.predict(terms.iloc[rows])
            if np.isfinite(pofp[rows]).any():
                used.add(name)
        return pofp, used


def departures(stations: Mapping[str, FiftyPercent], cases: pd.DataFrame) -> pd.DataFrame:
    """Stage 2's predictors: departures from the 50-percent values, elevation (m), and the day."""
    angle = 2 * np.pi * cases["valid"].dt.day_of_year / 365
    terms = cases.filter(["elevation", "wet_bulb"]).assign(sin=np.sin(angle), cos=np.cos(angle))
    for variable in VARIABLES:
        fifty = fifty_values(stations, variable, cases)
        for column in (variable, *(name for name in NEIGHBOURS if NEIGHBOURS[name][0] == variable)):
            if column in cases:
                terms[column] = cases[column] - fifty
    return terms


def fit_stages(cases: pd.DataFrame, frozen: pd.Series) -> Stages:
    """Fit both stages to the cases in which something fell."""
    fell = frozen.notna() & cases["thickness"].notna()
    if not fell.any():
        raise ProgwireError("no case with a precipitation type has a thickness; add z500 and z1000")
    cases, frozen = cases[fell], frozen[fell]
    stations, fitted = _first_stage(cases, frozen)
    terms = departures(stations, cases)
    static = ["sin", "cos"] if cases["valid"].dt.day_of_year.nunique() >= _MIN_DAYS else []
    static += ["elevation"] if cases["elevation"].nunique() >= _MIN_STATIONS else []
    same_time = [*static, *VARIABLES, "wet_bulb"]
    general = {
        "any": _logit(terms, frozen, same_time),
        "thickness": _logit(terms, frozen, ["thickness"]),
    }
    equations = {}
    for name, rows in terms.groupby(_prog_names(cases)).groups.items():
        columns = [*same_time, *_table_1_neighbours(int(name.split("/")[1]))]
        try:
            own = _logit(terms.loc[rows], frozen[rows], columns)
        except ProgwireError:
            continue  # Too few of its own: the general equation serves.
        if min(own.events, own.cases - own.events) >= _MIN_PER_TYPE * len(own.coefficients):
            equations[name] = own
    return Stages(stations=stations, fitted=fitted, equations=equations | general)


def _table_1_neighbours(lead: int) -> list[str]:
    """The memo's Table 1 adds the temperatures 12 hours before and after, from 12 to 48 hours."""
    return [name for name, (_, offset) in NEIGHBOURS.items() if 12 <= lead + offset <= 48]


def _logit(terms: pd.DataFrame, frozen: pd.Series, columns: Sequence[str]) -> Logit:
    known = terms.filter(columns).notna().mean()
    used = known.index[(known >= _MIN_KNOWN) | (known.index == "thickness")]
    return Logit.fit(terms[used], frozen)


def _first_stage(
    cases: pd.DataFrame, frozen: pd.Series
) -> tuple[dict[str, FiftyPercent], dict[str, int]]:
    """Each station's values; where too little snow or rain fell, estimates from the others."""
    # As in the memo, the leads up to 24 hours are pooled.
    early = cases[cases["lead"] <= max(24, cases["lead"].min())]
    own = {
        station: {
            variable: fifty
            for variable in VARIABLES
            if (fifty := _fifty_percent(rows[[variable]], frozen[rows.index])) is not None
        }
        for station, rows in early.groupby("place")
    }
    places = cases.drop_duplicates("place")
    stations = {
        row.place: FiftyPercent(
            lat=row.lat, lon=row.lon, elevation=row.elevation, values=own.get(row.place, {})
        )
        for row in places.itertuples()
    }
    fitted = {}
    for variable in VARIABLES:
        known = {station: fifty for station, fifty in stations.items() if variable in fifty.values}
        fitted[variable] = len(known)
        position = (places[column].to_numpy(float) for column in ("lat", "lon", "elevation"))
        if len(known) >= _MIN_STATIONS:
            guesses = estimate(known, variable, *position)
        else:
            guesses = fifty_values(appendix_a(), variable, places)
        # With no position to estimate from, the others' mean serves; stage 2 takes up a shift.
        others = [fifty.values[variable] for fifty in known.values()]
        usual = np.mean(others) if others else cases[variable].mean()
        guesses = np.where(np.isnan(guesses), usual, guesses)
        for station, guess in zip(stations.values(), guesses.tolist(), strict=True):
            if np.isfinite(guess):
                station.values.setdefault(variable, guess)
    return stations, fitted


def _fifty_percent(values: pd.DataFrame, frozen: pd.Series) -> float | None:
    """The value at which snow and rain are equally likely: -a/b of a logit (TDL-51, stage 1).

    None if either was seen too seldom, or snow does not grow rarer with warmth.
    """
    snow, rain = (values[frozen == kind].iloc[:, 0].dropna() for kind in (1, 0))
    if min(len(snow), len(rain)) < _MIN_PER_TYPE:
        return None
    if snow.max() <= rain.min():
        return float(snow.max() + rain.min()) / 2  # No logit fits, but the divide is plain.
    try:
        logit = Logit.fit(values, frozen)
    except ProgwireError:
        return None
    (slope,) = logit.coefficients.values()
    if slope >= 0:
        return None
    fifty = -logit.intercept / slope
    return fifty if values.min(axis=None) <= fifty <= values.max(axis=None) else None


def _prog_names(cases: pd.DataFrame) -> Any:
    codes, progs = (100 * cases["lead"] + cases["cycle"].dt.hour).factorize()
    return np.array([f"{prog % 100:02d}/{prog // 100}" for prog in progs], object)[codes]
