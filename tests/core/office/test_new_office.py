"""`progwire init --stations`."""

import tomllib
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest

from progwire.domain.times import utc_now
from progwire.office.settings import read_office
from support.model_server import ModelServer
from support.offices import Server, bulletins, until
from support.public_services import GFS_PATH, Iem, publish_gfs, temperature


def written():
    return tomllib.loads(Path("office.toml").read_text())


@pytest.mark.parametrize(
    ("given", "icao", "timezone", "units", "metres", "last_lead"),
    [
        ("kboi", "KBOI", "America/Boise", "us", 875, 54),
        ("LHR", "EGLL", "Europe/London", "metric", 25, 48),
        ("syd", "YSSY", "Australia/Sydney", "metric", 6, 48),
        ("PANC", "PANC", "America/Anchorage", "us", 46, 60),
        ("NFFN", "NFFN", "Pacific/Fiji", "metric", 18, 48),
    ],
)
def test_an_airport_gives_the_office_its_settings(
    cli, given, icao, timezone, units, metres, last_lead
):
    assert "progwire backfill --from" in cli("init", "--stations", given).output
    office = read_office(None)
    assert (office.office.id, office.office.timezone) == (icao, timezone)
    assert office.office.units == units and office.techniques["mos"]["leads"][-1] == last_lead
    (station,) = pd.read_csv("stations.csv").itertuples()
    assert station.id == icao and station.elevation == pytest.approx(metres, abs=3)
    south, north, west, east = office.products["pofp-chart"].area
    assert south < station.lat < north and 0 < (station.lon - west) % 360 < (east - west) % 360 < 30
    assert "warning" not in cli("check").stdout


def test_stations_that_differ_are_named_and_most_decide(cli):
    said = cli("init", "--stations", "CYVR, KBOI,sun,KSUN").output
    assert "the days of CYVR do not" in said and "only some stations are in the USA" in said
    assert written()["office"]["timezone"] == "America/Boise"
    assert written()["office"]["units"] == "us"
    assert list(pd.read_csv("stations.csv")["id"]) == ["CYVR", "KBOI", "KSUN"]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("KBOI,QQQQ", "no airport or file QQQQ"),
        ("absent.csv", "no airport or file absent.csv"),
        ("AGR", "both KAGR"),
        (" ,", "is empty"),
    ],
)
def test_bad_stations_are_refused_and_nothing_is_written(cli, given, words):
    assert words in cli("init", "new", "--stations", given, status=2).output
    assert not Path("new").exists()


def test_a_file_of_other_places_takes_observations_from_a_directory(cli):
    table = 'ID;Name;Latitude;Longitude\nZug;"Zug ""See"", Süd";47,17;8,52\n'
    Path("mine.csv").write_text(table, encoding="cp1252")
    cli("init", "--stations=mine.csv")
    assert written()["office"]["timezone"] == "Europe/Zurich"
    assert written()["observations"] == {"stations": {"url": "observations"}}
    assert pd.read_csv("stations.csv")["name"].item() == 'Zug "See", Süd'
    cli("check")


def test_a_stations_file_in_the_folder_is_never_overwritten(cli):
    table = "id,lat,lon,note\nBOI,43.57,-116.22,ours\nMYL,43.0,-116.0,not McCall\n"
    Path("stations.csv").write_text(table)
    assert "stations.csv: is already there" in cli("init", "--stations=KSUN", status=1).output
    assert "MYL would get the reports of KMYL" in cli("init", "--stations=stations.csv").output
    assert Path("stations.csv").read_text() == table


@pytest.mark.slow
def test_three_commands_take_an_empty_folder_to_a_trained_bulletin(cli, tmp_path):
    cli("init", "--stations=KBOI,KSUN")
    now, day = utc_now(), timedelta(days=1)
    cycle = read_office(None).sources["gfs"].latest_cycle(now)
    with ModelServer() as gfs, Iem(now, pause=1) as iem:
        # The other cycle of each day is absent.
        for back in range(16):
            publish_gfs(gfs, cycle - back * day, range(6, 61, 6))
        sets = [
            f"--set=sources.gfs.url={gfs.url}{GFS_PATH}",
            f"--set=observations.airports.url={iem.url}",
            "--set=sources.gfs.requests_per_minute=100000",
            "--set=board.port=0",
        ]
        cli("backfill", f"--from={(cycle - 15 * day).date()}", *sets)
        assert not Path("outbox").exists()

        def trained():
            return [one for one in bulletins("outbox") if "IN USE SINCE" in " ".join(one.split())]

        with Server(tmp_path / "office.toml", *sets) as server:
            lines = until(trained, 240)[-1].splitlines()
            assert "ERROR" not in server.log
    labels = {line.split()[0]: line.split()[1:] for line in reversed(lines) if line.strip()}
    assert {"KBOI", "KSUN", "MAX", "MIN", "P06"} <= set(labels)
    # The model is 5 degF too warm.
    expected = [32 + 1.8 * temperature(cycle + timedelta(hours=h)) for h in range(12, 55, 6)]
    assert list(map(float, labels["TMP"])) == pytest.approx(expected, abs=2)
    midnight = (cycle + 2 * day).replace(hour=7)
    for label, extreme in (("MAX", max), ("MIN", min)):
        hours = [temperature(midnight - timedelta(hours=back)) for back in range(24)]
        assert float(labels[label][-1]) == pytest.approx(32 + 1.8 * extreme(hours), abs=2.5)
    assert [one for one in bulletins("outbox") if "POP " in one and "POFP" in one] == []
