"""The equations, against the memo's tables and calculations by hand."""

import numpy as np
import pytest
from pytest import approx

from progwire_afwf import equations
from progwire_afwf.district import boise
from progwire_afwf.refined import equilibrium_moisture


def test_the_cloud_cover_table():
    term = equations.cloud_cover_term(np.arange(1, 10) / 10)
    assert term.round(1).tolist() == [0, 0, 0.1, 0.2, 0.4, 0.6, 0.8, 1, 1]


def test_the_time_of_year_table():
    """15 June is illegible."""
    table = {(5, 1): 0.83, (5, 15): 0.9, (6, 1): 0.96, (7, 1): 1, (7, 15): 0.99, (8, 1): 0.95}
    table |= {(8, 15): 0.9, (9, 1): 0.82, (9, 15): 0.73, (10, 1): 0.61, (10, 15): 0.5}
    table |= {(10, 31): 0.35}
    days = np.array([30 * month + day for month, day in table])
    assert equations.season_factor(days) == approx(list(table.values()), abs=0.0051)


def test_stable_winter_air_does_not_thunder():
    assert equations.round_level(equations.lightning_activity(-60, 0.2, 1500, 30 * 1 + 1)) == 1


def test_the_weather_at_level_3_with_each_limit_in_the_class_below():
    rh = np.array([0.4, (0.3 + 0.4 + 0.5) / 3, 0.41, 0.6, 0.61, 0.75, 0.76, 0.85, 0.86, 1, np.nan])
    states = equations.state_of_weather(np.full(11, 3), rh, boise().weather)
    assert states == approx([1, 1, 2, 2, 8, 8, 9, 9, 6, 6, np.nan], nan_ok=True)


def test_point_4_on_1_july_by_hand():
    air = equations.upper_air(5770, 3100, 1007, 0.5)
    assert air[:4] == approx([16.69, 7.06, 0.37, 16.31], abs=0.02)
    temperature = equations.station_temperature(air, 1600, 211)
    assert temperature == approx(16.69 - 0.667 + (2 * 96.70 * 0.84 * 0.4335) ** 0.5, abs=0.02)
    assert equations.relative_humidity(
        temperature, equations.dew_point_below(air.td85, -100)
    ) == approx(0.199, 0.01)
    assert equations.fuel_moisture(0.5) == approx(4.4817, abs=1e-4)


def test_any_weather_gives_numbers_in_range():
    random = np.random.default_rng(1).uniform
    z700, day = random(2700, 3250, 5000), random(31, 391, 5000)
    rh, elevation = equations.humidity_fraction(random(-5, 120, 5000)), random(0, 4000, 5000)
    air = equations.upper_air(z700 + random(2300, 2800, 5000), z700, random(970, 1050, 5000), rh)
    temperature = equations.station_temperature(air, elevation, day)
    for share in (
        equations.relative_humidity(temperature, air.td85),
        equations.mixed_layer_fraction(air, elevation, day),
    ):
        assert ((share >= 0) & (share <= 1)).all()
    assert set(
        equations.round_level(equations.lightning_activity(air.k_index, rh, elevation, day))
    ) <= {
        1,
        2,
        3,
        4,
        5,
    }


@pytest.mark.parametrize(("rh", "moisture"), [(8, 1.911), (30, 5.848), (80, 15.781)])
def test_each_piece_of_simards_equations(rh, moisture):
    assert equilibrium_moisture(np.array(80.0), np.array(rh)) == approx(moisture, abs=1e-3)
