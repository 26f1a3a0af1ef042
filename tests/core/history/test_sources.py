"""Tables, ensembles and second sources on their way through the history. The weather is made up."""

import socket
from pathlib import Path

import pandas as pd
import pytest

import progwire
from progwire.domain.times import utc_now
from progwire.office.office import Office
from progwire.runtime import http
from support.gribs import grib
from support.model_server import ModelServer
from support.offices import Server, bulletins, row, until, write_office, write_plugin
from support.public_services import AREA, BIAS, GFS_PATH, HOUR, Iem, temperature

DAY = 24 * HOUR
MEMBER_PATH = "/{cycle:%Y%m%d%H}/geMEMBER.f{lead:03d}"


@pytest.mark.slow
def test_a_table_by_url_and_reports_by_url_train_mos(tmp_path, cli):
    cycles = pd.date_range("2026-01-01 12:00", periods=14, freq="D")
    times = pd.date_range("2026-01-01", "2026-01-18", freq="6h")
    seen = "".join(f"BOI,{time:%Y-%m-%dT%H:%M}Z,{temperature(time):.1f}\n" for time in times)
    with ModelServer() as server:
        for cycle in cycles:
            warm = {lead: temperature(cycle + lead * HOUR) + BIAS for lead in (18, 24)}
            rows = "".join(f"BOI,{cycle:%Y%m%d%H},{lead},{t:.1f}\n" for lead, t in warm.items())
            server.files[f"/{cycle:%Y%m%d%H}.csv"] = f"station,cycle,lead,t2m\n{rows}".encode()
        server.files["/BOI,MYL/20260101-20260117"] = f"station,time,t2m\n{seen}".encode()
        write_office(
            tmp_path,
            server.url + "/{cycle:%Y%m%d%H}.csv",
            {"cycles": [12]},
            techniques_mild=None,
            techniques_mos={"leads": [18, 24], "learn": True},
            observations_own={"url": server.url + "/{stations}/{start:%Y%m%d}-{end:%Y%m%d}"},
        )
        assert "14 runs kept" in cli("backfill", "--from=2026-01-01", "--to=2026-01-14").output
        server.requests.clear()
        assert "already holds" in cli("backfill", "--from=2026-01-01", "--to=2026-01-14").output
        assert not server.requests
    Path("office.toml").write_text(Path("office.toml").read_text().partition("[observations")[0])
    assert "adopted mos-" in cli("learn").output


@pytest.mark.slow
def test_a_host_that_cannot_be_reached_is_named_and_not_tried_for_every_run(
    tmp_path, cli, monkeypatch
):
    monkeypatch.setattr(http, "FIRST_PAUSE_SECONDS", 0)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        reports = {"preset": "iem", "url": url}
        write_office(tmp_path, url + GFS_PATH, {"preset": "gfs"}, observations_airports=reports)
        said = cli("backfill", "--from=2025-01-01", "--to=2025-12-31", status=1).output
    assert url in said and "refused" in said and said.count("\n") < 12


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*24 hours back")
def test_a_server_reads_members_sources_and_the_past_as_a_replay_does(tmp_path, cli):
    now = utc_now()
    cycle = now.replace(minute=0, second=0, microsecond=0) - 4 * HOUR
    with ModelServer() as server, Iem(now) as iem:

        def publish(cycle):
            def fields(lead, **values):
                return grib(cycle.isoformat(), lead, values, area=AREA)

            warm = temperature(cycle + 12 * HOUR) + BIAS
            server.publish(cycle, 12, fields(12, t850=0, t2m=warm))
            for member, value in (("c00", 100), ("p01", 300)):
                data = grib(
                    (cycle - 6 * HOUR).isoformat(),
                    18,
                    {"cape": value + (cycle.day % 2) * 1000},
                    area=AREA,
                    productDefinitionTemplateNumber=1,
                    perturbationNumber=int(member[1:]),
                )
                path = MEMBER_PATH.replace("MEMBER", member)
                server.publish(cycle - 6 * HOUR, 18, data, path=path)

        for days in (1, 2):
            publish(cycle - days * DAY)
        timing = {"poll": 0.2, "deadline": 20, "expires": 23, "requests_per_minute": 100_000}
        ensemble = {"url": server.url + MEMBER_PATH.replace("MEMBER", "{member}")}
        ensemble |= {"members": ["c00", "p01"], "cycles": [(cycle.hour - 6) % 24]}
        file = write_office(
            tmp_path,
            server.template,
            timing | {"cycles": [cycle.hour]},
            sources_ensemble=timing | ensemble,
            techniques_mild={"leads": [12]},
            observations_airports={"preset": "iem", "url": iem.url},
        )
        needs = '"old": Need("t2m", back=24), "seen": Need("t2m", back=24, observed=True), '
        needs += '"cape": Need("cape", source="ensemble", members=True)'
        error, cape = 'cases["old"] - cases["seen"]', 'cases.filter(like="cape@").mean(axis=1)'
        write_plugin(tmp_path, needs=needs, forecast=f'return {{"t": {error} + {cape}}}')
        with Server(file) as serving:
            until(Path("history").exists)
            cli("backfill", f"--from={(cycle - 2 * DAY).date()}", f"--to={(cycle - DAY).date()}")
            assert not bulletins("outbox")
            publish(cycle)
            until(lambda: "ERROR" in serving.log or bulletins("outbox"))
            until(lambda: Office(file).history.cycles("ensemble", cycle - 6 * HOUR))
            assert "ERROR" not in serving.log
    expected = [BIAS + 200 + (one.day % 2) * 1000 for one in (cycle - DAY, cycle)]
    assert float(row(*bulletins("outbox"))[0]) == pytest.approx(expected[1], abs=0.6)
    for first in (None, cycle):
        replayed = (
            progwire.replay("mild", start=first).query("place == 'BOI'").dropna(subset="value")
        )
        assert replayed["value"].tolist() == pytest.approx(expected[bool(first) :], abs=0.1)
