import re
from math import cos, log, radians, sin

import numpy as np
import pytest
from pytest import approx

import progwire
from support.input_files import KNOT, SOUNDINGS, problem, read, read_all, row, saved


@pytest.mark.parametrize("form", SOUNDINGS)
def test_one_ascent_is_the_same_in_every_format(tmp_path, form):
    (file,) = read_all(saved(tmp_path, SOUNDINGS[form], "XYZ.txt"))
    assert (file.format, file.problem) == (form, "")
    found = row(file.tables[0], cycle="2020-01-02T00:00", lead=0)
    assert found["place"] in ("XYZ", "KXYZ", "USM00072123")
    assert found[["z850", "t850", "td850", "z500"]].tolist() == [1470, 7, 2, 5620]
    winds = [20 * KNOT, 0, 0, -50 * KNOT]
    assert found[["u850", "v850", "u500", "v500"]].tolist() == approx(winds, abs=0.05)
    # Saturation is 10.02 hPa at 7 degC and 7.06 at 2 (Smithsonian tables).
    assert found["rh850"] == approx(70.5, abs=0.2)
    # It cools 3 degrees in 50 hPa, so 0.9 in the 15 hPa to the layer's middle.
    assert found["t_bl"] == approx(9.1, abs=0.15)
    # 29.27 m/K x 286 K x ln(1000 / 900) lies below the ground at 1000 m.
    assert found["z1000"] == approx(118, abs=2)
    assert "z1000: extrapolated" in file.remarks[0]
    assert not {"t1000", "z300"} & set(found.index)


def test_bufkit_has_leads_and_its_surface_table(tmp_path):
    instants, totals = read(saved(tmp_path, SOUNDINGS["BUFKIT"]))
    assert row(instants, lead=3)[["mslp", "psfc", "t2m", "lat"]].tolist() == [1014, 902, 10.2, 40]
    assert totals[["lead", "hours", "precip"]].to_numpy().tolist() == [[3, 3, 2.5]]


def test_a_cut_bufkit_keeps_its_whole_soundings(tmp_path):
    text = SOUNDINGS["BUFKIT"]
    (file,) = read_all(saved(tmp_path, text[: text.rindex("5620.00") + 2]))
    assert "cut short" in file.problem
    assert file.tables[0]["lead"].tolist() == [0]


def test_bufkit_profiles_may_follow_the_surface_table(tmp_path):
    upper, second, table = re.split("(?=STID[^\n]*/0300|STN Y)", SOUNDINGS["BUFKIT"])
    assert read(saved(tmp_path, upper + table + "\n" + second))[0]["mslp"].tolist() == [1015, 1014]


def test_a_bufkit_ensemble_has_members(tmp_path):
    tables = read(saved(tmp_path, SOUNDINGS["BUFKIT"] * 2))
    assert [table["member"][0] for table in tables] == ["0", "0", "1", "1"]


@pytest.mark.parametrize("form", SOUNDINGS)
def test_any_level_can_be_sampled(tmp_path, monkeypatch, form):
    monkeypatch.chdir(tmp_path)
    table = progwire.sample(saved(tmp_path, SOUNDINGS[form]), ["t600", "t777", "wind600"])
    between = 7 - 10 * np.log(850 / 777) / np.log(850 / 700)
    found = table.loc[0, ["t600", "t777", "wind600"]].tolist()
    assert found == pytest.approx([-11, between, 40 * KNOT], abs=0.03)


def test_an_unknown_position_does_not_lose_the_sounding(tmp_path):
    text = SOUNDINGS["Wyoming CSV"].replace("-105,40", "-99.99,-99.99")
    (table,) = read(saved(tmp_path, text))
    assert (table["z500"][0], "lat" in table, "lon" in table) == (5620, False, False)


def test_no_level_is_made_up_across_a_wide_gap(tmp_path):
    lines = SOUNDINGS["IEM soundings CSV"].splitlines(keepends=True)
    (table,) = read(saved(tmp_path, "".join(line for line in lines if ",700," not in line)))
    assert "z700" not in table


def test_an_impossible_value_is_left_out_with_a_warning(tmp_path, caplog):
    (table,) = read(saved(tmp_path, SOUNDINGS["IEM soundings CSV"].replace("5620", "562")))
    assert "z500" not in table
    assert "from line 2: an impossible value is left out" in caplog.text


def test_igra_without_a_nominal_hour_takes_it_from_the_release(tmp_path):
    (table,) = read(saved(tmp_path, SOUNDINGS["IGRA2"].replace("00 2303", "99 1105")))
    assert table["cycle"][0] == np.datetime64("2020-01-02T12:00")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOUNDINGS["IGRA2"][:-30], "line 1: this sounding is cut short"),
        (SOUNDINGS["Wyoming text"][:-4], "line 12: is cut short"),
        (SOUNDINGS["Wyoming text"].partition("\n")[2], "does not say when or where"),
        (SOUNDINGS["IEM soundings JSON"][:-9], "JSON is cut short"),
        ('{"profiles": []}', "holds no sounding"),
    ],
    ids=range(5),
)
def test_a_bad_sounding_says_why(tmp_path, text, message):
    assert message in problem(saved(tmp_path, text))


# The expected values below are as the files print them.


def test_real_bufkit(data):
    gfs, totals = read(data / "formats/bufkit/gfs3_kmso.buf")
    first = row(gfs, place="72773", cycle="2017-04-01T12:00", lead=0)
    share = log(526.8 / 500) / log(526.8 / 495.7)
    assert first["z500"] == approx(5305.64 + share * (5767.56 - 5305.64))
    assert first["t500"] == approx(-12.26 + share * (-15.76 + 12.26))
    assert first[["mslp", "psfc", "t2m"]].tolist() == [1021.1, 907.6, 0.34]
    assert (len(gfs), set(totals["hours"])) == (61, {3})

    nam, totals = read(data / "formats/bufkit/nam_kmso.buf")
    first = row(nam, place="KMSO", cycle="2017-04-01T00:00", lead=0)
    assert first["t850"] == approx(6.64 - 0.4 * log(852.8 / 850) / log(852.8 / 848.9))
    assert row(nam, lead=2)[["mslp", "t2m", "td2m"]].tolist() == [1016.9, 7.24, 1.29]
    assert (len(nam), set(totals["hours"]), totals["lead"].min()) == (85, {1}, 1)


def test_real_iem_soundings(data):
    (table,) = read(data / "formats/soundings/iem-all-1999050400.json")
    riverton = row(table, place="KRIW", cycle="1999-05-04T00:00", lead=0)
    assert riverton[["z1000", "z850", "psfc", "t2m"]].tolist() == [-130, 1254, 807, 10.6]
    assert np.isnan(riverton["t850"])
    assert row(table, place="KSLC")[["z850", "t850"]].tolist() == [1353, 3.4]

    (table,) = read(data / "formats/soundings/iem-KILX.csv")
    lincoln = row(table, place="KILX", cycle="2010-10-23T00:00")
    assert lincoln[["z1000", "z500", "t500", "psfc"]].tolist() == [143, 5760, -13.7, 996]
    assert lincoln["u500"] == approx(19 * KNOT * cos(radians(25)))


def test_real_igra(data):
    (table,) = read(data / "formats/soundings/igra2-OAX.txt")
    omaha = row(table, place="USM00072558", cycle="2021-01-01T00:00")
    assert omaha[["z500", "t500", "td500", "lon"]].tolist() == [5606, -17.4, -44.1, -96.3669]
    assert omaha["u500"] == approx(11.3 * sin(radians(87)))
    assert row(table, cycle="2021-01-01T12:00")["z850"] == 1466


@pytest.mark.parametrize(("name", "place"), [("BOI.html", "BOI"), ("BOI.csv", "wyoming-BOI")])
def test_real_wyoming(data, name, place):
    (table,) = read(data / f"formats/soundings/wyoming-{name}")
    boise = row(table, place=place, cycle="2010-12-09T12:00", lat=43.56)
    assert boise[["z500", "t500", "td700", "psfc"]].tolist() == [5600, -20.9, -9.6, 919]
    assert boise["u500"] == approx(63 * KNOT * cos(radians(5)), abs=0.05)
    # The page reports these two; from the CSV, which lacks them, they are extrapolated.
    assert boise[["z925", "z1000"]].tolist() == approx([822, 185], abs=10)


def test_real_prose_where_a_sounding_should_be(data):
    assert "holds no sounding" in problem(data / "formats/soundings/wyoming-no-data.txt")
