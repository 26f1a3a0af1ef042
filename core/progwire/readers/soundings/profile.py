"""From the levels of soundings to a point table of the mandatory ones."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from math import nan
from typing import TYPE_CHECKING, Any

import numpy as np

from progwire.domain import air
from progwire.domain.arrays import Floats
from progwire.readers.reader import InputFile
from progwire.readers.tables.limits import without_impossible
from progwire.readers.tables.periods import merge_repeats
from progwire.runtime.errors import ProgwireError, brief_list

if TYPE_CHECKING:
    import pandas as pd

MANDATORY = np.array([1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100])
_WIDEST_GAP = np.log(700 / 500) - 0.01
"""Nothing is interpolated across as much as lies between the mandatory 700 and 500 hPa."""
_HIGHEST_GROUND = 550
_KEYS = ["place", "cycle", "lead"]
_STEPS = (np.arange(30) + 0.5) / 30
_NAMES = [f"{name}{level}" for name in ("z", "t", "td", "rh", "u", "v") for level in MANDATORY]
_NAMES += ["psfc", "t2m", "td2m", "u10m", "v10m", "t_bl", "rh_mean"]


@dataclass
class Sounding:
    """`levels` has a row each, in any order, as `levels()` makes them. It begins at `line`."""

    place: str
    cycle: np.datetime64
    line: int
    levels: Floats
    lead: int = 0
    facts: dict[str, Any] = field(default_factory=dict)
    """More columns of its row, such as lat and lon. They replace what the levels give."""
    has_ground: bool = True
    """Whether its lowest temperature was taken at the ground."""


def levels(p: Floats, z: Floats, t: Floats, td: Floats, direction: Floats, speed: Floats) -> Floats:
    """Rows of p, z, t, td, u and v, from hPa, m, degC, degC, degrees and m/s."""
    return np.column_stack([p, z, t, td, *air.wind_components(direction, speed)])


def nominal_hour(launch: np.datetime64) -> np.datetime64:
    """The synoptic hour of a launch, which comes about 45 minutes before it: 23:02 is 00 UTC."""
    seconds = int(launch.astype("datetime64[s]").astype(np.int64)) + 45 * 60
    return np.datetime64(round(seconds / 10800) * 10800, "s")


def sounding_table(file: InputFile, soundings: Iterable[Sounding]) -> Iterator[pd.DataFrame | str]:
    """A row for each sounding. Those before a fault in the file are kept."""
    import pandas as pd

    rows, labels, lines, fault = [], [], [], None
    extrapolated: set[int] = set()
    try:
        for sounding in soundings:
            with np.errstate(all="ignore"):
                row, guessed = _reduce(sounding)
            if not np.isnan(row).all():
                rows.append(row)
                lines.append(sounding.line)
                when = {"place": sounding.place, "cycle": sounding.cycle, "lead": sounding.lead}
                labels.append(when | sounding.facts)
                extrapolated.update(guessed)
    except ProgwireError as error:
        fault = error
    if rows:
        told = pd.DataFrame(labels, index=lines)
        found = pd.DataFrame(np.round(rows, 6), index=lines, columns=_NAMES)
        frame = pd.concat([told, found.drop(columns=told.columns, errors="ignore")], axis=1)
        frame = without_impossible(frame, file).dropna(axis=1, how="all")
        frame["cycle"] = frame["cycle"].astype("datetime64[s]")
        frame = merge_repeats(frame, _KEYS, file.name)
        yield frame.drop(columns=["hours", "precip"], errors="ignore")
        if "precip" in frame:
            yield frame[[*_KEYS, "hours", "precip"]].dropna().astype({"hours": np.int64})
    if extrapolated:
        names = brief_list(f"z{level}" for level in sorted(extrapolated))
        yield f"{names}: extrapolated where the level is underground and no height is given"
    if fault or not rows:
        raise fault or ProgwireError(
            f"{file.name}: holds no sounding; ask for another time or place"
        )


def _reduce(sounding: Sounding) -> tuple[Floats, list[int]]:
    """The values of `_NAMES`, and the levels whose heights were extrapolated."""
    rows = sounding.levels[(sounding.levels[:, 0] > 0) & (sounding.levels[:, 0] < 1200)]
    rows = rows[np.argsort(-rows[:, 0], kind="stable")]
    p, _, t, td, *_ = rows.T
    at_levels = [_interpolate(p, values, MANDATORY) for values in rows.T[1:]]
    at_levels.insert(3, air.relative_humidity_from_dew_point(at_levels[1], at_levels[2]))

    measured = np.flatnonzero(~np.isnan(t))
    if not (sounding.has_ground and len(measured) and p[measured[0]] > _HIGHEST_GROUND):
        return np.concatenate([*at_levels, np.full(7, nan)]), []
    psfc, ground, t_ground = rows[measured[0], :3]
    lacking = np.isnan(at_levels[0]) & (psfc < MANDATORY) & ~np.isnan(ground)
    at_levels[0][lacking] = ground - _depth_below(psfc, t_ground, MANDATORY[lacking])
    t_bl = _interpolate(p, t, psfc - 30 * _STEPS).mean()
    rh_mean = _interpolate(
        p, air.relative_humidity_from_dew_point(t, td), psfc * (1 - 0.56 * _STEPS)
    ).mean()
    surface = [psfc, *rows[measured[0], 2:], t_bl, rh_mean]
    return np.concatenate([*at_levels, surface]), MANDATORY[lacking].tolist()


def _interpolate(p: Floats, values: Floats, wanted: Any) -> Floats:
    """Linear in log pressure, between the levels that have a value; `p` falls."""
    known = ~np.isnan(values)
    if not known.any():
        return np.full(len(wanted), nan)
    x, at = -np.log(p[known]), -np.log(wanted)
    above = np.minimum(np.searchsorted(x, at), len(x) - 1)
    close = (x[above] == at) | (x[above] - x[above - 1] < _WIDEST_GAP)
    return np.where(close, np.interp(at, x, values[known], nan, nan), nan)


def _depth_below(psfc: float, t_ground: float, level: Any) -> Floats:
    """The metres down to a level, in air that warms downwards as the standard atmosphere does."""
    first_guess = air.hypsometric_thickness(level, psfc, np.array(t_ground))
    return air.hypsometric_thickness(
        level, psfc, t_ground + air.STANDARD_LAPSE_RATE * first_guess / 2
    )
