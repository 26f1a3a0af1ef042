"""Collecting an ensemble that has a file for each member. The weather is made up."""

from datetime import datetime

import pytest

from progwire.sources.collector import collect
from progwire.sources.settings import SourceSettings
from support.gribs import grib
from support.model_server import ModelServer

CYCLE = datetime(2024, 1, 15, 12)
PATH = "/{cycle:%Y%m%d%H}/geMEMBER.f{lead:03d}"


@pytest.fixture
def poll(tmp_path):
    with ModelServer() as server:

        def poll(*published, every=True, **settings):
            for member in published:
                data = grib(CYCLE, 24, {"t2m": 1, "z500": 5500, "t850": 0})
                server.publish(CYCLE, 24, data, path=PATH.replace("MEMBER", member))
            url = server.url + PATH.replace("MEMBER", "{member}")
            source = SourceSettings(url=url, members=["c00", "p01", "p02"], cycles=[12], **settings)
            of_members = (lambda *_: {"t2m"}) if every else None
            return collect(
                *(source, tmp_path, CYCLE, [24], lambda *_: {"z500"}, tmp_path / "in", tmp_path),
                choose_members=of_members,
            ).leads[24]

        poll.server = server
        yield poll


def test_only_what_is_wanted_of_every_member_is_fetched_for_each(poll):
    lead = poll("c00", "p01", "p02")
    assert sorted(file.name.split(".")[1] for file in lead.files) == ["t2m"] * 3 + ["z500"]


def test_without_such_a_need_only_the_control_is_asked_for(poll):
    assert poll("c00", "p01", "p02", every=False).ready
    assert all("gec00" in request.path for request in poll.server.requests)


def test_a_late_member_is_awaited_until_the_deadline_and_then_named(poll):
    waiting = poll("c00", "p02", deadline=900_000, expires=900_000)
    assert waiting.state == "arriving" and "lacks member p01" in waiting.why
    late = poll()
    assert late.ready and len(late.files) == 3 and "lacks member p01" in late.why
