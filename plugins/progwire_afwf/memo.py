"""The memo's method: the zones' afternoons, estimated from four numbers at each point."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from progwire import Need, convert
from progwire_afwf import equations
from progwire_afwf.afternoon import Afternoon, Constants
from progwire_afwf.district import District
from progwire_afwf.equations import COMPASS, Floats, UpperAir

if TYPE_CHECKING:
    import pandas as pd

WORKSHEET = ("z500", "z700", "mslp", "rh_mean")


class Corrections(NamedTuple):
    """What is added to the text's equations; by default, nothing."""

    dew_aloft: float = 0
    """To the dew point of equation 2, in degC."""
    dew_at_station: float = 0
    """To the dew point of equation 6, in degC."""
    level: float = 0
    """To the lightning activity level, before it is rounded up."""


TO_PRINTOUT = Corrections(dew_aloft=4, dew_at_station=3, level=-1)
"""Ours, chosen to give the July printout of Figure 4. One less, rounded up, is BASIC's INT."""


def needs(district: District) -> dict[str, Need]:
    points = district.point_places()
    return {
        f"{name}_{day}": Need(name, offset=24 * day, at=points)
        for day in (0, 1)
        for name in WORKSHEET
    }


def afternoon(district: District, cases: pd.DataFrame, day: int, add: Corrections) -> Afternoon:
    """Today's (`day` 0) or tomorrow's afternoon at each case's zone."""
    z500, z700, mslp, rh_mean = (_at_points(district, cases, name, day) for name in WORKSHEET)
    averages = [
        [point in zone.points for point in district.points] for zone in district.zones.values()
    ]
    averaged = np.array(averages)[_zone_numbers(district, cases)]
    rh_mean = equations.humidity_fraction(rh_mean)
    at_points = equations.upper_air(z500, z700, mslp, rh_mean, add.dew_aloft)
    air = UpperAir(*(np.mean(values, axis=1, where=averaged) for values in at_points))

    elevation = cases["elevation"].to_numpy()
    number = equations.day_number(district.local_time(cases["valid"], day))
    temperature = equations.station_temperature(air, elevation, number)
    dew = equations.dew_point_below(air.td85, 1500 - elevation) + add.dew_at_station
    rh = equations.relative_humidity(temperature, dew)
    mixing = equations.mixed_layer_fraction(air, elevation, number)
    return Afternoon(
        temp=convert(temperature, "degC", "degF"),
        rh=100 * rh,
        wind=_wind(district, cases, day, equations.insolation_factor(air.rh), mixing),
        fuel=equations.fuel_moisture(rh),
        lightning=equations.lightning_activity(air.k_index, air.rh, elevation, number) + add.level,
        rh_mean=air.rh,
    )


def _wind(
    district: District, cases: pd.DataFrame, day: int, sun: Floats, mixing: Floats
) -> Callable[[Constants], Floats]:
    """Our reconstruction of section IV.6, in mph.

    The flow down the pressure gradient joins the upslope wind, which cloud weakens; to its speed
    is added what mixes down of the geostrophic wind at 700 hPa.
    """
    upslopes = [(COMPASS.index(z.upslope[0]), z.upslope[1]) for z in district.zones.values()]
    compass, mph = np.array(upslopes)[_zone_numbers(district, cases)].T
    wind_from = np.radians(22.5 * compass)
    u, v = -mph * sun * np.sin(wind_from), -mph * sun * np.cos(wind_from)
    rise_east, rise_north = 100 * _gradient(district, cases, "mslp", day)
    slope = np.hypot(*_gradient(district, cases, "z700", day))
    from_aloft = mixing * convert(
        equations.geostrophic_speed(slope, cases["lat"].to_numpy()), "m/s", "mph"
    )

    def speed(constants: Constants) -> Floats:
        near_ground = np.hypot(u - constants["cx"] * rise_east, v - constants["cy"] * rise_north)
        return np.asarray(near_ground + constants["mu"] * from_aloft, float)

    return speed


def _gradient(district: District, cases: pd.DataFrame, name: str, day: int) -> Floats:
    """Per km [east or north, case] at each zone's centre, from its points that have both days."""
    both = [_at_points(district, cases, name, each) for each in (0, 1)]
    known, ids = np.isfinite(both[0] + both[1]), np.array(list(district.points))
    of_zones = [np.isin(ids, district.centres[zone.centre]) for zone in district.zones.values()]
    used = known & np.array(of_zones)[_zone_numbers(district, cases)]
    gradient = np.full((2, len(cases)), np.nan)
    left = np.ones(len(cases), bool)
    while left.any():
        points = used[left.argmax()]
        alike = (used == points).all(axis=1)
        if (weights := district.slopes(ids[points].tolist())) is not None:
            gradient[:, alike] = weights @ both[day][alike][:, points].T
        left &= ~alike
    return gradient


def _at_points(district: District, cases: pd.DataFrame, name: str, day: int) -> Floats:
    """A need's values as an array [case, point]."""
    return np.column_stack([cases[f"{name}_{day}@{point}"] for point in district.points])


def _zone_numbers(district: District, cases: pd.DataFrame) -> list[int]:
    numbers = {zone: number for number, zone in enumerate(district.zones)}
    return [numbers[zone] for zone in cases["place"].tolist()]
