"""Raw METARs and the Mesonet's replies. The reports are made up, and decoded by hand."""

import os

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import progwire
from progwire import Element
from progwire.predictors.catalog import Catalog
from progwire.predictors.standard import PREDICTORS
from progwire.techniques.observations import Observations
from support.input_files import KNOT, problem, read, read_all, row, saved

REPORT = (
    "KXYZ 051153Z 27010G20KT 2SM -SN OVC010 M01/M03 A3001 RMK AO2 PK WND 28031/1120 SLP163 "
    "P0002 60010 70125 T10061028 10022 21011 58012"
)


def reply(*reports, columns="tmpc,p01i,wxcodes,metar"):
    return f"station,valid,{columns}\n" + "".join(f"{report}\n" for report in reports)


@pytest.mark.parametrize(
    "text",
    [
        f"2024/01/05 11:53\n{REPORT}\n",
        f"202401051153 METAR {REPORT}=\n",
        f"2024-01-05\nSAUS70 KWBC 051200\nMETAR\n{REPORT.replace(' P0002', chr(10) + 'P0002')}=\n",
        f"raw_text,station_id,observation_time\n{REPORT},KXYZ,2024-01-05T11:53:00Z\n",
        reply(f"KXYZ,2024-01-05 11:53,{REPORT}", columns="metar"),
    ],
)
def test_a_report_gives_its_instants_its_hour_and_its_remarks(tmp_path, text):
    instants, hours, groups = read(saved(tmp_path, text))
    now = row(instants, place="KXYZ", time="2024-01-05 12:00")
    names = ["t2m", "td2m", "mslp", "wind10m", "wind_dir", "u10m", "frozen"]
    assert now[names].tolist() == approx([-0.6, -2.8, 1016.3, 10 * KNOT, 270, 10 * KNOT, 1])
    hour = row(hours, time="2024-01-05 11:00")
    assert hour[["precip", "gust"]].tolist() == approx([0.508, 31 * KNOT])
    six = row(groups, time="2024-01-05 06:00", hours=6)
    assert six[["tmax", "tmin", "precip"]].tolist() == [2.2, -1.1, 2.54]
    assert row(groups, time="2024-01-04 12:00", hours=24)["precip"] == 31.75


def test_the_mesonets_remarks_give_three_and_24_hours(tmp_path):
    text = reply(
        "XYZ,2024-01-05 06:53,1,0.00,M,KXYZ 050653Z 00000KT 01/00 RMK AO2 400561017",
        "XYZ,2024-01-05 08:53,1,0.00,M,KXYZ 050853Z 00000KT 01/00 RMK AO2 60001",
        "MMXY,2024-01-05 11:53,1,0.00,M,MMXY 051153Z 00000KT 01/00 RMK 60105",
    )
    groups = read(saved(tmp_path, text))[-1]
    assert row(groups, time="2024-01-04 07:00", hours=24)[["tmax", "tmin"]].tolist() == [5.6, -1.7]
    assert row(groups, time="2024-01-05 06:00", hours=3)["precip"] == 0.254
    assert set(groups["place"]) == {"XYZ"}


def test_reports_abroad(tmp_path, caplog):
    text = (
        "UXYZ 311200Z VRB02MPS CAVOK M05/M10 Q1020 TEMPO -RA\nUXYZ 010000Z 00000MPS 01/00 Q1019\n"
    )
    instants, hours = read(saved(tmp_path, text + "UXYZ 010100Z NIL\n"), month="2023-12")
    assert instants["time"].astype(str).tolist() == ["2023-12-31 12:00:00", "2024-01-01 00:00:00"]
    assert instants["wind10m"].tolist() == approx([2, 0])
    np.testing.assert_equal(instants["u10m"].to_numpy(), [np.nan, 0])
    assert instants[["wind_dir", "frozen", "mslp"]].isna().all(axis=None)
    assert hours["precip"].isna().all()
    assert "precip is missing at UXYZ" in caplog.text


def test_the_month_comes_from_the_name_else_from_when_the_file_was_saved(tmp_path, caplog):
    assert str(read(saved(tmp_path, REPORT, "xyz-202302.txt"))[0]["time"][0])[:10] == "2023-02-05"
    assert not caplog.text
    path = saved(tmp_path, REPORT)
    os.utime(path, (0, pd.Timestamp("2024-03-02").timestamp()))
    assert str(read(path)[0]["time"][0])[:10] == "2024-02-05"
    assert "input.month" in caplog.text


def test_what_is_no_report_is_named(tmp_path, caplog):
    text = f"2024-01-05\n{REPORT}\nKXYZ 051130Z 0512/0612 27010KT\nKXYZ 051253Z 2X0 01/00\n"
    read(saved(tmp_path, text))
    assert "line 3: is no METAR" in caplog.text
    assert "line 4: some groups could not be decoded" in caplog.text


def test_a_correction_replaces_the_first_report(tmp_path):
    first, corrected = "KXYZ 051153Z 00000KT 21/00\n", "KXYZ 051153Z COR 00000KT 12/00\n"
    for text in (first + corrected, corrected + first):
        assert read(saved(tmp_path, text), month="2024-01")[0]["t2m"].tolist() == [12]
    files = read_all(saved(tmp_path, first, "a"), saved(tmp_path, corrected, "b"), month="2024-01")
    assert pd.concat(file.tables[0] for file in files)["t2m"].dropna().tolist() == [12]


def test_a_zero_counts_only_from_a_gauge_that_works(tmp_path):
    text = reply(
        "EXYZ,2024-01-05 11:55,5,0.00,M,EXYZ 051155Z 00000KT 05/00 Q1017",
        "XYZ,2024-01-05 11:53,5,0.00,M,KXYZ 051153Z 00000KT 05/00 RMK AO2",
        "XYZ,2024-01-05 12:53,5,0.00,M,KXYZ 051253Z 00000KT 05/00 RMK AO2 PNO",
        "XYZ,2024-01-05 13:53,5,0.00,-RA,KXYZ 051353Z 00000KT -RA 05/00 RMK AO1",
        "XYZ,2024-01-05 14:53,5,0.0001,-RA,KXYZ 051453Z 00000KT -RA 05/00 RMK AO2 P0000",
    )
    precip = read(saved(tmp_path, text))[1]["precip"].to_numpy()
    np.testing.assert_equal(precip, [np.nan, 0, np.nan, np.nan, 0])


def test_a_day_on_which_the_minute_has_moved_is_kept(tmp_path):
    minutes = {1: (15, 35, 55), 2: (15, 35, 55), 3: (6, 26, 46), 4: (15, 35, 55)}
    rows = [
        f"XYZ,2017-05-0{day} {hour:02}:{minute:02},{minute / 2}"
        for day in minutes
        for hour in range(24)
        for minute in minutes[day]
    ]
    (table,) = read(saved(tmp_path, reply(*rows, columns="tmpc")))
    assert table[table["time"].dt.hour == 12]["t2m"].tolist() == [27.5, 27.5, 3, 27.5]
    assert table["time"].diff().max() == pd.Timedelta("1h")


@pytest.mark.parametrize("clocks", [("00:00", "01:00"), ("13:47", "22:10")])
def test_a_lone_gust_must_state_its_units_whatever_the_minute(tmp_path, clocks):
    path = saved(tmp_path, reply(*(f"XYZ,2024-01-05 {at},35" for at in clocks), columns="gust"))
    assert "does not state the units of gust" in problem(path)
    assert read(path, names="gust=gust [kt]")[0]["gust"].tolist() == approx([35 * KNOT] * 2)


def test_a_reply_in_local_time_is_read_by_the_setting_and_one_in_utc_is_not(tmp_path):
    for clock in ("04:53", "11:53"):
        path = saved(tmp_path, reply(f"XYZ,2024-01-05 {clock},1,0.02,M,{REPORT}"))
        assert read(path, timezone="America/Denver")[0]["time"][0].hour == 12


def test_true_extremes_are_joined_and_hourly_temperatures_fill_the_rest(tmp_path, caplog):
    groups = {6: " 10071 20009", 12: " 10093 20008"}
    reports = (
        f"KXYZ 05{hour:02}00Z 00000KT {hour // 2 + 1:02}/00 A3000 RMK AO2{groups.get(hour, '')}\n"
        for hour in range(21)
    )
    tables = read(saved(tmp_path, "".join(reports)), month="2024-01")
    observations = Observations(tables, Catalog(PREDICTORS))

    def highest(start, hours):
        begins = np.array([f"2024-01-05T{start:02}"], "datetime64[s]")
        return observations.seen(Element("degC", observed="tmax"), ["XYZ"], begins, hours).item()

    assert highest(0, 12) == 9.3
    assert "stand in" not in caplog.text
    assert (highest(3, 11), highest(3, 17), highest(1, 4)) == (9.3, 11, 3)
    assert observations.stand_ins == {"observed hourly temperatures for tmax"}
    assert np.isnan(highest(12, 12))


def test_sample_shows_each_quantity_over_its_own_period(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = progwire.sample(saved(tmp_path, f"2024-01-05\n{REPORT}\n"), ["precip", "tmax"])
    found = table[["hours", "precip", "tmax"]].fillna(0).to_numpy().tolist()
    assert found == [[24, 31.75, 0], [6, 2.54, 2.2], [1, 0.508, -0.6]]


def test_real_remarks_bracket_the_hourly_temperatures_and_equal_the_hours_rain(data):
    instants, hours, groups = read(data / "formats/observations/iem-asos-JFK.csv")
    six = groups[groups["hours"] == 6].set_index("time")
    hourly = instants.set_index("time")["t2m"].resample("6h", closed="right").max()
    excess = (six["tmax"] - hourly).dropna()
    assert len(excess) > 1500 and excess.min() > -0.6 and excess.median() < 0.6
    summed = hours.set_index("time")["precip"].resample("6h").sum(min_count=6)
    assert (six["precip"] - summed).dropna().abs().median() < 0.01
