"""Files as an office has them, through the commands."""

import gzip
import json
import subprocess
import sys

import pytest

from support.input_files import OBSERVATIONS, POINTS, SOUNDINGS, saved

INDEX = "1:0:d=2023110400:PRMSL:mean sea level:anl:\n2.1:990:d=2023110400:UGRD:500 mb:anl:\n"
MINIMA = "station,time,tmin [degF]\nSLC,2004-12-01,20\n"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (INDEX, "it lists the fields (2) of a GRIB file"),
        ('{"param": "gh", "_offset": 0, "_length": 9}\n', "it lists the fields (1) of a GRIB file"),
        ("\x01\r\r\n001 \r\r\nFOUS12 XLOC 081200\r\r\nNIL\r\r\n\x03", "headed FOUS12 XLOC 081200"),
    ],
)
def test_indexes_and_bulletins_are_described_and_fail_no_command(cli, tmp_path, content, words):
    path = saved(tmp_path, content, "beside")
    assert words in cli("inspect", path).stdout
    assert "5515" in cli("sample", path, saved(tmp_path, POINTS), "--predictor", "z500").stdout
    assert "holds nothing" in cli("sample", path, "--predictor", "z500", status=1).output


def test_a_place_takes_the_id_that_the_office_gives_it(cli, tmp_path):
    files = [
        saved(tmp_path, OBSERVATIONS["ACIS CSV"].replace("XYZ", "Madison Area"), "acis"),
        saved(tmp_path, SOUNDINGS["IGRA2"], "igra"),
        saved(tmp_path, OBSERVATIONS["GHCN-Daily"], "dly"),
    ]
    sample = ["sample", *files, "--predictor", "tmax,z500", "--set", "input.columns=date,pcpn,maxt"]
    lines = cli(*sample, "--set", "input.places=madison area=MSN, USM00072123 = DEN").stdout
    assert {line.split(",")[0] for line in lines.splitlines()[1:]} == {"MSN", "DEN", "USC00000001"}
    assert "94870=CMI" in cli(*sample, "--set", "input.places=MSN", status=2).output


def test_stations_from_a_pipe_serve_every_technique(tmp_path):
    table = "place,cycle,lead,z500,z1000,t_bl,t850,psfc\nSLC,2004120812,24,5500,100,0,-3,870\n"
    run = ["run", saved(tmp_path, table), "--only", "pofp", "--stations", "/dev/stdin"]
    stations = gzip.compress(b"id,name,lat,lon,elevation\nSLC,Piped,40.8,-112,1288\n")
    command = [sys.executable, "-m", "progwire", *run]
    done = subprocess.run(command, input=stations, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert "pofp,SLC," in (tmp_path / "out" / "guidance.csv").read_text()


def test_guidance_that_a_spreadsheet_saved_is_verified(cli, tmp_path):
    guidance = saved(
        tmp_path,
        "Technique;Station;Cycle;Lead (h);Valid;Hours;Element;Value;Units\r\n"
        "gamma;KSLC;12/01/2004 0:00;0;12/01/2004 0:00;24;tmin;25,5;degF\r\n",
        "guidance.csv",
    )
    verify = ["verify", guidance, "--obs", saved(tmp_path, MINIMA), "--json"]
    assert "input.dates" in cli(*verify, status=1).output
    (row,) = json.loads(cli(*verify, "--set", "input.dates=mdy").stdout)
    assert row["mae"] == pytest.approx(5.5)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('id\N{NO-BREAK SPACE}= "KBOI"', "no-break space"),
        ('name = \N{ZERO WIDTH SPACE}"Café"', "zero width space"),
        ("name = \N{LEFT DOUBLE QUOTATION MARK}Boise\N{RIGHT DOUBLE QUOTATION MARK}", "curly"),
        ('name = "Boise\N{RIGHT DOUBLE QUOTATION MARK}', "curly"),
        ('stations = "C:\\Users\\stations.csv"', "single quotes"),
        ("name = Café  # \N{EN DASH} ours", 'straight "quotes"'),
        ('ID = "KBOI"', "did you mean 'id'"),
    ],
)
def test_what_a_word_processor_does_to_office_toml_is_named(cli, tmp_path, line, words):
    saved(tmp_path, f"[office]\n{line}\n", "office.toml")
    assert words in cli("inspect", saved(tmp_path, POINTS), status=2).output


def test_a_grid_far_from_the_standard_stations_asks_for_others(cli, tmp_path, data):
    sample = ["sample", data / "formats/grib/rotated.grib1", "--predictor", "t2m"]
    assert "--stations" in cli(*sample, status=1).output
    assert (
        "CPH," in cli(*sample, "--stations", saved(tmp_path, "id,lat,lon\nCPH,55.7,12.6\n")).stdout
    )
