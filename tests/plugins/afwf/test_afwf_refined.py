"""The refined method, on made-up model values at Boise (zone 408, 851 m)."""

import pandas as pd
import pytest
from pytest import approx

from support.fire_weather import forecast, lines
from support.outputs import assert_fits_the_wire, guidance

USUAL = {
    "t2m": [25, 15, 20],
    "rh2m": [20, 60, 30],
    "u10m": [0, 0, 3],
    "v10m": [2, 0, -4],
    "terrain": 851,
    "t850": 15,
    "td850": 5,
    "t700": 3,
    "td700": -4,
    "t500": -12,
    "z700": 3100,
    "rh_mean": 70,
    "precip": [3, 6, 0.2],
    "hours": 12,
}


def boise(cli, without=(), command="replay", **values):
    when = {"place": "408", "cycle": "2026-07-01T12:00Z", "lead": [12, 24, 36]}
    table = pd.DataFrame(when | USUAL | values).drop(columns=list(without))
    return forecast(cli, table, "--set", "afwf.method=refined", command=command).loc["408"]


def test_values_and_trends_are_the_models_own(cli):
    # K is 25; Simard gives 4.291 at 77 F and 20%, and 6.025 at 68 F and 30%.
    expected = {"temp": 68, "dtemp": -9, "rh": 30, "drh": 10, "lal1": 4, "lal2": 4, "weather": 9}
    expected |= {"wind": 9.726, "dwind": 5.835, "direction": 323.13}
    expected |= {"fuel": 1.28 * 6.025, "dfuel": 1.28 * (6.025 - 4.291)}
    expected |= {"duration1": 3 * 4 / 12 + 6, "duration2": 0}
    assert boise(cli, command="run").to_dict() == approx(expected, abs=0.01)
    assert "FCST,000408,260702,13,9,68,30,4,4,NW,10,8,,,,,7,0,N" in lines("fwm")
    assert "ZONE,408,260702,13,9,-9,+10,4,4,+6,,,,,,7,0,N" in lines("fwm")
    assert "FCST,000401,260702,13,M,M,M,M,M,M,M,M,,,,,M,M,N" in lines("fwm")
    assert {(line[:4], line.count(",") + 1) for line in lines("fwm")[3:37]} == {
        ("ZONE", 18),
        ("FCST", 19),
    }
    second = guidance(place="408", element="duration2")
    assert (second["valid"].item(), second["hours"].item()) == ("2026-07-02T12:00Z", 8)
    assert "UNPROVEN" in "".join(lines("bulletin"))
    assert_fits_the_wire("out/afwf-bulletin.txt")


def test_a_station_below_the_models_ground_is_warmer_and_drier(cli):
    zone = boise(cli, terrain=1851)
    assert zone["temp"] == approx(68 + 6.5 * 1.8)
    # The dew point rises from 1.9 to 3.9 C: 8.1 hPa of 34.6.
    assert zone["rh"] == approx(23.3, abs=0.5)


@pytest.mark.parametrize(
    ("values", "weather"),
    [
        ({"freezing_level": 1160}, 6),
        ({"freezing_level": 1150}, 7),
        ({"t2m": 1}, 7),
        ({"freezing_level": 1150, "precip": 0}, 3),
    ],
)
def test_snow_needs_precipitation_and_a_low_freezing_level(cli, values, weather):
    assert boise(cli, **{"rh_mean": 95, "precip": 40} | values)["weather"] == weather


def test_a_downpour_lasts_no_longer_than_its_period(cli):
    assert boise(cli, precip=90)[["duration1", "duration2"]].tolist() == [16, 8]


def test_a_missing_field_costs_only_what_rests_on_it(cli):
    zone = boise(cli, without=["u10m", "precip", "hours", "terrain"], command="run")
    assert set(zone.index[zone.isna()]) == {"wind", "dwind", "direction", "duration1", "duration2"}
    assert "NO TERRAIN" in " ".join(lines("bulletin"))
