"""Units, names and codes for missing, from headers and settings. All tables here are made up."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import progwire
from progwire import read_stations
from support.input_files import problem, read, read_all, saved

DAY = "station,date,precip,tmax,gust\nA,2024-01-05,0.25,41,35\n"


def values(tables, name):
    (table,) = (table for table in tables if name in table)
    return [None if np.isnan(value) else approx(value, abs=0.01) for value in table[name]]


@pytest.mark.parametrize(
    ("system", "expected"),
    [("us", [6.35, 5, 15.6464]), ("metric", [0.25, 41, 35]), ("tenths", [0.025, 4.1, 3.5])],
)
def test_the_setting_gives_a_table_its_units(tmp_path, caplog, system, expected):
    (table,) = read(saved(tmp_path, DAY), units=system)
    assert table.loc[0, ["precip", "tmax", "gust"]].tolist() == expected
    assert not caplog.text


def test_units_that_overrule_the_setting_are_named(tmp_path, caplog):
    tables = read(saved(tmp_path, DAY.replace("tmax", "tmax [degC]")), units="us")
    assert (values(tables, "tmax"), values(tables, "precip")) == ([41], [6.35])
    assert "tmax is read in degC, as its header says, and not by input.units=us" in caplog.text


def test_forecasts_beside_an_export_keep_their_units(tmp_path, caplog):
    tables = read(saved(tmp_path, "place,cycle,lead,t2m\nA,2024-01-05,6,41\n"), units="us")
    assert values(tables, "t2m") == [41]
    assert "input.units is not used" in caplog.text


def test_the_setting_beats_an_archives_habit_but_not_ghcns_own_padding(tmp_path, caplog):
    tables = read(saved(tmp_path, "Date,MaxT\n2024-01-05,31.5\n"), units="metric")
    assert values(tables, "tmax") == [31.5]
    text = (
        'STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,TMAX\nUSC00000001,1970-01-01,1,2,3,X,"{}"\n'
    )
    assert values(read(saved(tmp_path, text.format("28")), units="us"), "tmax") == [-2.22]
    assert values(read(saved(tmp_path, text.format("   28")), units="us"), "tmax") == [2.8]
    assert "is not read by input.units=us" in caplog.text


@pytest.mark.parametrize(
    "heading", ['Precip"', 'Precip "', "precip''", "Precip\u2033", 'precip (")', "precip_in"]
)
def test_a_mark_of_inches_is_kept(tmp_path, heading):
    tables = read(saved(tmp_path, f"station,date,{heading},Tmax °F\nA,2024-01-05,0.25,41\n"))
    assert (values(tables, "precip"), values(tables, "tmax")) == ([6.35], [5])


def test_feet_and_tenths(tmp_path):
    assert read_stations(saved(tmp_path, "id,lat,lon,elev'\nA,1,2,1000\n"))[0].elevation == 304.8
    assert values(
        read(saved(tmp_path, "id,date,precip (0.1 mm)\nA,2024-01-05,25\n")), "precip"
    ) == [2.5]


def test_units_that_only_a_title_gives_are_pointed_out(tmp_path, caplog):
    read(saved(tmp_path, f"Rain in inches\n{DAY}"))
    assert "its title says 'inches'" in caplog.text


@pytest.mark.parametrize("code", [-99, -99.9, 999.9, 9999])
def test_a_code_is_missing_only_where_it_is_impossible(tmp_path, caplog, code):
    text = f"id,time,t2m [F],mslp\nA,2024-01-05T06Z,{code},999.9\nA,2024-01-05T07Z,32,{-code}\n"
    tables = read(saved(tmp_path, text))
    assert (values(tables, "t2m"), values(tables, "mslp")) == ([None, 0], [999.9, None])
    assert "line 2: t2m" in caplog.text


def test_the_setting_names_more_codes(tmp_path):
    text = "id,date,precip\nA,2024-01-05,-1.0\nA,2024-01-06,***\nA,2024-01-07,88\nA,2024-01-08,1\n"
    tables = read(saved(tmp_path, text), missing=[-1, "***", "88"])
    assert values(tables, "precip") == [None, None, None, 1]


def test_an_unknown_table_is_told_the_setting_to_start_from(tmp_path):
    path = saved(tmp_path, "STAT;DATUM;QN;TXK;tmax\n 7;20231128;10;32.9;1\n")
    assert "'input.names=STAT=station,DATUM=date,TXK=PREDICTOR [UNITS]'" in problem(path)
    tables = read(path, names="STAT=station,DATUM=date,TXK=tmax [degF]")
    assert (tables[0]["place"][0], values(tables, "tmax")) == ("7", [0.5])


def test_a_name_that_fits_nothing_or_overrules_a_header_is_named(tmp_path, caplog):
    path = saved(tmp_path, "id,date,hi (C)\nA,2024-01-05,41\n")
    assert values(read(path, names="hi=tmax [degF],lo=tmin"), "tmax") == [5]
    assert "not in its header's C" in caplog.text
    assert "input.names is not used for lo" in caplog.text


def test_a_block_above_the_header_gives_the_station_and_the_zone(tmp_path):
    block = "latitude,longitude,elevation,utc_offset_seconds,timezone\n52.5,13.4,38.0,3600,CET\n\n"
    path = saved(tmp_path, block + "time,air (°F)\n2023-11-20T13:00,41\n", "berlin.csv")
    (table,) = read(path, names="air=t2m", places="berlin=BER")
    assert table.loc[0, ["place", "lat", "elevation", "t2m"]].tolist() == ["BER", 52.5, 38, 5]
    assert table["time"][0].hour == 12

    text = "# STATION: XYZ\n# ELEVATION [ft]: 1000\nDate_Time,air,volt\n,Fahrenheit,volts\n"
    (table,) = read(saved(tmp_path, text + "2017-01-03T08:30Z,41,13\n"), names="air=t2m")
    assert table.loc[0, ["place", "elevation", "t2m"]].tolist() == ["XYZ", 304.8, 5]


def test_a_loggers_rows_of_units_and_statistics(tmp_path, caplog):
    text = "TOA5,Site,CR1,12\nTIMESTAMP,RECORD,Rain_Tot\nTS,RN,inch\n,,Tot\n"
    path = saved(tmp_path, text + "2024-01-05 01:00,0,0\n2024-01-05 02:00,1,0.01\n")
    assert values(read(path, names="Rain_Tot=precip"), "precip") == [0, 0.254]
    assert "add timestamp=end to input.names" in caplog.text
    assert "input.places=input=ID" in caplog.text
    assert read(path, names="Rain_Tot=precip,timestamp=end")[-1]["time"].dt.hour.tolist() == [0, 1]


def test_a_latitude_that_is_a_code_leaves_the_position_unknown(tmp_path):
    text = "id,lat,lon,time,t2m\nA,-99.99,-99.99,2024-01-05T06Z,1\nB,40,-99.99,2024-01-05T06Z,1\n"
    assert values(read(saved(tmp_path, text)), "lon") == [None, -99.99]


@pytest.mark.filterwarnings("ignore:.*does not show the period")
def test_an_extreme_with_no_period_is_still_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = saved(tmp_path, "id,time,gust\nA,2024-01-05T13:47Z,35\nA,2024-01-06T02:10Z,41\n")
    assert progwire.sample(path, ["gust"])["gust"].tolist() == [35, 41]


def test_swapped_extremes_are_pointed_out(tmp_path, caplog):
    read(saved(tmp_path, "id,date,tmax,tmin\nA,2024-01-05,1,5\n"))
    assert "line 2: tmin is above tmax" in caplog.text


def test_words_are_categories(tmp_path):
    rows = "".join(f"A,2024-01-05T0{n}Z,{w}\n" for n, w in enumerate(["Snow", "M", "none", "snow"]))
    tables = read(saved(tmp_path, "station,time,weather\n" + rows))
    assert tables[0].attrs["categories"] == {"weather": ["none", "snow"]}
    assert values(tables, "weather") == [1, None, 0, 1]


def test_a_dataframe_is_a_table():
    times = pd.DatetimeIndex(["2024-01-05 05:00", "2024-01-05 06:00"], tz="America/Denver")
    frame = pd.DataFrame({"station": "NA", "t2m": [41, np.nan]}, times)
    frame.attrs["units"] = {"t2m": "degF"}
    (table,) = read(frame)
    assert (table["place"][0], table["time"][0].hour, values([table], "t2m")) == (
        "NA",
        12,
        [5, None],
    )

    progs = {"place": 3772, "cycle": times[:1], "lead": pd.Timedelta("1D"), "z500": 552}
    assert "'z500 [dam]'" in problem(pd.DataFrame(progs))
    (table,) = read(pd.DataFrame(progs | {"z500": 5520}).set_index(["place", "cycle"]))
    assert table.loc[0, ["place", "lead"]].tolist() == ["3772", 24]


def test_running_out_of_memory_is_called_that(tmp_path, monkeypatch):
    monkeypatch.setattr("progwire.readers.tables.cells._BYTES_A_CELL", 10**17)
    (file,) = read_all(saved(tmp_path, DAY))
    assert "memory ran out" in file.problem


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("Москва", "cp1251"),
        ("Αθήνα", "cp1253"),
        ("北京", "gbk"),
        ("沙坪坝", "gbk"),
        ("札幌", "cp932"),
        ("ナハ", "cp932"),
        ("서울", "cp949"),
    ],
)
def test_another_code_page_costs_a_name_and_refuses_an_id(tmp_path, caplog, word, encoding):
    text = "station,name,date,tmax\n{},{},2024-01-05,4\n"
    assert values(read(saved(tmp_path, text.format("A", word).encode(encoding))), "tmax") == [4]
    assert "line 2: is in a code page that is not read" in caplog.text
    refusal = problem(saved(tmp_path, text.format(word, "A").encode(encoding)))
    assert "line 2: station" in refusal and "save the file as UTF-8" in refusal


def test_the_degree_sign_survives_another_code_page(tmp_path):
    text = "station,name,date,tmax °F\nA,Москва,2024-01-05,41\n"
    assert values(read(saved(tmp_path, text.encode("cp1251"))), "tmax") == [5]


@pytest.mark.parametrize("written", ["10,637", "10.637", "10\xa0637", "10'637"])
def test_an_id_with_a_thousands_mark_is_the_same_station(tmp_path, written):
    path = saved(tmp_path, f"place;cycle;lead;t2m\n{written};2024-01-05;6;4\n")
    table = progwire.sample(path, "t2m", stations=[progwire.Place("10637", lat=50, lon=8.6)])
    assert table[["place", "t2m"]].to_numpy().tolist() == [["10637", 4]]


def test_a_doubtful_title_is_named_and_the_setting_chooses(tmp_path, caplog):
    path = saved(tmp_path, "Madison Area\nOur report\n2024-01-05,41\n2024-01-06,41\n")
    (table,) = read(path, columns=["date", "maxt"], places=["Madison Area=MSN"])
    assert (set(table["place"]), caplog.text) == ({"MSN"}, "")
    read(path, columns=["date", "maxt"])
    assert "its title 'Our report' is taken as the station" in caplog.text


def test_a_synonym_among_an_archives_columns_is_read_or_named(tmp_path, caplog):
    path = saved(tmp_path, "Date,Max T,pcpn\n2024-01-05,41,0.25\n")
    assert values(read(path, units="us"), "tmax") == [5]
    assert "tmax" not in read(path)[0]
    assert "input.names=max_t=tmax [UNITS]" in caplog.text


def test_energy_has_two_spellings_and_only_one_is_a_height(tmp_path):
    path = saved(tmp_path, "place,cycle,lead,cape [m2/s2]\nA,2024-01-05,6,900\n")
    assert values(read(path), "cape") == [900]
    assert progwire.convert(900.0, "J kg**-1", "m**2 s**-2") == 900
    with pytest.raises(progwire.ProgwireError):
        progwire.convert(900.0, "J/kg", "m")


def test_the_units_of_a_name_may_lack_their_brackets(tmp_path):
    tables = read(saved(tmp_path, "station,date,TX\nA,2024-01-05,41\n"), names=["TX=tmax degF"])
    assert values(tables, "tmax") == [5]
