"""`progwire run INPUT`, on good input and bad."""

import json
from pathlib import Path

import pytest
from PIL import Image

from support.gribs import grib, write_grib
from support.outputs import assert_fits_the_wire, guidance, write

CYCLE = "2024-01-15T12"
WEATHER = {
    "z1000": 100,
    "z850": lambda lat, lon: 2300 - 20 * lat,
    "z700": lambda lat, lon: 4000 - 25 * lat,
    "z500": lambda lat, lon: 6300 - 20 * lat,
    "u500": 30,
    "precip": lambda lat, lon: 5.0 * (lon < -110),
}
TWO = "--only", "pofp,downslope"


def without(name):
    return {key: values for key, values in WEATHER.items() if key != name}


@pytest.mark.parametrize(
    "name",
    [
        "eta-2004120812-f024",
        "gfs-2011011012-f120",
        pytest.param("gfs-2008021312-f000-f072", marks=pytest.mark.slow),
        pytest.param("gfs-2011100800-f072", marks=pytest.mark.slow),
    ],
)
def test_every_real_run_gives_bulletins_and_charts(cli, data, name):
    result = cli("run", data / "runs" / f"{name}.grib2")
    assert set(result.stdout.split()) == {str(path) for path in Path("out").iterdir()}
    for bulletin in Path("out").glob("*.txt"):
        assert_fits_the_wire(bulletin)
    assert len(guidance(element="pofp").dropna()) % 234 == 0 < len(guidance(element="pop").dropna())
    assert f"{name[:3].upper()} RUN OF" in Path("out/pofp-bulletin.txt").read_text()
    for chart in ("pofp-chart.png", "pofp-chart.tif", "prog-chart.png"):
        with Image.open(Path("out", chart)) as image:
            assert (image.width, image.mode) == (1728, "1")
    assert (
        "maptype: skipped: it has no model file; run `progwire train maptype --fetch"
        in result.stderr
    )


def test_the_same_input_gives_the_same_bytes_and_is_left_as_it_was(cli):
    write_grib("in/run", CYCLE, 12, WEATHER)
    for out in ("one", "two"):
        cli("run", "in", *TWO, "--out", out)
    assert [path.name for path in Path("in").iterdir()] == ["run"]
    assert {p.name: p.read_bytes() for p in Path("one").iterdir()} == {
        p.name: p.read_bytes() for p in Path("two").iterdir()
    }


def test_guidance_json_says_what_made_the_guidance(cli):
    write_grib("run", CYCLE, 12, without("z1000") | {"mslp": 1012}, test=True)
    cli("run", "run", "--only", "pofp")
    record = json.loads(Path("out/guidance.json").read_text())
    pofp = record["techniques"]["pofp"]
    assert (record["format"], pofp["method"], pofp["source_model"], pofp["test"]) == (
        1,
        "memo",
        "GFS",
        True,
    )
    assert pofp["recipes"]["z1000"] == ["mslp and z500"]
    bulletin = " ".join(Path("out/pofp-bulletin.txt").read_text().split())
    assert "STAND-IN USED: Z1000 FROM MSLP AND Z500" in bulletin
    assert "FOR TEST PURPOSES ONLY" in bulletin
    assert "TEST" in Path("out/pofp-chart.svg").read_text()


def test_what_is_not_grib_is_named_and_the_rest_is_made(cli):
    Path("junk").write_bytes(bytes(range(256)) * 8)
    write_grib("run", CYCLE, 12, WEATHER)
    assert "error: junk" in cli("run", "junk", status=1).stderr
    assert not Path("out").exists()
    assert "error: junk" in cli("run", "junk", "run", "--only", "downslope", status=1).stderr
    assert Path("out/downslope-bulletin.txt").exists()


def test_a_file_cut_off_in_mid_message_gives_what_came_before(cli):
    Path("run").write_bytes(grib(CYCLE, 12, WEATHER)[:-500])
    result = cli("run", "run", *TWO, status=1)
    assert "cut off" in result.stderr
    assert guidance(element="pofp")["value"].notna().all()
    assert guidance(element="pop")["value"].isna().all()


def test_a_missing_field_skips_a_technique_unless_it_was_named(cli):
    write_grib("run", CYCLE, 12, without("z700"))
    write("office.toml", "[techniques.pofp]\n[techniques.downslope]")
    assert "downslope: skipped: no z700 in the input" in cli("run", "run").stderr
    assert "error: downslope: no z700" in cli("run", "run", *TWO, status=1).stderr
    assert set(guidance()["technique"]) == {"pofp"}


def test_a_field_missing_at_one_lead_is_m_there(cli):
    Path("run").write_bytes(grib(CYCLE, 12, WEATHER) + grib(CYCLE, 24, without("u500")))
    result = cli("run", "run", "--only", "downslope")
    assert "p60, p80 missing from lead 24: no u500 at lead 24" in result.stderr
    assert guidance(element="p60")["value"].isna().tolist() == [False, True]
    line = next(
        x for x in Path("out/downslope-bulletin.txt").read_text().split("\n") if "60 MPH" in x
    )
    assert line.split()[-1] == "M"


def test_two_cycles_are_never_mixed(cli):
    write_grib("in/a", "2024-01-15T00", 24, WEATHER)
    write_grib("in/b", CYCLE, 12, WEATHER)
    result = cli("run", "in", "--only", "downslope", status=1)
    assert "2 cycles (2024-01-15T00:00Z, 2024-01-15T12:00Z)" in result.stderr
    assert set(guidance()["cycle"]) == {"2024-01-15T12:00Z"}
    cli("run", "in", "--only", "downslope", "--cycle", "2024011500")
    assert set(guidance()["cycle"]) == {"2024-01-15T00:00Z"}
    assert "no cycle 2020" in cli("run", "in", "--cycle", "2020-01-01", status=1).stderr


def test_a_station_off_the_grid_is_m_and_moves_no_fixed_place(cli):
    write_grib("run", CYCLE, 12, WEATHER)
    write(
        "stations.csv", "id,name,lat,lon,elevation\nLHR,London,51.5,-0.5,25\nSLC,Elsewhere,30,-90,5"
    )
    result = cli("run", "run", *TWO, "--stations", "stations.csv")
    assert "missing at LHR: LHR (51.50, -0.50) is off the grid" in result.stderr
    assert guidance(element="pofp")["value"].isna().tolist() == [True, False]
    # 20 m a degree, with Lander 2.03 and 3.70 degrees north of the other two.
    assert "DZ85D 115" in " ".join(Path("out/downslope-bulletin.txt").read_text().split())


@pytest.mark.usefixtures("forks")
def test_a_decoder_that_crashes_costs_one_field(cli):
    write(
        "plugins/fragile.py",
        """
        import os, signal
        import numpy as np
        from progwire import Field, Grid, Reader, hookimpl

        GRID = Grid(np.arange(-170.0, -50), np.arange(10.0, 70))

        def crash(times, window):
            os.kill(os.getpid(), signal.SIGKILL)

        def read(file):
            when = np.array(["2024-01-15T12"], "datetime64[s]"), np.array([12]), np.array([0])
            yield Field("z700", GRID, *when, crash)

        @hookimpl
        def register_readers():
            return [Reader("fragile", lambda head: head.startswith(b"FRAGILE"), read)]
        """,
    )
    write("other", "FRAGILE")
    write_grib("run", CYCLE, 12, without("z700"))
    result = cli("run", "run", "other", *TWO, status=1)
    assert "decoding z700 at lead 12 crashed" in result.stderr
    assert guidance(element="pofp")["value"].notna().all()


def test_a_table_is_not_said_to_feed_a_chart_of_the_grid(cli):
    write("points.csv", f"place,cycle,lead,z500\nSLC,{CYCLE}:00Z,12,5500")
    assert "prog no: it only draws from a grid" in " ".join(
        cli("inspect", "points.csv").stdout.split()
    )


def test_inspect_says_what_is_held_and_what_each_technique_lacks(cli):
    write_grib("run", CYCLE, 12, without("z700"))
    text = " ".join(cli("inspect", "run").stdout.split())
    assert (
        "run: GRIB, GFS cycles 2024-01-15T12:00Z leads 12 grid latitude-longitude, 49 x 27" in text
    )
    assert "precip, u500, z500, z850, z1000" in text
    assert "downslope no: no z700 in the input" in text
    assert "pofp yes, from lead 12" in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--only", "pofb"], "did you mean 'pofp'?"),
        (["--set", "downslope.lagg=0"], "has no setting 'lagg'; did you mean 'lag'?"),
        (["--set", "downslope.lead=6"], "did you mean 'leads'?"),
        (["--set", "downslope.lag=3"], "lag: must be a multiple of 6"),
        (["--set", "downslop.lag=0"], "did you mean 'downslope'?"),
        (["--set", "pofp.method=best"], "pofp has no 'best'; choose from memo, refined"),
        (["--set", "lag"], "write TABLE.KEY=VALUE"),
        (["--set", "office.id=Boise"], "[office] id"),
        (["--set", "products.pofp-bulleti.heading=FOUS13"], "did you mean 'pofp-bulletin'?"),
        (["--set", "products.pofp-bulletin.heading=FOUS"], "four capitals and two digits"),
        (["--leads", "12-24"], "whole hours with commas"),
        (["--cycle", "noon"], "write it in UTC"),
    ],
)
def test_wrong_usage_exits_with_2_and_the_remedy(cli, words, message):
    write_grib("run", CYCLE, 12, WEATHER)
    assert message in cli("run", "run", *words, status=2).stderr


def test_paths_start_at_the_office_file_but_typed_ones_where_they_were_typed(cli):
    write_grib("run", CYCLE, 12, WEATHER)
    write("boise/office.toml", '[office]\nid = "KBOI"\nstations = "s.csv"\n[techniques.pofp]')
    write("boise/s.csv", "id,lat,lon\nFILE,43,-116")
    write("s.csv", "id,lat,lon\nTYPED,43,-116")
    cli("run", "run", "--office", "boise/office.toml")
    assert set(guidance()["place"]) == {"FILE"}
    assert Path("out/pofp-bulletin.txt").read_text().startswith("FOUS12 KBOI 151200\nPFPBOI\n")
    cli("run", "run", "--office", "boise/office.toml", "--set", "pofp.stations=s.csv")
    assert set(guidance()["place"]) == {"TYPED"}


def test_an_office_file_of_a_later_release_is_refused(cli):
    write("office.toml", "format = 99")
    assert "office.toml: has format 99" in cli("plugins", status=1).stderr


def test_what_an_earlier_run_left_does_not_pass_for_this_ones(cli):
    leads = range(6, 49, 6)
    for lead in leads:
        write_grib(f"run/{lead}", CYCLE, lead, WEATHER)
    rows = (f"S{number},40,-110,1000" for number in range(900))
    write("many.csv", "\n".join(["id,lat,lon,elevation", *rows]))
    cli("run", "run", *TWO, "--stations", "many.csv")
    assert Path("out/pofp-bulletin-2.txt").exists()
    kept = write("out/pofp-bulletin-99.txt", "my own copy")
    said = cli("run", "run", "--only", "pofp", "--leads", 12).stderr
    assert list(Path("out").glob("pofp-bulletin-*")) == [kept]
    assert "left by an earlier one: downslope-bulletin.txt" in said
