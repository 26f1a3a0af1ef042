"""Files as services and offices really write them, each with a value that it prints."""

import io

import pandas as pd
import pytest

DWD = "names=MESS_DATUM=date,TXK=tmax [degC]"
# file, predictor, setting, the time and the value there
CASES = [
    ("gap.csv", "precip", "", "2024-01-06T00:00", None),
    ("gap-seattle.csv", "gust", "units=tenths", "2012-03-09T00:00", None),
    ("units-ignored-table.csv", "gust", "units=us", "2024-01-05T00:00", 15.65),
    ("units-ignored-maxt.csv", "tmax", "units=metric", "2024-01-05T00:00", 31.5),
    ("units-ignored-access.csv", "tmax", "units=us", "1970-01-01T00:00", -2.22),
    ("inch-mark.csv", "precip", "", "2024-01-05T00:00", 6.35),
    ("gust-knots.csv", "gust", "names=gust=gust [kt]", "2024-01-05T00:00", 18.01),
    ("gust-typed.csv", "gust", "names=gust=gust [m/s]", "2024-01-06T02:10", 41),
    ("hour-utc.csv", "t2m", "", "2024-01-05T12:00", 3.5),
    ("date-and-hour.xlsx", "t2m", "", "2024-01-05T12:00", 3.5),
    ("zone-column.csv", "t2m", "", "2024-01-05T12:00", 3.5),
    ("ghcnh.psv", "t2m", "names=temperature=t2m", "2023-01-03T11:52", 5),
    ("yymmddhh.csv", "z500", "", "2004-12-08T12:00", 5500),
    ("yy-mm-dd.csv", "tmax", "", "2024-01-17T00:00", 2.5),
    ("missing-99.csv", "tmin", "", "2024-01-06T00:00", None),
    ("missing-99.csv", "precip", "", "2024-01-06T00:00", None),
    ("asos-minute-moves.txt", "td2m", "", "2017-05-16T12:00", -10),
    ("asos-minute-moves.txt", "t2m", "", "2017-05-15T12:00", 0),
    ("wyoming-no-position.csv", "z500", "", "2012-01-01T00:00", 5880),
    ("spc-sounding.txt", "z500", "", "2014-06-16T19:00", 5820),
    ("eccc-daily.csv", "precip", "names=Total Precip=precip", "2020-01-05T00:00", 10.9),
    ("dwd-daily.txt", "tmax", DWD, "2023-11-28T00:00", 0.4),
    ("iem-daily.csv", "tmax", "", "2024-06-08T00:00", 35),
    ("meteostat.csv", "precip", "units=metric", "2024-01-05T00:00", 5.1),
    ("open-meteo.csv", "precip", "names=precipitation_sum=precip", "2023-10-20T00:00", 7.11),
    ("synoptic.csv", "t2m", "names=air_temp_set_1=t2m", "2017-01-03T08:35", -4.87),
    ("toa5.dat", "precip", "names=TIMESTAMP=end,Rain_mm_Tot=precip", "2024-01-05T01:00", 0.254),
]


@pytest.fixture
def sample(cli, data):
    def sample(name, predictors, *words):
        result = cli("sample", data / "faults/tables" / name, "--predictor", predictors, *words)
        return pd.read_csv(io.StringIO(result.stdout))

    return sample


@pytest.mark.parametrize(("name", "predictor", "setting", "time", "value"), CASES)
def test_a_file_gives_the_value_that_it_prints(sample, name, predictor, setting, time, value):
    table = sample(name, predictor, *([f"--set=input.{setting}"] if setting else []))
    found = table[table["cycle"] == f"{time}Z"].filter(like=f"{predictor} [").dropna()
    assert found.to_numpy().ravel().tolist() == pytest.approx(
        [value] * (value is not None), abs=0.01
    )


def test_bufkit_profiles_after_the_surface_table(sample):
    assert sample("bufkit-new-year.buf", "z500,t2m").dropna()["lead"].tolist() == [28, 29, 30, 31]


def test_airports_abroad_are_not_dry(cli, data):
    path = data / "faults/tables/asos-outside-us.csv"
    said = cli("sample", path, "--predictor=precip", status=1).output
    assert "precip is missing at EHMA, EHPG" in said
