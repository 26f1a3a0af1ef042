import numpy as np
import pytest

from progwire import ProgwireError, convert


@pytest.mark.parametrize(
    ("given", "units", "to", "expected"),
    [
        (32, "degF", "degC", 0),
        (-40, "°C", "F", -40),
        (300, "K", "degC", 26.85),
        (60, "mph", "m/s", 26.8224),
        (36, "kt", "km/h", 66.672),
        (0.01, "in", "mm", 0.254),
        (570, "dam", "m", 5700),
        (49033.25, "m**2 s**-2", "m", 5000),
        (101325, "Pa", "mb", 1013.25),
        (0.45, "fraction", "%", 45),
    ],
)
def test_conversions_land_exactly_on_the_defined_values(given, units, to, expected):
    assert convert(given, units, to) == expected


def test_there_and_back_again_keeps_values_and_gaps():
    values = np.append(np.random.default_rng(0).uniform(-100, 100, 500), np.nan)
    for one, other in [("degF", "K"), ("kt", "mph"), ("ft", "km"), ("inHg", "Pa")]:
        back = convert(convert(values, one, other), other, one)
        np.testing.assert_allclose(back, values, atol=1e-5)


def test_units_of_another_kind_are_refused_with_the_right_ones():
    with pytest.raises(
        ProgwireError, match="'kt' do not convert to 'degC'; use one of: degC, degF"
    ):
        convert(1.0, "kt", "degC")
