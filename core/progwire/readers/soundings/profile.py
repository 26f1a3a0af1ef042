"""From soundings to a point table of the mandatory levels, which can give any other."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from math import nan
from typing import TYPE_CHECKING, Any

import numpy as np

from progwire.domain import air
from progwire.domain.arrays import Floats
from progwire.readers.point_table import PROFILE
from progwire.readers.reader import InputFile
from progwire.readers.tables.periods import merge_repeats
from progwire.runtime.errors import ProgwireError, brief_list

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")
MANDATORY = np.array([1000, 925, 850, 700, 500, 400, 300, 250, 200, 150, 100])
_MAX_GAP = np.log(700 / 500) - 0.01
"""Nothing is interpolated across as much as lies between the mandatory 700 and 500 hPa."""
_MIN_SURFACE_HPA = 550
_KEYS = ["place", "cycle", "lead", "member"]
_QUANTITIES = ("p", "z", "t", "td", "u", "v", "omega")
_POSSIBLE = np.array([(-1000, 60_000), (-130, 65), (-150, 45), (-200, 200), (-200, 200)]).T
_STEPS = (np.arange(30) + 0.5) / 30
_NAMES = [f"{name}{level}" for name in ("z", "t", "td", "rh", "u", "v") for level in MANDATORY]
_NAMES += ["psfc", "t2m", "td2m", "u10m", "v10m", "t_bl", "rh_mean"]


@dataclass
class Sounding:
    """`levels` has a row each, in any order, as `levels()` makes them, and perhaps with omega.

    It begins at `line`.
    """

    place: str
    cycle: np.datetime64
    line: int
    levels: Floats
    lead: int = 0
    extra: dict[str, Any] = field(default_factory=dict)
    """More columns of its row, such as lat and lon. They replace what the levels give."""
    has_ground: bool = True
    """Whether its lowest temperature was taken at the ground."""


def levels(p: Floats, z: Floats, t: Floats, td: Floats, direction: Floats, speed: Floats) -> Floats:
    """Rows of p, z, t, td, u and v, from hPa, m, degC, degC, degrees and m/s."""
    return np.column_stack([p, z, t, td, *air.wind_components(direction, speed)])


def profile_level(name: str) -> tuple[str, int] | None:
    """The quantity and hPa of a name such as t875, if a profile can give it."""
    match = re.fullmatch(r"(z|t|td|rh|u|v|omega)([1-9]\d{0,3})", name)
    return (match[1], int(match[2])) if match else None


def at_level(profiles: Iterable[Profile], quantity: str, level: int) -> Floats:
    """A quantity at so many hPa in each profile."""
    with np.errstate(all="ignore"):
        return np.round([profile.at(quantity, np.array([level]))[0] for profile in profiles], 6)


@dataclass(frozen=True, eq=False)
class Profile:
    """A sounding's levels from the ground up, and the row of the ground, or -1."""

    rows: Floats
    ground: int

    def at(self, quantity: str, pressures: Any) -> Floats:
        """A quantity at pressures in hPa. Only heights are extrapolated below the ground."""
        if quantity == "rh":
            t, td = self.at("t", pressures), self.at("td", pressures)
            return np.asarray(air.relative_humidity_from_dew_point(t, td))
        column = _QUANTITIES.index(quantity)
        if column >= self.rows.shape[1]:
            return np.full(len(pressures), nan)
        values = _interpolate(self.rows[:, 0], self.rows[:, column], pressures)
        if quantity == "z" and self.ground >= 0:
            psfc, height, t_ground = self.rows[self.ground, :3]
            below = np.isnan(values) & (psfc < pressures)
            values[below] = height - _depth_below(psfc, t_ground, pressures[below])
        return values


def nominal_hour(launch: np.datetime64) -> np.datetime64:
    """The synoptic hour of a launch, which comes about 45 minutes before it: 23:02 is 00 UTC."""
    seconds = int(launch.astype("datetime64[s]").astype(np.int64)) + 45 * 60
    return np.datetime64(round(seconds / 10800) * 10800, "s")


def sounding_table(file: InputFile, soundings: Iterable[Sounding]) -> Iterator[pd.DataFrame | str]:
    """A row for each sounding. Those before a fault in the file are kept."""
    import pandas as pd

    rows, labels, lines, fault = [], [], [], None
    extrapolated: set[int] = set()
    impossible: list[int] = []
    try:
        for sounding in soundings:
            with np.errstate(all="ignore"):
                profile = _profile(sounding, impossible)
                row, guessed = _reduce(profile)
            if not np.isnan(row).all():
                rows.append(row)
                lines.append(sounding.line)
                when = {"place": sounding.place, "cycle": sounding.cycle, "lead": sounding.lead}
                labels.append(when | _placed(sounding.extra) | {PROFILE: profile})
                extrapolated.update(guessed)
    except ProgwireError as error:
        fault = error
    if rows:
        labelled = pd.DataFrame(labels, index=lines)
        found = pd.DataFrame(np.round(rows, 6), index=lines, columns=_NAMES)
        frame = pd.concat([labelled, found.drop(columns=labelled.columns, errors="ignore")], axis=1)
        frame = frame.dropna(axis=1, how="all")
        frame["cycle"] = frame["cycle"].astype("datetime64[s]")
        keys = [key for key in _KEYS if key in frame]
        frame = merge_repeats(frame, keys, file.name)
        yield frame.drop(columns=["hours", "precip"], errors="ignore")
        if "precip" in frame:
            yield frame[[*keys, "hours", "precip"]].dropna().astype({"hours": np.int64})
    if impossible:
        where = f"{file.name}, from line {brief_list(impossible)}"
        log.warning("%s: an impossible value is left out of its sounding", where)
    if extrapolated:
        names = brief_list(f"z{level}" for level in sorted(extrapolated))
        yield f"{names}: extrapolated where the level is underground and no height is given"
    if fault or not rows:
        raise fault or ProgwireError(
            f"{file.name}: holds no sounding; ask for another time or place"
        )


def _placed(extra: dict[str, Any]) -> dict[str, Any]:
    """Without a position that is a code for unknown, such as -99.99."""
    if abs(extra.get("lat", 0)) <= 90 and abs(extra.get("lon", 0)) <= 360:
        return extra
    return {name: value for name, value in extra.items() if name not in ("lat", "lon")}


def _profile(sounding: Sounding, impossible: list[int]) -> Profile:
    """An impossible value is blanked before it can spread, and its sounding's line noted."""
    rows = sounding.levels[(sounding.levels[:, 0] > 0) & (sounding.levels[:, 0] < 1200)]
    rows = rows[np.argsort(-rows[:, 0], kind="stable")]
    wrong = (rows[:, 1:6] < _POSSIBLE[0]) | (rows[:, 1:6] > _POSSIBLE[1])
    usual = air.standard_height(rows[:, 0])
    wrong[:, 0] |= np.abs(rows[:, 1] - usual) > 1000 + 0.2 * np.abs(usual)
    wrong[:, 1:3] |= np.isin(rows[:, 2:4], (-99, -99.9, -99.99)) & (rows[:, :1] > 300)
    if wrong.any():
        rows[:, 1:6][wrong] = nan
        impossible.append(sounding.line)
    measured = np.flatnonzero(~np.isnan(rows[:, 2]))
    on_ground = sounding.has_ground and len(measured) and rows[measured[0], 0] > _MIN_SURFACE_HPA
    return Profile(rows, int(measured[0]) if on_ground else -1)


def _reduce(profile: Profile) -> tuple[Floats, list[int]]:
    """The values of `_NAMES`, and the levels whose heights were extrapolated."""
    at_levels = [profile.at(name, MANDATORY) for name in ("z", "t", "td", "rh", "u", "v")]
    if profile.ground < 0:
        return np.concatenate([*at_levels, np.full(7, nan)]), []
    p, z, t, td = profile.rows.T[:4]
    psfc = p[profile.ground]
    t_bl = _interpolate(p, t, psfc - 30 * _STEPS).mean()
    rh = air.relative_humidity_from_dew_point(t, td)
    rh_mean = _interpolate(p, rh, psfc * (1 - 0.56 * _STEPS)).mean()
    surface = [psfc, *profile.rows[profile.ground, 2:6], t_bl, rh_mean]
    guessed = np.isnan(_interpolate(p, z, MANDATORY)) & ~np.isnan(at_levels[0])
    return np.concatenate([*at_levels, surface]), MANDATORY[guessed].tolist()


def _interpolate(p: Floats, values: Floats, wanted: Any) -> Floats:
    """Linear in log pressure, between the levels that have a value; `p` falls."""
    known = ~np.isnan(values)
    if not known.any():
        return np.full(len(wanted), nan)
    x, at = -np.log(p[known]), -np.log(wanted)
    above = np.minimum(np.searchsorted(x, at), len(x) - 1)
    close = (x[above] == at) | (x[above] - x[above - 1] < _MAX_GAP)
    return np.where(close, np.interp(at, x, values[known], nan, nan), nan)


def _depth_below(psfc: float, t_ground: float, level: Any) -> Floats:
    """Depth in m from the ground to a level in hPa: hypsometric equation, with 6.5 K/km."""
    first_guess = air.hypsometric_thickness(level, psfc, t_ground)
    mean = t_ground + air.STANDARD_LAPSE_RATE * first_guess / 2
    return np.asarray(air.hypsometric_thickness(level, psfc, mean))
