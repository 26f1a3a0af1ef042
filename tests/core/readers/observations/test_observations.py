import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

from progwire.readers.observations.hourly import frozen
from support.input_files import (
    ASOS,
    KNOT,
    OBSERVATIONS,
    dly_line,
    problem,
    read,
    read_all,
    row,
    saved,
)

CDO = "STATION,NAME,DATE,PRCP,SNOW,TMAX\nUSC00000001,X,2020-02-01,1.00,2,50\n"


@pytest.mark.parametrize("form", OBSERVATIONS)
def test_days_are_the_same_in_every_format_with_trace_and_flags(tmp_path, form):
    (file,) = read_all(saved(tmp_path, OBSERVATIONS[form]), columns="date,pcpn,maxt")
    assert (file.format, file.problem) == (form, "")
    (table,) = file.tables
    assert table["time"].astype(str).tolist() == ["2020-02-01", "2020-02-02"]
    assert table[["precip", "tmax", "hours"]].to_numpy().tolist() == [[25.4, 10, 24], [0, -5, 24]]


def test_the_time_of_reading_becomes_utc_where_the_longitude_is_known(tmp_path):
    (table,) = read(saved(tmp_path, OBSERVATIONS["GHCN-Daily or CDO CSV"]))
    assert table["day_ends"].tolist() == [14, 7]
    text = "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n"
    (file,) = read_all(saved(tmp_path, text + OBSERVATIONS["GHCN-Daily by station"]))
    assert "day_ends" not in file.tables[0]
    assert "end at 07 local time" in file.remarks[-1]


def test_a_dly_has_snow_in_whole_mm_one_gust_a_day_and_no_30_february(tmp_path):
    text = dly_line("202102", "SNOW", *["   25  7"] * 31) + dly_line(
        "202102", "WSF5", *["  100  7"] * 2
    )
    (table,) = read(saved(tmp_path, text + dly_line("202102", "WSFG", "  120  7")))
    assert table["snowfall"].tolist() == [25] * 28
    assert table["gust"][:2].tolist() == [12, 10]


def test_a_cut_dly_keeps_its_whole_months(tmp_path):
    (file,) = read_all(saved(tmp_path, OBSERVATIONS["GHCN-Daily"][:295]))
    assert "line 2: is cut short" in file.problem
    assert list(file.tables[0]) == ["place", "time", "precip", "hours"]


def test_unstated_units_and_columns_are_asked_for(tmp_path):
    path = saved(tmp_path, CDO)
    assert "input.units" in problem(path)
    values = ["precip", "snowfall", "tmax"]
    assert read(path, units="us")[0].loc[0, values].tolist() == [25.4, 50.8, 10]
    assert read(path, units="metric")[0].loc[0, values].tolist() == [1, 2, 50]
    assert read(path, units="tenths")[0].loc[0, values].tolist() == [0.1, 2, 5]
    assert "line 2: tmax of 90" in problem(
        saved(tmp_path, CDO.replace(",50", ",90")), units="metric"
    )

    path = saved(tmp_path, OBSERVATIONS["ACIS CSV"])
    assert "input.columns" in problem(path)
    assert "input.units" in problem(path, columns="date,precip,tmax")
    assert read(path, columns="precip [in],tmax [degF]")[0]["tmax"][0] == 10


def test_an_export_saved_as_a_workbook_is_still_known(tmp_path):
    book = openpyxl.Workbook()
    for line in CDO.split():
        book.active.append(line.split(","))
    book.save(tmp_path / "cdo.xlsx")
    assert "input.units" in problem(tmp_path / "cdo.xlsx")
    assert read(tmp_path / "cdo.xlsx", units="us")[0]["tmax"][0] == 10


def test_acis_json_tells_its_station(tmp_path):
    (table,) = read(saved(tmp_path, OBSERVATIONS["ACIS JSON"]), columns="pcpn,maxt")
    assert table.loc[0, ["place", "lat", "lon", "elevation"]].tolist() == ["XYZ", 40, -105, 304.8]


@pytest.mark.parametrize(
    ("codes", "expected"),
    [
        *[(codes, 1) for codes in ("-SN", "+SHSN BLSN", "PL BR", "-SNPL", "TSSN", "SG", "SN VCRA")],
        *[(codes, 0) for codes in ("RA", "-DZ FG", "FZRA", "-RASN", "SN FZDZ", "-FZRAPL", "+TSRA")],
        *[(codes, np.nan) for codes in ("", "M", "BLSN", "DRSN", "VCSH", "FZFG", "UP", "TS")],
    ],
)
def test_frozen_is_as_tdl_51_defines_it(codes, expected):
    np.testing.assert_equal(frozen(codes), expected)


def test_asos_has_routine_instants_and_hours_that_take_in_specials(tmp_path):
    instants, periods = read(saved(tmp_path, ASOS))
    assert instants["time"].dt.hour.tolist() == [23, 0, 1, 3]
    np.testing.assert_equal(instants["t2m"].to_numpy(), [0, 10, 10, 10])
    np.testing.assert_equal(instants["frozen"].to_numpy(), [1, 0, np.nan, np.nan])
    np.testing.assert_allclose(instants["u10m"] / KNOT, [0, 10, np.nan, -5])
    assert periods["time"].dt.hour.tolist() == [22, 23, 0, 2]
    np.testing.assert_allclose(periods["gust"] / KNOT, [0, 40, 30, 5])
    np.testing.assert_equal(periods["precip"].to_numpy(), [0, 2.54, 0.254, np.nan])


def test_the_five_minute_feed_does_not_displace_the_routine_report(tmp_path):
    minutes = sorted([*range(0, 60, 5), 53])
    rows = (f"A,2020-01-01 0{h}:{m:02},{m // 2}\n" for h in range(3) for m in minutes)
    (table,) = read(saved(tmp_path, "station,valid,tmpc\n" + "".join(rows)))
    assert table["t2m"].tolist() == [0, 26, 26, 26]


def test_asos_in_local_time_is_refused(tmp_path):
    text = "station,valid,tmpf,metar\nA,2020-01-01 05:53,30,KA 011253Z 00000KT\n"
    assert "download the reports in UTC" in problem(saved(tmp_path, text))


# The expected values below are as the files print them.


def test_real_dly(data):
    path = data / "formats/observations/USW00024022.dly"
    (table,) = read(path)
    assert row(table, time="1948-01-18")[["precip", "snowfall", "tmin"]].tolist() == [
        2.8,
        69,
        -32.8,
    ]
    assert row(table, time="1948-01-11")["precip"] == 0  # a trace
    assert np.isnan(row(table, time="1956-11-19")["tmax"])  # failed check I
    assert row(table, time="2024-07-01")["gust"] == 19.2


def test_real_cdo(data):
    path = data / "formats/observations/cdo-denver.csv"
    assert "input.units" in problem(path)
    (table,) = read(path, units="us")
    day = row(table, place="USW00003017", time="2007-01-05")[["precip", "tmax", "gust"]]
    assert day.tolist() == approx([0.18 * 25.4, -10 / 9, 28 * 0.44704])
    assert np.isnan(row(table, time="2019-02-27")["tmax"])  # failed check S


def test_real_cdo_resaved_with_month_first(data):
    (table,) = read(data / "formats/observations/cdo-resaved.csv", units="us")
    assert set(table["time"].dt.month) == {5}
    assert row(table, place="US1CODG0091", time="2019-05-08")["precip"] == 7.62


def test_real_acis(data):
    path = data / "formats/observations/acis-madison.csv"
    assert "input.columns" in problem(path)
    (table,) = read(path, columns="date,avgt,maxt,mint")
    assert row(table, place="Madison Area", time="2024-08-11")["tmax"] == 25
    assert np.isnan(row(table, time="1874-01-04")["tmax"])


def test_real_mrcc_export_agrees_with_the_table_made_from_it(data, caplog):
    (table,) = read(data / "champaign/mrcc-export.csv")
    known = pd.read_csv(data / "champaign/obs.csv").dropna()
    assert table["tmax"].dropna().tolist() == approx(((known["tmax [degF]"] - 32) / 1.8).tolist())
    assert set(table["day_ends"]) == {6}
    assert "precip is missing on 40%" in caplog.text


def test_real_asos(data):
    path = data / "formats/observations/iem-asos-JFK.csv"
    instants, periods, _ = read(path)
    kinds = instants.set_index("time")["frozen"]
    assert kinds[["2019-12-02 20:00", "2020-12-17 05:00"]].tolist() == [1, 1]  # -SN, -PL
    assert kinds[["2019-12-17 08:00", "2019-12-11 09:00"]].tolist() == [0, 0]  # -FZRA, -RASN
    assert row(periods, time="2019-11-01 01:00")["gust"] == approx(40 * KNOT)  # PK WND 18040
    routine = [
        r for r in csv.DictReader(path.read_text().splitlines()) if r["valid"].endswith("51")
    ]
    inches = sum(float(r["p01i"]) for r in routine if r["p01i"] not in "MT")
    assert periods["precip"].sum() == approx(25.4 * inches, rel=0.02)

    instants, periods = read(data / "formats/observations/iem-asos-MSP.csv")
    assert row(instants, time="2010-10-26 04:00")[["t2m", "mslp"]].tolist() == [15, 981.1]
    assert row(periods, time="2010-10-26 03:00")["precip"] == 6.1


def test_columns_that_are_named_in_the_wrong_order_are_refused(tmp_path):
    path = saved(tmp_path, "XYZ\n2020-02-01,50,30\n2020-02-02,41,23\n")
    assert "line 2: tmin is above tmax" in problem(path, columns="date,mint,maxt")


def test_an_export_need_not_begin_with_its_date(tmp_path):
    (table,) = read(saved(tmp_path, "XYZ\n\nmaxt,mint,Date\n50,32,2020-02-01\n"))
    assert row(table, place="XYZ")[["tmax", "tmin"]].tolist() == [10, 0]
