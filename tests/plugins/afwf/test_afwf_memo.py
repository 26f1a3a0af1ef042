"""The memo's method, from worksheets to products."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from progwire import ProgwireError
from progwire_afwf.district import District, boise
from support.fire_weather import AUGUST, JULY, ZONES, forecast, lines, second_district, worksheet
from support.outputs import assert_fits_the_wire, guidance, write

BOISE = Path(__file__).parents[3] / "plugins" / "progwire_afwf" / "boise.toml"
FORMAT_1 = Path(__file__).parents[2] / "formats" / "afwf-district-1.toml"


def zones_charted():
    chart = ElementTree.parse("out/afwf-chart.svg")
    return [[t.text for t in g.findall("{*}text")] for g in chart.iterfind(".//*[@class='zone']")]


def test_the_worksheet_of_12_august(cli):
    zones = forecast(cli, worksheet(AUGUST, "1977-08-12T12:00Z"))
    assert set(zones["weather"]) == {1}
    assert set(zones["lal1"]) == {1, 2}
    assert set(zones["lal2"]) <= {2, 3}
    assert set(zones["dfuel"].round()) == {0}


def test_the_worksheet_of_1_july_and_its_three_products(cli):
    zones = forecast(cli, worksheet(), command="run")
    assert (zones["dtemp"] < 0).all() and (zones[["drh", "dfuel"]] > 0).all(axis=None)
    assert zones["dtemp"][["401", "402", "403"]].tolist() == approx([-15] * 3, abs=1.5)
    assert set(zones["lal2"]) == {3, 4, 5}

    printed = zones.loc[ZONES, ["weather", "dtemp", "drh", "dwind", "lal1", "lal2", "dfuel"]]
    printed = printed.round().astype(int)
    assert "FIRE WX FCST FOR SAT 02 JUL 1977" in lines("bulletin")[7]
    header, *rows = (line.split()[:8] for line in lines("bulletin")[8:26])
    assert header == ["ZONE", "W", "T", "R", "S", "L1", "L2", "F"]
    assert rows == printed.reset_index().astype(str).to_numpy().tolist()
    assert lines("fwm")[3:20] == [
        f"ZONE,{zone},770702,13,{w},{t:+},{r:+},{l1},{l2},{s:+},,,,,,,,N"
        for zone, w, t, r, s, l1, l2, _ in printed.itertuples()
    ]
    assert [(words[4][:3], words[0]) for words in zones_charted()] == [
        (zone, f"{dtemp}°") for zone, dtemp in printed["dtemp"].items()
    ]
    assert "SEASON" not in "".join(lines("bulletin"))
    for product in ("bulletin", "fwm"):
        assert_fits_the_wire(f"out/afwf-{product}.txt")


def published(month):
    """The manual's cells of Figure 4: our value in each zone, by element."""
    manual = Path(__file__).parents[3] / "docs/techniques/afwf-method.md"
    page = manual.read_text(encoding="utf-8")
    header, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]]
        for line in re.findall(r"^\| (?:zone \| points|\d{3} ).*", page, re.M)
    )
    table = pd.DataFrame(rows, index=ZONES, columns=header)
    elements = {"W": "weather", "L1": "lal1", "L2": "lal2", "R": "drh", "F": "dfuel"}
    return {
        element: table[f"{month} {column}"].str.extract(r"/ (\d+)", expand=False).astype(float)
        for column, element in elements.items()
        if f"{month} {column}" in table
    }


def test_july_gives_the_printed_weather_and_levels(cli):
    zones = forecast(cli, worksheet()).loc[ZONES]
    assert zones["weather"][:16].tolist() == [8, 8, 8, 6, 6, 9, 2, 2, 2, 9, 9, 9, 9, 9, 9, 9]
    assert zones["lal2"][:15].tolist() == [3, 3, 3, 4, 4, 4, 3, 3, 3, 4, 4, 5, 5, 5, 5]
    assert zones["drh"][:10].tolist() == approx([15, 20, 17, 35, 36, 20, 11, 14, 15, 23], abs=6)


@pytest.mark.parametrize(
    ("month", "numbers", "day"), [("July", JULY, "07-01"), ("August", AUGUST, "08-12")]
)
def test_the_manual_publishes_what_we_give_cell_by_cell(cli, month, numbers, day):
    zones = forecast(cli, worksheet(numbers, f"1977-{day}T12:00Z")).loc[ZONES]
    columns = published(month)
    assert len(columns) >= 3
    for element, cells in columns.items():
        assert zones[element].round().tolist() == cells.tolist()


def test_each_point_alone_at_1600_m(cli):
    station = 'lat = 44, lon = -115, elevation = 1600, centre = "A"'
    zones = "".join(f"{point} = {{ {station}, points = [{point}] }}\n" for point in range(1, 8))
    write("points.toml", BOISE.read_text().split("[zones.")[0] + "[zones]\n" + zones)
    zones = forecast(cli, worksheet(), "--set", "afwf.district=points.toml", command="run")
    assert zones["dtemp"].tolist() == approx(
        [-14.4, -16.9, -7.1, -15.1, -3.4, -15.2, -6.9], abs=0.05
    )
    assert zones["lal2"].tolist() == np.ceil([1.55, 3.72, 0.94, 4.26, 4.29, 3.26, 4.38]).tolist()
    assert "NO ROOM FOR ZONES" in Path("out/afwf-chart.svg").read_text()


@pytest.mark.parametrize(("cycle", "lead"), [("1977-07-01T12:00Z", 12), ("1977-07-01T00:00Z", 24)])
def test_each_element_has_its_own_period_from_either_cycle(cli, cycle, lead):
    forecast(cli, worksheet(JULY, cycle, lead))
    rows = guidance(place="401")[["element", "valid", "hours", "units"]]
    assert set(rows.itertuples(index=False)) == {
        ("weather", "1977-07-02T20:00Z", 0, "code"),
        ("lal1", "1977-07-01T20:00Z", 10, "level"),
        ("lal2", "1977-07-02T06:00Z", 24, "level"),
        ("dtemp", "1977-07-01T20:00Z", 24, "degF"),
        ("drh", "1977-07-01T20:00Z", 24, "%"),
        ("dwind", "1977-07-01T20:00Z", 24, "mph"),
        ("dfuel", "1977-07-01T20:00Z", 24, "%"),
    }


def test_morning_progs_are_refused(cli):
    worksheet(lead=24).to_csv("input.csv", index=False)
    assert "valid at 00 UTC" in cli("run", "input.csv", "--only", "afwf", status=1).output


def test_the_wind_follows_its_gradients(cli):
    """Level fields today; tomorrow the pressure falls eastward, or 700 hPa falls northward."""
    lat, lon = np.array([(point.lat, point.lon) for point in boise().points.values()]).T
    level = {"z500": 5800.0, "z700": 3100.0, "mslp": 1010.0, "rh_mean": 30.0}
    eastward, northward = worksheet(level), worksheet(level)
    # 1 hPa in 100 km at the latitude of centre A; Cascade's upslope wind is from the west too.
    eastward.loc[7:, "mslp"] -= (lon + 116) * 1.112 * np.cos(np.radians(43.625))
    assert forecast(cli, eastward)["dwind"]["403"] == approx(4, abs=0.01)
    # 10 m in 100 km is 9.59 m/s or 21.4 mph at Cascade, where mixing is full and mu is 0.2.
    northward.loc[7:, "z700"] -= (lat - 44.85) * 11.12
    assert forecast(cli, northward)["dwind"]["403"] == approx(0.2 * 21.45, abs=0.02)


def test_a_missing_point_costs_only_the_zones_that_average_it(cli):
    whole = forecast(cli, worksheet())
    zones = forecast(cli, worksheet().drop(index=13), command="run")
    lost = ["409", "410", "412", "413", "414"]
    assert zones.loc[lost].drop(columns="lal1").isna().all(axis=None)
    assert zones.drop(index=lost).notna().all(axis=None)
    same = [table.drop(index=lost, columns="dwind") for table in (whole, zones)]
    pd.testing.assert_frame_equal(*same)
    assert "ZONE,414,770702,13,M,M,M,3,M,M,,,,,,,,N" in lines("fwm")
    assert zones_charted()[15] == ["M", "M", "L 3/M", "S M F M", "414 BIG PINEY", "M"]


def test_stations_move_nothing(cli):
    write("stations.csv", "id,name,lat,lon,elevation\n401,Elsewhere,30,-90,0\n1,Afar,31,-91,0\n")
    moved = forecast(cli, worksheet(), "--stations", "stations.csv")
    pd.testing.assert_frame_equal(moved, forecast(cli, worksheet()))


@pytest.mark.parametrize(("day", "noted"), [("04-30", True), ("10-31", False), ("12-08", True)])
def test_the_season_goes_by_the_districts_own_date(cli, day, noted):
    forecast(cli, worksheet(JULY, f"1977-{day}T12:00Z"))
    assert ("Out of season" in Path("out/guidance.json").read_text()) == noted


def test_the_manuals_second_district_on_two_afternoons(cli):
    table = pd.DataFrame(
        [
            (point, "2026-08-01T12:00Z", lead, 5900 - 3 * lead, 3200 - lead, 1012, 30)
            for lead in (12, 36, 60)
            for point in ("NW", "NE", "SW", "SE")
        ],
        columns=["place", "cycle", "lead", "z500", "z700", "mslp", "rh_mean"],
    )
    table.to_csv("input.csv", index=False)
    cli("run", "input.csv", "--only", "afwf", "--set", f"afwf.district={second_district()}")
    cooling = guidance(element="dtemp", place="610")
    assert cooling["valid"].tolist() == ["2026-08-01T21:00Z", "2026-08-02T21:00Z"]
    assert (cooling["value"] < 0).all()
    starts = [f"ZONE,{zone},26080{day},13" for day in (2, 3) for zone in (610, 624)]
    assert [line[:18] for line in lines("fwm")[3:7]] == starts
    assert "OREGON CASCADES" in lines("bulletin")[3]
    assert len(zones_charted()) == 4


def test_a_district_of_format_1_east_of_greenwich(cli):
    table = worksheet(JULY, "2026-01-10T12:00Z", 18)
    forecast(cli, table, "--set", f"afwf.district={FORMAT_1}", command="run")
    assert guidance(element="weather")["valid"].item() == "2026-01-12T03:00Z"
    assert lines("fwm")[3].startswith("ZONE,V1,260112,13,")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2\nnovelty = 1", "has format 2.*upgrade"),
        ("format = 1", "", "lacks the setting 'format'"),
        ("elevation = 970", "elevaton = 970", "zones.610.elevaton.*elevation"),
        (
            'points = ["NW", "NE"]',
            'points = ["NW", "N"]',
            "zones.610.points: there is no point 'N'",
        ),
        ('points = ["NW", "NE"]', 'points = ["NW", "NW"]', "NW twice"),
        ('centre = "A"', 'centre = "B"', "no centre 'B'; use one of A"),
        ('"NE", "SW", "SE"]', '"NE"]', "three points"),
        ('["NW", 6]', '["up", 6]', "'up' is no direction"),
        ("utc_offset = -8", "utc_offset = 6", "sign of utc_offset"),
        ("zones.624", 'zones."6,4"', "6,4"),
        ("zones.624", "zones.610", "not valid TOML"),
        ("[centres]", "[weather]\n1 = [[50, 1]]\n[centres]", "level 1 .* end at 100"),
    ],
)
def test_a_faulty_district_is_refused_in_plain_words(cli, old, new, message):
    path = write("faulty.toml", second_district().read_text().replace(old, new))
    with pytest.raises(ProgwireError) as refusal:
        District.read(path)
    assert re.search(f"^faulty.toml: .*{message}", str(refusal.value))
