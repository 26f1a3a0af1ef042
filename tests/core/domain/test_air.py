"""The formulas of air, against the usual tabulated values."""

import numpy as np
from pytest import approx

from progwire import air


def test_vapour_pressure_and_humidity():
    assert air.saturation_vapour_pressure(np.array([0, 20, 30])) == approx([6.11, 23.4, 42.4], 2e-3)
    assert air.relative_humidity_from_dew_point(30, 20) == approx(100 * 23.37 / 42.43, 2e-3)
    assert air.dew_point_from_relative_humidity(30, 55.08) == approx(20, abs=0.03)


def test_the_wet_bulb_lies_between_dew_point_and_temperature():
    random = np.random.default_rng(0)
    temperature = random.uniform(-40, 45, 500)
    dew_point = temperature - random.uniform(0, 30, 500)
    wet_bulb = air.wet_bulb_temperature(temperature, dew_point, random.uniform(500, 1050, 500))
    assert ((dew_point <= wet_bulb) & (wet_bulb <= temperature)).all()
    assert air.wet_bulb_temperature(20, 9.3, 1013) == approx(13.8, abs=0.15)


def test_the_standard_atmosphere():
    assert air.standard_height(np.array([850, 500, 200])) == approx([1457, 5574, 11784], abs=5)
    assert air.standard_pressure(1457) == approx(850, abs=0.1)
    assert air.hypsometric_thickness(1000, 500, -4) == approx(5574 - 111, abs=5)
