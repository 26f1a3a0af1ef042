"""Pairing: what was seen, for an element's place and period."""

import numpy as np
import pandas as pd
import pytest

from progwire import Element, Place, ProgwireError
from progwire.predictors.catalog import Catalog
from progwire.predictors.standard import PREDICTORS
from progwire.techniques.observations import Observations

RAIN = Element("mm", observed="precip")


def observed(times, stations=(), place="BOI", **columns):
    table = pd.DataFrame({"place": place, "time": np.array(times, "datetime64[s]"), **columns})
    return Observations([table], Catalog(PREDICTORS), stations)


def seen(observations, element, start, hours, place="BOI"):
    value = observations.seen(element, [place], np.array([start], "datetime64[s]"), hours).item()
    return None if np.isnan(value) else value


def test_only_the_same_place_start_and_length_pair():
    halves = observed(["2020-01-01T00", "2020-01-01T12"], hours=12, precip=[1.0, 2.0])
    assert seen(halves, RAIN, "2020-01-01T12", 12) == 2
    assert seen(halves, RAIN, "2020-01-01T12", 12, "kboi") == 2
    assert seen(halves, RAIN, "2020-01-01T12", 12, "SLC") is None
    assert seen(halves, RAIN, "2020-01-01T11", 12) is None
    assert seen(halves, RAIN, "2020-01-01T00", 6) is None
    assert seen(halves, RAIN, "2020-01-01T00", 24) == 3


def test_hourly_reports_make_up_a_period_only_if_none_is_missing():
    times = [f"2020-01-01T{hour:02d}" for hour in range(7)]
    hourly = observed(times, hours=1, precip=0.1, gust=[5, 9, 30, 7, 6, 5, np.nan])
    assert seen(hourly, RAIN, "2020-01-01T00", 6) == 0.6
    assert seen(hourly, Element("m/s", observed="gust"), "2020-01-01T00", 6) == 30
    assert seen(hourly, Element("m/s", observed="gust"), "2020-01-01T01", 6) is None


@pytest.mark.parametrize(
    ("lon", "day_ends", "starts"),
    [
        (-116, 14, "2020-01-09T14"),  # 7 a.m. in Idaho
        (-116, 0, "2020-01-10T00"),  # 5 p.m.
        (-116, 7, "2020-01-10T07"),  # midnight
        (8, 6, "2020-01-09T06"),  # 7 a.m. in Switzerland
        (151, 23, "2020-01-08T23"),  # 9 a.m. in Sydney
    ],
)
def test_an_observers_day_ends_on_its_own_local_date(lon, day_ends, starts):
    station = Place("BOI", lat=40, lon=lon, day_ends=day_ends)
    daily = observed(["2020-01-10"], [station], hours=24, precip=3.0)
    start = np.datetime64(starts)
    shifts = np.array([-24, -5, -4, 0, 4, 5, 24], "timedelta64[h]")
    found = [seen(daily, RAIN, start + shift, 24) for shift in shifts]
    assert found == [None, None, 3, 3, 3, None, None]


def test_an_event_is_judged_in_the_predictors_units_and_a_gap_is_no_event():
    nights = observed(["2020-01-01", "2020-01-02", "2020-01-03"], hours=24, tmin=[0, 0.1, np.nan])
    frost = Element("%", observed="tmin", event=lambda tmin: tmin <= 0)
    assert [seen(nights, frost, f"2020-01-0{day}", 24) for day in (1, 2, 3)] == [1, 0, None]


def test_a_change_is_in_the_elements_units():
    afternoons = observed(["2020-07-01T20", "2020-07-02T20"], t2m=[30.0, 25.0])
    assert seen(afternoons, Element("degF", observed="t2m", change=True), "2020-07-01T20", 24) == -9


def test_what_was_not_observed_may_follow_from_what_was():
    wind = observed(["2020-01-01"], u10m=3.0, v10m=-4.0)
    assert seen(wind, Element("m/s", observed="wind10m"), "2020-01-01", 0) == 5


def test_reports_that_disagree_are_refused():
    twice = observed(
        ["2020-01-01", "2020-01-01"], place=["BOI", "KBOI"], hours=24, precip=[1.0, 2.0]
    )
    with pytest.raises(ProgwireError, match=r"two values of precip at K?BOI for 2020-01-01T00:00Z"):
        seen(twice, RAIN, "2020-01-01", 24)
