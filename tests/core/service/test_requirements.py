"""What is collected for needs of other sources, members, any GRIB field and the terrain."""

import os
from datetime import datetime

import pandas as pd
import pytest

import progwire
from progwire.history.cycle_log import CycleLog
from progwire.office.office import Office
from progwire.pipeline.history_input import read_runs
from progwire.pipeline.requirements import requirements_of, source_of
from support.gribs import grib, message
from support.model_server import ModelServer
from support.offices import (
    CYCLE,
    HOUR,
    bulletins,
    fake_clock,
    headings,
    prog,
    publish,
    row,
    write_office,
    write_plugin,
)

RUN = "run", "--cycle", "2024-01-15T12:00Z"
BARE = "FXUS61 KBOI 151200"
SUM = 'return {"t": cases["t850"] + cases["more"].fillna(0)}'


def rows(home):
    return [row(text) for text in bulletins(home / "outbox")]


@pytest.fixture
def second():
    with ModelServer() as server:
        yield server


def two_sources(home, model, second, optional=False, **settings):
    table = {"url": second.template, "cycles": [0, 12], "requests_per_minute": 100_000, **settings}
    file = write_office(home, model.template, sources_other=table)
    more = f'"more": Need("t850", source="Other", optional={optional})'
    write_plugin(home, needs=more, forecast=SUM)
    return file


def publish_other(server, cycle, leads):
    for lead in leads:
        server.publish(cycle.isoformat(), lead, grib(cycle.isoformat(), lead, {"t850": -lead}))


def test_a_job_waits_for_both_its_sources(tmp_path, model, second, cli):
    publish(model)
    with fake_clock(two_sources(tmp_path, model, second)) as clock:
        clock.at(CYCLE + HOUR)
        assert (
            "other of 2024-01-15T12:00Z lacks lead 12, 24" in clock.ledger.job("mild", CYCLE).cause
        )
        publish_other(second, CYCLE, [12, 24])
        clock.at(CYCLE + 2 * HOUR)
    assert rows(tmp_path) == [["-2.0", "-2.0"]]
    assert row(cli("request", "SLC").stdout, "SLC") == ["-2.0", "-2.0"]


@pytest.mark.parametrize("optional", [True, False])
def test_a_late_second_source_is_awaited_until_the_deadline(tmp_path, model, second, optional):
    publish(model)
    with fake_clock(two_sources(tmp_path, model, second, optional)) as clock:
        for hours in (1, 5.9):
            clock.at(CYCLE + hours * HOUR)
        assert clock.state() == "waiting"
        clock.at(CYCLE + 6 * HOUR)
        assert rows(tmp_path) == ([["10.0", "22.0"]] if optional else [])
        assert bool(clock.troubles(CYCLE + 6 * HOUR)) != optional
        publish_other(second, CYCLE, [12, 24])
        clock.at(CYCLE + 6.5 * HOUR)
        assert clock.troubles(CYCLE + 7 * HOUR) == []
    assert rows(tmp_path)[-1] == ["-2.0", "-2.0"]
    assert headings(tmp_path / "outbox")[-1] == (f"{BARE} RRA" if optional else BARE)


@pytest.mark.parametrize("settings", [{"cycles": [0]}, {"delay": 6.5}], ids=str)
def test_an_older_run_of_the_second_source_is_read_at_the_same_valid_times(
    tmp_path, model, second, settings
):
    publish(model)
    publish_other(second, CYCLE - 12 * HOUR, [12, 24, 36])
    with fake_clock(two_sources(tmp_path, model, second, **settings)) as clock:
        clock.at(CYCLE + HOUR)
        clock.service.purge(CYCLE + HOUR)
    assert rows(tmp_path) == [["-14.0", "-14.0"]]
    assert {request.path.split(".")[1] for request in second.requests} == {"f024", "f036"}
    assert (tmp_path / "state/inputs/2024011500-other").exists()


def test_a_technique_whose_needs_all_name_one_source_runs_on_its_cycles(tmp_path):
    file = write_office(tmp_path, "incoming", sources_euro={"preset": "ecmwf"})
    write_plugin(tmp_path, needs='"t850": Need("t850", source="ECMWF")')
    wants = requirements_of(Office(file))["mild"]
    assert (wants.source_name, wants.others) == ("euro", [])
    assert source_of(Office(file), "mild") == "euro"


@pytest.mark.parametrize("hour", [12, 6])
@pytest.mark.parametrize("back", [24, [0, 24]], ids=str)
def test_a_second_sources_past_is_read_from_the_history(tmp_path, model, second, cli, hour, back):
    file = two_sources(tmp_path, model, second, cycles=[hour])
    more = f'"more": Need("t850", source="other", back={back}, optional=True)'
    yesterdays = 'return {"t": cases.filter(like="more").iloc[:, -1].fillna(0)}'
    write_plugin(tmp_path, needs=more, forecast=yesterdays)
    age = 12 - hour
    for cycle in (CYCLE - 24 * HOUR, CYCLE):
        publish(model, cycle)
        for lead in (12 + age, 24 + age):
            start = (cycle - age * HOUR).isoformat()
            second.publish(start, lead, grib(start, lead, {"t850": cycle.day - lead + age}))
        cli("run", "--cycle", cycle.isoformat())
    assert rows(tmp_path) == [["0.0", "0.0"], ["2.0", "-10.0"]]
    replayed = progwire.replay("mild", office=file, start=CYCLE).query("place == 'BOI'")
    assert replayed["value"].tolist() == pytest.approx([2, -10], abs=0.01)


def test_the_history_is_read_once_and_only_for_what_is_needed(tmp_path, model, second, monkeypatch):
    office = Office(two_sources(tmp_path, model, second))
    write_plugin(tmp_path, needs='"a": Need("t850", back=24), "b": Need("t2m", observed=True)')
    office, read = Office(office.settings.file), []
    for source in ("model", "other"):
        table = pd.DataFrame({"place": ["BOI"], "cycle": CYCLE, "lead": 12, "t850": 1.0})
        table.attrs["units"] = {"t850": "degC"}
        office.history.add_forecasts(source, CYCLE, [table], CycleLog([]))
    forecasts = office.history.forecasts

    def noted(source, *span):
        read.append(source)
        return forecasts(source, *span)

    monkeypatch.setattr(office.history, "forecasts", noted)
    monkeypatch.setattr(office.history, "observations", lambda *_: read.append("observed") or [])
    read_runs(office, [], [], ["mild"])
    assert read == ["model", "observed", "model"]


def test_older_runs_and_observations_are_not_asked_of_the_source(tmp_path):
    file = write_office(tmp_path, "incoming")
    needs = '"a": Need("z500", back=24, offset=6), "b": Need("t2m", observed=True, offset=-3),'
    write_plugin(tmp_path, needs=needs + '"c": Need("rh700", back=[0, 24])')
    wants = requirements_of(Office(file))["mild"]
    assert wants.wanted(datetime(2024, 1, 1)) == {12, 24}
    assert wants.choose(CYCLE, 12, {"z500", "t2m", "t850", "rh700"}) == {"t850", "rh700"}


def test_a_displaced_place_is_collected(tmp_path, model, cli):
    write_office(tmp_path, model.template)
    north = '"here": Need("rh700"), "north": Need("rh700", north=111.2)'
    write_plugin(tmp_path, needs=north, forecast='return {"t": cases["north"] - cases["here"]}')
    publish(model)
    cli(*RUN)
    assert rows(tmp_path) == [["1.0", "1.0"]]


def test_a_plugins_own_grib_field_is_fetched_by_its_index(tmp_path, model, cli):
    write_office(tmp_path, model.template, techniques_mild={"leads": [12]})
    write_plugin(tmp_path, needs='"more": Need("ozone")', forecast=SUM)
    (tmp_path / "plugins/ozone.py").write_text(
        "from progwire import Grib, Predictor, hookimpl\n@hookimpl\ndef register_predictors():\n"
        '    return [Predictor("ozone", "DU", grib=Grib(0, 14, 0, surface=200, index="TOZNE"))]\n'
    )
    codes = {"parameterCategory": 14, "parameterNumber": 0, "typeOfFirstFixedSurface": 200}
    ozone = message(CYCLE.isoformat(), 12, "terrain", 300, **codes)
    model.publish(CYCLE.isoformat(), 12, prog(CYCLE, 12) + ozone, index=None)
    path = next(iter(model.files))
    lines = ["1:0:d=2024011512:HGT:500 mb:12 hour fcst:"]
    start = len(grib(CYCLE.isoformat(), 12, {"z500": 5500}))
    size = len(grib(CYCLE.isoformat(), 12, {"t850": 10}))
    lines.append(f"2:{start}:d=2024011512:TMP:850 mb:12 hour fcst:")
    lines.append(f"3:{start + size}:d=2024011512:RH:700 mb:12 hour fcst:")
    layer = "entire atmosphere (considered as a single layer)"
    lines.append(f"4:{len(prog(CYCLE, 12))}:d=2024011512:TOZNE:{layer}:12 hour fcst:")
    model.files[path + ".idx"] = "\n".join(lines).encode() + b"\n"
    cli(*RUN)
    assert rows(tmp_path) == [["310.0"]]
    assert all(request.range for request in model.requests if request.path == path)


def test_every_member_is_collected_and_read(tmp_path, model, cli):
    path = "/{cycle:%Y%m%d%H}/m{member}.f{lead:03d}"
    write_office(tmp_path, model.url + path, {"members": ["0", "1", "2"]})
    mean = 'return {"t": cases.filter(like="all@").mean(axis=1) + 100 * cases["t850"]}'
    write_plugin(tmp_path, needs='"all": Need("t850", members=True)', forecast=mean)
    for lead in (12, 24):
        for member, value in enumerate([1, 2, 9]):
            keys = {"productDefinitionTemplateNumber": 1, "perturbationNumber": member}
            keys |= {"typeOfEnsembleForecast": 3 if member else 1}
            data = message(CYCLE.isoformat(), lead, "t850", value, **keys)
            model.publish(CYCLE.isoformat(), lead, data, path=path.replace("{member}", str(member)))
    cli(*RUN)
    assert rows(tmp_path) == [["104.0", "104.0"]]


@pytest.mark.parametrize("remote", [True, False])
def test_terrain_that_only_lead_0_has_is_collected(tmp_path, model, cli, remote):
    write_office(tmp_path, model.template if remote else "run.grib2")
    write_plugin(tmp_path, needs='"more": Need("terrain")', forecast=SUM)
    start = grib(CYCLE.isoformat(), 0, {"terrain": 500, "t850": 0})
    model.publish(CYCLE.isoformat(), 0, start), publish(model)
    (tmp_path / "run.grib2").write_bytes(start + prog(CYCLE, 12) + prog(CYCLE, 24))
    os.utime(tmp_path / "run.grib2", (0, 0))
    cli(*RUN)
    assert rows(tmp_path) == [["510.0", "522.0"]]


@pytest.mark.parametrize(
    ("preset", "need", "said"),
    [
        (
            "hrrr",
            'Need("t2m", offset=30)',
            "FAILED  technique mild: the preset hrrr has no lead 54",
        ),
        ("hrrr", 'Need("t2m", offset=30, optional=True)', "warning technique mild: the preset"),
        (
            "gfs",
            'Need("t2m", members=True)',
            "FAILED  technique mild: the preset gfs is no ensemble",
        ),
        (
            "ecmwf",
            'Need("ceiling")',
            "FAILED  technique mild: the preset ecmwf never gives ceiling",
        ),
        ("hrrr", 'Need("tmax")', "FAILED  technique mild: the preset hrrr has only t2m"),
        ("gfs", 'Need("tmax")', "ok      technique mild"),
        ("gfs", 'Need("gust", hours=6)', "ok      technique mild"),
        ("gfs", 'Need("gust")', "FAILED  technique mild: the preset gfs has only gust_instant"),
    ],
)
def test_check_reports_what_a_preset_can_never_give(tmp_path, cli, preset, need, said):
    write_office(tmp_path, "", sources_model={"preset": preset})
    write_plugin(tmp_path, needs=f'"more": {need}')
    assert said in cli("check", status=int("FAILED" in said)).stdout


def test_check_warns_of_a_need_whose_source_is_misspelt(tmp_path, cli):
    write_office(tmp_path, "incoming", sources_other={"url": "other", "cycles": [0]})
    write_plugin(tmp_path, needs='"more": Need("t850", source="ohter")')
    assert "did you mean 'other'" in cli("check").stdout


def test_check_warns_of_an_extreme_that_instants_cannot_stand_in_for(tmp_path, cli):
    write_office(tmp_path, "incoming")
    write_plugin(tmp_path, needs='"more": Need("gust")')
    assert "warning technique mild: gust has no `hours`" in cli("check").stdout
    write_plugin(tmp_path, needs='"more": Need("gust", hours=6), "rain": Need("precip")')
    assert "warning" not in cli("check").stdout
