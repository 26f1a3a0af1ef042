import numpy as np
import pytest

from support.input_files import POINTS, problem, read, read_all, row, saved


def test_a_point_table_is_in_the_predictors_units(tmp_path):
    (table,) = read(saved(tmp_path, POINTS))
    assert table["place"].tolist() == ["SLC", "03772", "NA"]
    assert (table["cycle"] == np.datetime64("2004-12-18T12:00")).all()
    assert table["lead"].tolist() == [12, 12, 24]
    np.testing.assert_equal(table["z500"].to_numpy(), [5515, 5600, 5720])
    np.testing.assert_equal(table["t850"].to_numpy(), [-4.5, np.nan, 3])


@pytest.mark.parametrize(
    ("column", "value", "remedy"),
    [
        ("z500", "552", "'z500 [dam]'"),
        ("t850", "271", "'t850 [K]'"),
        ("mslp", "101300", "'mslp [Pa]'"),
        ("rh700", "0.55", "'rh700 [fraction]'"),
        ("precip", "-1", "write M"),
    ],
)
def test_values_in_other_units_are_refused_with_the_remedy(tmp_path, column, value, remedy):
    said = problem(
        saved(tmp_path, f"place,cycle,lead,{column}\nA,2020-01-01,0,M\nA,2020-01-01,6,{value}\n")
    )
    assert f"input.csv, line 3: {column} '{value}'" in said
    assert remedy in said


def test_stated_units_are_converted(tmp_path):
    header = "place,cycle,lead,RH700 [fraction],t850 (K),u500_kt"
    (table,) = read(saved(tmp_path, f"{header}\nA,2020-01-01,0,0.55,273.15,36\n"))
    assert table.loc[0, ["rh700", "t850", "u500"]].tolist() == [55, 0, 18.52]


def test_repeated_rows_must_agree_and_are_joined(tmp_path):
    text = "place,cycle,lead,t850,t700\nKSLC,2020-01-01,6,1,\nslc,2020-01-01,6,1,-5\n"
    (table,) = read(saved(tmp_path, text))
    assert table[["place", "t850", "t700"]].to_numpy().tolist() == [["KSLC", 1, -5]]
    said = problem(saved(tmp_path, text + "SLC,2020-01-01,6,2,\n"))
    assert "line 4: t850 is 2, but line 2 has 1" in said


@pytest.mark.parametrize(
    ("leads", "hours"),
    [
        ([12, 24, 36], [12, 12, 12]),
        ([6, 12, 24, 30], [6, 6, 6, 6]),
        ([3, 6, 9, 15, 21, 27], [3, 3, 3, 6, 6, 6]),
    ],
)
def test_the_period_is_the_spacing_of_leads(tmp_path, leads, hours):
    text = "place,cycle,lead,precip\n" + "".join(f"A,2020-01-01,{lead},1\n" for lead in leads)
    assert read(saved(tmp_path, text))[0]["hours"].tolist() == hours


def test_the_period_is_each_stations_spacing_in_spite_of_gaps(tmp_path):
    hours = {"A": (0, 6, 12, 18, 48), "B": (0, 12, 24, 36), "C": (0, 48)}
    start = np.datetime64("2020-01-01T00:00")
    rows = (
        f"{place},{start + np.timedelta64(hour, 'h')},1\n"
        for place in hours
        for hour in hours[place]
    )
    (table,) = read(saved(tmp_path, "station,time,gust\n" + "".join(rows)))
    assert table["hours"].tolist() == [6] * 5 + [12] * 4 + [6] * 2


def test_a_period_that_does_not_show_is_asked_for(tmp_path, caplog):
    assert read(saved(tmp_path, "place,cycle,lead,precip\nA,2020-01-01,24,1\n"))[0]["hours"][0] == 0
    assert "add a column `hours`" in caplog.text


def test_instants_are_kept_apart_from_periods(tmp_path):
    text = "station,time,hours,t2m,precip\nA,2020-01-01,6,5,T\nA,2020-01-01,12,5,2\n"
    instants, periods = read(saved(tmp_path, text))
    assert list(instants) == ["place", "time", "t2m"]
    assert periods[["hours", "precip"]].to_numpy().tolist() == [[6, 0], [12, 2]]


@pytest.mark.parametrize(
    "text",
    [
        "place,valid,frozen\nA,2020-01-02T06:00Z,1",
        "station,date,time,frozen\nA,2 Jan 2020,0600,yes",
        "stid,year,month,day,hour,frozen\nA,2020,1,2,6,TRUE",
    ],
)
def test_a_time_may_be_in_several_columns(tmp_path, text):
    (table,) = read(saved(tmp_path, text))
    assert row(table, place="A", time="2020-01-02T06:00")["frozen"] == 1


def test_other_columns_are_kept_if_they_are_numbers(tmp_path):
    (file,) = read_all(saved(tmp_path, "station,time,ours [kt],note\nA,2020-01-01,3,windy\n"))
    assert (file.tables[0]["ours"][0], file.tables[0].attrs["units"]) == (3, {"ours": "kt"})
    assert "note is passed over" in file.remarks[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("place,cycle,t850\nA,2020-01-01,1", "has no lead column"),
        ("id,name,lat,lon,elevation\nA,Boise,43,-116,875", "give it with --stations"),
        ("place,cycle,lead,t850\nA,2020-01-01,1.5,1", "line 2: lead '1.5' is not a whole number"),
        ("place,cycle,lead,valid,t850\nA,2020-01-01,6,2020-01-01,1", "is not cycle + lead"),
        ("place,cycle,lead,t850 [kt]\nA,2020-01-01,6,1", "units 'kt' do not convert"),
        ("A,2020-01-01,5", "input.columns"),
    ],
)
def test_a_bad_table_says_why(tmp_path, text, message):
    assert message in problem(saved(tmp_path, text))


def test_a_header_may_come_from_the_settings(tmp_path):
    (table,) = read(saved(tmp_path, "A,2020-01-01,1\n"), columns="station,time,precip [in]")
    assert table.loc[0, ["precip", "hours"]].tolist() == [25.4, 24]


def test_the_real_tables(data):
    (days,) = read(data / "west/daily.csv.gz")
    day = row(days, place="USC00026250", time="1979-01-06")
    assert day[["precip", "tmax", "tmin", "hours"]].tolist() == [1.5, 14.4, 6.1, 24]
    (progs,) = read(data / "champaign/gfs.csv.gz")
    assert row(progs, cycle="2010-01-01T12:00", lead=21)["t2m"] == -12.66


def test_a_table_that_a_crash_filled_with_zeros_is_refused_at_that_line(tmp_path):
    path = saved(tmp_path, "station,time,precip\nSLC,2004-12-08,1\n" + "\0" * 99)
    assert "line 3: is not text, or is damaged" in problem(path)


def test_a_long_footer_gets_one_warning(tmp_path, caplog):
    notes = "".join(f"Gauge {number} was moved\n" for number in range(5))
    (table,) = read(saved(tmp_path, "station,time,precip\nSLC,2004-12-08,1\n" + notes))
    (warning,) = caplog.messages
    assert (len(table), "line 3: 'Gauge 0 was moved'" in warning) == (1, True)


def test_members_and_models_are_text_and_tell_rows_apart(tmp_path):
    rows = ["00,GFS,1", "1.0,GFS,2", "hres,IFS,3", "hres,,4"]
    text = "place,cycle,lead,member,model,t850\n" + "".join(f"A,2020-01-01,6,{r}\n" for r in rows)
    (table,) = read(saved(tmp_path, text))
    assert table["member"].tolist() == ["0", "1", "hres", "hres"]
    assert (table["t850"].tolist(), table.attrs["model"]) == ([1, 2, 3, 4], "GFS and IFS")
