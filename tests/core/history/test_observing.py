"""Observations on their way into the history. The weather is made up."""

import io
import os
from datetime import datetime, timedelta

import pandas as pd
import pytest

from progwire.history.quality import screen
from progwire.office.office import Office
from progwire.pipeline.observe import collect_observations
from progwire.runtime import http
from progwire.service.learning import learning_lines
from progwire.sources.observations import ObservationSettings
from support.offices import write_office
from support.public_services import HOUR, Iem, temperature

NOW = datetime(2026, 1, 10, 12, 5)
DAY = 24 * HOUR


@pytest.fixture
def iem(monkeypatch):
    monkeypatch.setattr(http, "FIRST_PAUSE_SECONDS", 0)
    monkeypatch.setattr(ObservationSettings, "request_pause", 0)
    with Iem(NOW) as server:
        yield server


def office_with(home, **source):
    return Office(write_office(home, "runs", observations_airports=source))


def held(office, name="t2m", place="BOI"):
    tables = pd.concat(table for table in office.history.observations() if name in table)
    return tables[tables["place"] == place].dropna(subset=name).set_index("time")[name].sort_index()


def test_a_gap_after_an_outage_is_filled_and_a_correction_replaces_the_first(tmp_path, iem):
    office = office_with(tmp_path, preset="iem", url=iem.url)
    assert collect_observations(office, NOW)
    assert held(office)[NOW.replace(minute=0)] == pytest.approx(
        temperature(NOW - timedelta(minutes=5)), abs=0.06
    )
    iem.now, iem.faults = NOW + 2 * DAY, [503] * 4
    assert not collect_observations(office, iem.now)
    (line,) = learning_lines(office.settings, iem.now)
    assert line.trouble and "up to 2026-01-10T12:00Z" in line.detail and "503" in line.detail
    iem.now += 2 * DAY
    iem.change = lambda cells: [*cells[:5], 59, *cells[6:]] if "10 09:53" in cells[1] else cells
    assert collect_observations(office, iem.now)
    seen = held(office)
    assert list(seen.index) == list(pd.date_range("2026-01-08 12:00", "2026-01-14 12:00", freq="h"))
    assert seen["2026-01-10 10:00"] == 15
    assert not any(line.trouble for line in learning_lines(office.settings, iem.now))


def test_iem_is_asked_once_an_hour_for_all_stations_and_for_nothing_settled(tmp_path, iem):
    office = office_with(tmp_path, preset="iem", url=iem.url)
    for minutes in (0, 20, 40, 60):
        iem.now = NOW + timedelta(minutes=minutes)
        collect_observations(office, iem.now, due=True)
    assert [stations for stations, *_ in iem.asked] == [["BOI", "MYL"]] * 2
    assert iem.asked[1][1] == datetime(2026, 1, 9, 22)


def test_a_new_station_alone_is_fetched_for_a_span_that_is_held(tmp_path, iem):
    office, span = office_with(tmp_path, preset="iem", url=iem.url), (NOW - 9 * DAY, NOW - 5 * DAY)
    collect_observations(office, NOW, span)
    with (tmp_path / "stations.csv").open("a") as file:
        file.write("KSUN,Hailey,43.5,-114.3,1621\nKXXX,No reports,44,-114,0\n")
    collect_observations(Office(tmp_path / "office.toml"), NOW, span)
    assert [stations for stations, *_ in iem.asked if "BOI" not in stations] == [["SUN", "XXX"]]
    assert len(held(office, place="SUN")) == len(held(office))


def test_requests_stay_within_iems_limits():
    source = ObservationSettings(preset="iem")
    stations = [f"K{number:03d}" for number in range(700)]
    requests = list(source.requests(stations, datetime(2016, 1, 1), datetime(2026, 1, 1)))
    assert all(len(one.stations) * (one.end.year - one.start.year) <= 1000 for one in requests)
    assert sum(len(one.stations) * (one.end - one.start).days for one in requests) == 700 * 3653
    with pytest.raises(ValueError, match="one request an hour"):
        ObservationSettings(preset="iem", poll=60)


def test_a_directory_gives_only_what_has_been_observed_and_its_newest_file_wins(tmp_path):
    office = office_with(tmp_path, url="reports")
    (tmp_path / "reports").mkdir()
    assert collect_observations(office, NOW)
    first = "station,date,tmax,weather\nBOI,2026-01-08,1,snow\nBOI,2026-01-09,2,rain\n"
    (tmp_path / "reports/z.csv").write_text(first + "BOI,2026-01-10,3,rain\n")
    os.utime(tmp_path / "reports/z.csv", (0, 0))
    (tmp_path / "reports/a.csv").write_text("station,date,tmax,weather\nBOI,2026-01-09,2.5,fog\n")
    collect_observations(office, NOW)
    assert held(office, "tmax").tolist() == [1, 2.5]
    collect_observations(office, NOW + DAY)
    assert held(office, "tmax").tolist() == [1, 2.5, 3]
    (table,) = (one for one in office.history.observations() if "weather" in one)
    names = table.attrs["categories"]["weather"]
    assert [names[int(number)] for number in table["weather"]] == ["snow", "fog", "rain"]


def test_ids_that_look_like_numbers_stay_as_they_are(tmp_path):
    office = office_with(tmp_path, url="reports.csv")
    (tmp_path / "reports.csv").write_text("station,date,tmax\n03772,2026-01-08,1\n")
    assert collect_observations(office, NOW)
    assert held(office, "tmax", "03772").tolist() == [1]


def test_an_impossible_value_is_named_and_costs_only_itself(tmp_path, caplog):
    office = office_with(tmp_path, url="reports.csv")
    days = "".join(f"BOI,2026-01-0{day},{150 if day == 4 else day}\n" for day in range(1, 9))
    (tmp_path / "reports.csv").write_text("station,date,tmax\n" + days)
    assert collect_observations(office, NOW)
    assert held(office, "tmax").tolist() == [1, 2, 3, 5, 6, 7, 8]
    assert "150" in caplog.text


def test_stuck_sensors_and_dead_gauges_are_named_but_a_deserts_is_not():
    times = pd.date_range("2026-01-01", periods=24 * 20, freq="h", unit="s")
    rows = pd.concat(pd.DataFrame({"place": p, "time": times}) for p in ("DEAD", "DESERT", "GOOD"))
    rows = rows.reset_index(drop=True)
    rows["t2m"] = rows["time"].map(temperature).round()
    rows["precip"] = 1.0 * ((rows["place"] == "GOOD") & (rows["time"].dt.hour == 3))
    stuck = (rows["place"] == "GOOD") & rows["time"].between("2026-01-05", "2026-01-07")
    rows.loc[stuck, "t2m"] = 7.7
    model = rows[rows["time"].dt.hour == 0].rename(columns={"time": "cycle"}).assign(lead=24)
    model["precip"] = 5.0 * (model["place"] != "DESERT")
    (sound,), findings = screen([rows], [model])
    assert sound["t2m"].isna().equals(stuck)
    assert sound["precip"].isna().equals(rows["place"] == "DEAD")
    assert findings[0].startswith("GOOD: t2m was stuck at 7.7 from 2026-01-05 to 2026-01-07")
    assert findings[1].startswith("DEAD: the gauge") and len(findings) == 2


def test_a_real_reply_of_iem_is_kept_as_it_is_read(tmp_path, iem, data, caplog):
    reply = (data / "services/iem_asos_netherlands_20200523.csv").read_text()
    iem.answer = lambda _: (200, reply)
    office = office_with(tmp_path, preset="iem", url=iem.url)
    assert collect_observations(office, datetime(2020, 5, 24, 6))
    rows = pd.read_csv(io.StringIO(reply), comment="#", na_values="M", parse_dates=["valid"])
    rows = rows[(rows["station"] == "EHAM") & (rows["valid"].dt.minute == 55)]
    seen = held(office, place="EHAM")[rows["valid"].dt.ceil("h")]
    assert len(seen) == 12 and f"{iem.url}: precip is missing" in caplog.text
    assert seen.tolist() == pytest.approx(((rows["tmpf"] - 32) / 1.8).tolist(), abs=0.01)
