"""The time of a row, from whatever columns tell it. All tables here are made up."""

from datetime import datetime

import openpyxl
import pytest

from support.input_files import problem, read, saved


def times(folder, text, **settings):
    table = read(saved(folder, text), **settings)[-1]
    return table["time" if "time" in table else "cycle"].dt.strftime("%Y-%m-%d %H:%M").tolist()


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("date,hour_utc", "2024-01-05,12"),
        ("Date,UTC Hour", "2024-01-05,12.0"),
        ("date,hour", "20240105.0,12"),
        ("date,hr", "2024-01-05,12Z"),
        ("date,UTC", "2024-01-05,1200"),
        ("obs_date,obs_time", "20240105,12:00"),
        ("date,hour", "2024-01-05 00:00:00,12"),
        ("date,time (MST)", "2024-01-05,05:00"),
        ("date,time (UTC+1)", "2024-01-05,13:00"),
        ("date,hour_est", "2024-01-05,7"),
        ("time", "2024-01-05 05:00 MST"),
        ("time,timezone", "2024-01-05 05:00,MST"),
        ("time,zone", "2024-01-05 05:00,MST"),
        ("time,tz", "2024-01-05 17:30,Asia/Kolkata"),
        ("time,utc_offset", "2024-01-05 05:00,-7"),
        ("time_local,time_utc", "2024-01-05 05:00,2024-01-05 12:00"),
        ("yr,mo,dy,hr,mn", "24,1,5,12,0"),
        ("yyyy,mm,dd,hh", "2024,01,05,12"),
        ("year,doy,hhmm", "2024,5,1200"),
        ("Date/Time,Year,Month,Day", "2024-01-05 12:00,2024,01,05"),
    ],
)
def test_every_column_that_sets_the_time_counts(tmp_path, header, cells):
    assert times(tmp_path, f"station,{header},t2m\nA,{cells},3.5\n") == ["2024-01-05 12:00"]


def test_minutes_count(tmp_path):
    text = "id|Year|Month|Day|Hour|Minute|t2m\nA|2023|01|03|11|52|5\nA|2023|01|03|0|5|5\n"
    assert times(tmp_path, text) == ["2023-01-03 11:52", "2023-01-03 00:05"]
    text = "id,date,time,t2m\nA,2023-01-03,20,5\nA,2023-01-03,120,5\n"
    assert times(tmp_path, text) == ["2023-01-03 00:20", "2023-01-03 01:20"]


def test_a_workbooks_midnight_is_a_date_beside_its_hour(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["station", "date", "hour", "t2m"])
    book.active.append(["A", datetime(2024, 1, 5), 12, 3.5])
    book.save(tmp_path / "a.xlsx")
    assert str(read(tmp_path / "a.xlsx")[0]["time"][0]) == "2024-01-05 12:00:00"


@pytest.mark.parametrize(
    "text",
    [
        "station,date,gauge_hour,precip\nA,2024-01-05,7,1\n",
        "station,time,hour,precip\nA,2024-01-05 12:00,5,1\n",
        "place,cycle,hour,lead,t850\nA,2024-01-05,12,24,1\n",
    ],
)
def test_a_column_like_a_time_that_is_not_used_is_named(tmp_path, caplog, text):
    read(saved(tmp_path, text))
    assert f"the time does not come from {text.split(',')[2]}" in caplog.text


@pytest.mark.parametrize("heading", ["time (local)", "local_time", "time (BST)"])
def test_local_time_needs_its_zone(tmp_path, heading):
    text = f"station,{heading},t2m\nA,2024-07-05 13:00,20\n"
    assert "input.timezone" in problem(saved(tmp_path, text))
    assert times(tmp_path, text, timezone="Europe/London") == ["2024-07-05 12:00"]


def test_local_standard_time_has_no_summer(tmp_path):
    text = "station,Date/Time (LST),t2m\nA,2024-07-05 05:00,20\n"
    assert times(tmp_path, text, timezone="America/Denver") == ["2024-07-05 12:00"]


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_comes_twice_in_autumn_is_two_hours(tmp_path, step):
    rows = [f"A,2023-11-05 0{hour}:00,{n}\n" for n, hour in enumerate((0, 1, 1, 2))][::step]
    found = times(tmp_path, "station,time,t2m\n" + "".join(rows), timezone="America/Denver")
    assert found == [f"2023-11-05 0{hour}:00" for hour in (6, 7, 8, 9)][::step]


def test_the_hour_that_spring_skips_is_refused(tmp_path):
    path = saved(tmp_path, "station,time,t2m\nA,2024-03-10 02:00,1\n")
    assert "line 2: time '2024-03-10 02:00' does not exist" in problem(path, timezone="US/Eastern")


@pytest.mark.parametrize(
    "text",
    ["id,time,t2m\nA,2024-01-05T12:00Z,1\n", "id,cycle,lead,t2m\nA,2024-01-05 12:00,6,1\n"],
)
def test_the_zone_moves_no_cycle_and_no_time_that_states_its_own(tmp_path, caplog, text):
    assert times(tmp_path, text, timezone="UTC-7") == ["2024-01-05 12:00"]
    assert "input.timezone is not used" in caplog.text


def test_a_local_date_begins_at_local_midnight(tmp_path):
    text = "station,date,precip\nA,2024-01-05,1\n"
    assert times(tmp_path, text, timezone="Europe/Berlin") == ["2024-01-04 23:00"]


def test_two_digit_years(tmp_path, caplog):
    cycles = "place,cycle,lead,z500\nA,04120812,24,5500\nA,04120900,24,5520\n"
    assert times(tmp_path, cycles) == ["2004-12-08 12:00", "2004-12-09 00:00"]
    assert "'04120812' is read as 2004-12-08 12:00" in caplog.text
    days = ["2024-01-15 00:00", "2024-01-16 00:00"]
    for cells in (("24-01-15", "24-01-16"), ("15/01/24", "16/01/24"), ("1/15/24", "1/16/24")):
        assert times(tmp_path, "station,date,tmax\nA,{},1\nA,{},2\n".format(*cells)) == days


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["24-01-15"], "input.dates=ymd"),
        (["20010112", "20010212", "20010312"], "input.dates=ymd"),
        (["2401051200"], "would be in the year 2401"),
        (["05012024"], "would be in the year 0501"),
    ],
)
def test_a_year_that_is_in_doubt_is_asked_for(tmp_path, cells, message):
    text = "station,date,tmax\n" + "".join(f"A,{cell},1\n" for cell in cells)
    assert message in problem(saved(tmp_path, text))


def test_the_setting_or_the_header_says_where_the_year_is(tmp_path):
    assert times(tmp_path, "id,date,tmax\nA,24-01-15,1\n", dates="ymd") == ["2024-01-15 00:00"]
    assert times(tmp_path, "id,date (dd/mm/yy),tmax\nA,24/01/15,1\n") == ["2015-01-24 00:00"]


def test_a_period_may_be_given_by_its_end(tmp_path):
    text = "station,end,t2m,precip\nA,2024-01-05 06:00,1,2\nA,2024-01-05 12:00,1,2\n"
    instants, periods = read(saved(tmp_path, text))
    assert (instants["time"].dt.hour.tolist(), periods["time"].dt.hour.tolist()) == (
        [6, 12],
        [0, 6],
    )
    (periods,) = read(saved(tmp_path, "id,start,end,precip\nA,2024-01-05,2024-01-07,2\n"))
    assert (periods["time"][0].day, periods["hours"][0]) == (5, 72)


def test_monthly_totals_are_not_taken_for_days(tmp_path):
    text = "station,date,precip\n" + "".join(f"A,2024-0{month}-01,50\n" for month in (1, 2, 3))
    assert (read(saved(tmp_path, text))[0]["hours"] / 24).tolist() == [31, 29, 31]


def test_a_temperature_with_no_hour_is_called_midnights(tmp_path, caplog):
    read(saved(tmp_path, "station,date,t2m\nA,2024-01-05,1\n"))
    assert "t2m is taken as the value at midnight" in caplog.text
