import gzip
import random
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from progwire import read_stations, read_table
from progwire.domain.places import Place
from progwire.readers.tables import cells
from progwire.runtime.errors import ProgwireError
from support.input_files import saved

STATIONS = """id,name,lat,lon,elevation
03772,Heathrow,51.479,-0.449,25
NA,Zürich,47.48,8.536,1304.8
"""
PLACES = (
    Place("03772", "Heathrow", 51.479, -0.449, 25),
    Place("NA", "Zürich", 47.48, 8.536, 1304.8),
)
RESAVED = {
    "clean": STATIONS,
    "marked": STATIONS.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": STATIONS.replace(",", "\t").encode("utf-16"),
    "windows": STATIONS.encode("cp1252"),
    "gzipped": gzip.compress(STATIONS.encode()),
    "decimal commas": STATIONS.replace(",", ";").replace(".", ","),
    "thousands": STATIONS.replace("1304.8", '"1,304.8"'),
    "separator line": "sep=;\n" + STATIONS.replace(",", ";"),
    "aligned": STATIONS.replace(",", "   "),
    "padded": STATIONS.replace(",", " , "),
    "notes": f"Ours, 2024\nMade,2024-01-01\n\n{STATIONS},,,,\nSum,,,,1329.8\nSource: us\n",
    "comments": STATIONS.replace("NA", "# Abroad\n\nNA"),
    "synonyms": STATIONS.replace(
        "id,name,lat,lon,elevation", "STID, Station,Latitude,LONG,Elev (m)"
    ),
    "units row": STATIONS.replace("elevation\n", "elevation\n,,deg,deg,m\n"),
    "joined twice": STATIONS * 2,
    "east only": STATIONS.replace("-0.449", "359.551"),
    "hemispheres": STATIONS.replace("51.479,-0.449", "51.479N,0.449° W"),
    "trailing separators": STATIONS.replace("\n", ",\n"),
    "no last line end": STATIONS.strip(),
}


@pytest.mark.parametrize("how", RESAVED)
def test_ids_stay_text_and_resaved_stations_are_the_same(tmp_path, how):
    assert read_stations(saved(tmp_path, RESAVED[how])) == PLACES


@pytest.mark.parametrize("heading", ["elevation [ft]", "Elev (feet)", "elevation_ft"])
def test_feet_and_the_observers_day(tmp_path, heading):
    (place,) = read_stations(
        saved(tmp_path, f"id,lat,lon (deg W),{heading},day_ends\nA,40,105,1000,14\n")
    )
    assert place == Place("A", "", 40, -105, 304.8, day_ends=14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,lat,lon\nA,-105,40\n", "line 2: lat '-105' is outside -90 to 90.*swapped"),
        ("id,lat,lon\nA,40,\n", "line 2: lon '' is missing"),
        ("id,lat,lon\nSLC,40,1\n\nkslc,41,1\n", "line 4: id 'kslc' disagrees with line 2"),
        ("id,name,lat,lon\nA,Boise, ID,43,-116\n", "line 2: has 5 cells where the table has 4"),
        ('id,name,lat,lon\nA,"Boise,43,1\nB,Reno,39,1\n', "line 2: has a quotation mark"),
        ("id,lat,lat,lon\nA,1,2,3\n", "two columns called 'lat'"),
        ("id,x,y\nA,1,2\n", "needs the header id,name,lat,lon"),
        ("id,lat,lon\n", "has no rows"),
    ],
)
def test_bad_stations_are_refused_by_line(tmp_path, text, message):
    with pytest.raises(ProgwireError, match=f"input.csv.*{message}"):
        read_stations(saved(tmp_path, text))


def test_a_workbook_is_read_as_it_shows(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Only a cover"])
    sheet = book.create_sheet()
    for row in (["Title"], [], ["Station", "Time", "RH"], [3772, datetime(2024, 2, 1, 6), 0.55]):
        sheet.append(row)
    sheet["A4"].number_format, sheet["C4"].number_format = "00000", "0%"
    book.save(tmp_path / "a.xlsx")
    table = read_table(tmp_path / "a.xlsx")
    assert (table.text("station"), table.numbers("rh", "%"), table.lines) == ("03772", 55, 4)
    assert table.times("time") == np.datetime64("2024-02-01T06:00")


@pytest.mark.parametrize(
    "text",
    [
        "tmin [degF]\n33.5\nM\n-4\n",
        "Laramie, Wyoming\n\nTMIN (°F)\n33,5\nNA\n\N{MINUS SIGN}4\n\nTotal\nFrom the log\n",
        "tmin\ndegF\n33.5 degF\n-9999\n-4e0\n",
    ],
)
def test_a_lone_column(tmp_path, text):
    table = read_table(saved(tmp_path, text))
    np.testing.assert_equal(table.numbers("tmin"), [33.5, np.nan, -4])
    assert table.numbers("tmin", "degC")[2] == -20


def test_a_lone_column_needs_no_header(tmp_path):
    table = read_table(saved(tmp_path, "1.5\n2\n"))
    assert (table.has_header, table.numbers(table.columns[0]).tolist()) == (False, [1.5, 2])


@pytest.mark.parametrize(
    ("text", "value"),
    [("a;b\n1.234;2,5\n", 1234), ("a;b\n1,234;2,5\n", 1.234), ('a,b\n"1,234",2.5\n', 1234)],
)
def test_the_table_settles_its_thousands(tmp_path, text, value):
    assert read_table(saved(tmp_path, text)).numbers("a") == value


@pytest.mark.parametrize("cell", ["1,234", "inf", "1e999", "1_0", "#DIV/0!", "5-", "T"])
def test_a_doubtful_number_is_refused(tmp_path, cell):
    with pytest.raises(ProgwireError, match=f"line 3: a '{cell}' .*; "):
        read_table(saved(tmp_path, f"a\tb\n1\t1\n{cell}\t2\n")).numbers("a")


SPELLINGS = [
    *("%Y-%m-%dT%H:%MZ", "%Y-%m-%d %H:%M:%S", "%Y-%m-%d %HZ", "%Y%m%d%H", "%Y%m%d%H%M"),
    *("%Y/%m/%d %H:%M UTC", "%d.%m.%Y %H:%M", "%d %b %Y %H%M", "%B %d, %Y %I:%M %p"),
    *("%HZ %a %d %b %Y", "%d-%b-%y %H:%M", "%m/%d/%Y %H:%M", "%d/%m/%Y %H:%M"),
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_times_come_back_from_every_usual_spelling(tmp_path, spelling):
    chance = random.Random(spelling)
    hours = np.datetime64("1975-01-01T00") + np.array(chance.sample(range(400_000), 60))
    text = "".join(f"A;{time:{spelling}}\n" for time in hours.tolist())
    assert (read_table(saved(tmp_path, "id;time\n" + text)).times("time") == hours).all()


def test_an_offset_is_taken_to_utc(tmp_path):
    table = read_table(saved(tmp_path, "id,time\nA,2024-01-31T17:00-07:00\nA,31 Jan 2024 24:00\n"))
    assert (table.times("time") == np.datetime64("2024-02-01")).all()


def test_day_and_month_are_never_guessed(tmp_path):
    path = saved(tmp_path, "id,time\nA,01/01/2024\nA,01/02/2024\n")
    with pytest.raises(ProgwireError, match=r"line 3: time '01/02/2024' could be.*input\.dates"):
        read_table(path).times("time")
    assert read_table(path, dates="dmy").times("time")[1] == np.datetime64("2024-02-01")
    assert read_table(path, dates="mdy").times("time")[1] == np.datetime64("2024-01-02")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time\nA,13/01/2024\nA,01/13/2024", "line 3.*when read as dmy"),
        ("time\nA,2023-02-29", "line 2.*not a date"),
        ("time\nA,2024-01-01 06:00 BST", "line 2.*in UTC"),
        ("time\nA,2024-01-01 12.30", "line 2.*not a date and time"),
        ("time\nA,45292", "line 2.*format the column as dates"),
        ("time (MST)\nA,2024-01-01", "give it in UTC"),
    ],
)
def test_a_bad_time_is_refused(tmp_path, text, message):
    with pytest.raises(ProgwireError, match=message):
        read_table(saved(tmp_path, f"id,{text}\n")).times("time")


@pytest.mark.parametrize("title", ["", "A title\n"])
def test_long_tables_keep_every_bit_and_line(tmp_path, title):
    values = np.random.default_rng(1).normal(size=45_000)
    text = title + "id,lat,value\n" + "".join(f"NA,0,{value!r}\n" for value in values.tolist())
    table = read_table(saved(tmp_path, text + "007,x,1\n"))
    assert (table.numbers("value")[:-1] == values).all()
    assert set(table.text("id")) == {"NA", "007"}
    with pytest.raises(ProgwireError, match=f"line {45_002 + bool(title)}: lat 'x'"):
        table.numbers("lat")


def test_a_last_line_that_was_cut_is_not_believed(tmp_path, caplog):
    table = read_table(saved(tmp_path, "id,lat,lon\nA,41.5,1\nB,4"))
    assert table.numbers("lat").tolist() == [41.5]
    assert "line 3: is cut short" in caplog.text


@pytest.mark.parametrize("text", ["id,lat\n" + "A,1\n" * 300, "id,lat" + ",x" * 2000 + "\nA,1\n"])
def test_too_large_a_table_is_refused(tmp_path, monkeypatch, text):
    monkeypatch.setattr(cells, "MAX_ROWS", 299)
    with pytest.raises(ProgwireError, match="over the limit"):
        read_table(saved(tmp_path, text))


@pytest.mark.parametrize("mark", ".,")
def test_between_semicolons_three_decimals_are_decimals(tmp_path, mark):
    (place,) = read_stations(saved(tmp_path, f"id;lat;lon\nA;40{mark}125;-105{mark}237\n"))
    assert (place.lat, place.lon) == (40.125, -105.237)
