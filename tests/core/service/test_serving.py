"""`serve` as a real process: arrivals, signals, kills and a full disk."""

import multiprocessing
import os
import resource
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from progwire.ledger.lock import holder
from support.kills import kill_trial
from support.offices import (
    CYCLE,
    HOUR,
    Server,
    bulletins,
    fake_clock,
    headings,
    prog,
    publish,
    row,
    until,
    write_office,
    write_plugin,
)


def test_serve_picks_up_a_run_lead_by_lead_and_is_the_only_one(tmp_path, model, cli, cycle):
    held = {"products_mild_bulletin": {"review": True}}
    file = write_office(tmp_path, model.template, {"cycles": [cycle.hour], "poll": 0.1}, **held)
    with Server(file) as server:
        server.wait_for("waiting: lacks lead 12, 24")
        publish(model, cycle, [12])
        until(lambda: "lacks lead 24" in cli("status").stdout)
        assert holder(tmp_path).serving
        assert f"process {server.process.pid}" in cli("run", status=1).stderr
        publish(model, cycle, [24])
        server.wait_for("mild-bulletin: held")
        cli("release", "mild-bulletin")
        cli("amend", "mild-bulletin", "--value", "BOI:12:t=0")
        until(lambda: len(bulletins(tmp_path / "outbox")) == 2)
        assert server.stop() == 0
        assert "Traceback" not in server.log and "ERROR" not in server.log
    rows = [row(text) for text in bulletins(tmp_path / "outbox")]
    assert rows == [["10.0", "22.0"], ["0.0", "22.0"]]
    assert holder(tmp_path) is None


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="children die at once on Linux only")
@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_a_hung_child_does_not_outlive_the_server(tmp_path, model, cycle, ending):
    file = write_office(tmp_path, model.template, {"cycles": [cycle.hour]})
    hang = f"open({str(tmp_path / 'hung')!r}, 'w'); time.sleep(600)"
    write_plugin(tmp_path, forecast=hang)
    publish(model, cycle)
    with Server(file) as server:
        until((tmp_path / "hung").exists)
        getattr(server.process, ending)()
        assert server.wait() == (0 if ending == "terminate" else -9)
    # Every descendant shares the lock.
    until(lambda: holder(tmp_path) is None, 20)


@pytest.mark.slow
def test_twenty_kills_lose_nothing_and_duplicate_nothing(tmp_path):
    faults, _ = kill_trial(tmp_path, kills=20, seed=51)
    assert not any(faults.values()), faults


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("a file system cannot be mounted here")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def fill(disk):
    with suppress(OSError), (disk / "filler").open("wb", buffering=0) as file:
        while True:
            file.write(os.urandom(4096))


def test_an_outlets_full_disk_costs_that_outlet_alone(tmp_path, model, small_disk):
    file = write_office(tmp_path, model.template, outlets_small={"url": "disk"})
    publish(model)
    fill(small_disk)
    with fake_clock(file) as clock:
        clock.at(CYCLE + HOUR)
        assert "No space left" in clock.ledger.undelivered("small", 1)[0].cause
        assert [path.name for path in small_disk.iterdir()] == ["filler"]
        (small_disk / "filler").unlink()
        clock.at(CYCLE + 2 * HOUR)
    assert headings(small_disk) == headings(tmp_path / "outbox") == ["FXUS61 KBOI 151200"]


def test_the_offices_own_full_disk_only_delays(tmp_path, model, small_disk):
    file = write_office(tmp_path, model.template)
    (tmp_path / "state").symlink_to(small_disk)
    with fake_clock(file) as clock:
        clock.at(CYCLE + HOUR)
        fill(small_disk)
        publish(model)
        clock.at(CYCLE + 2 * HOUR)
        assert clock.state() == "waiting" and not headings(tmp_path / "outbox")
        (small_disk / "filler").unlink()
        clock.at(CYCLE + 3 * HOUR)
    assert headings(tmp_path / "outbox") == ["FXUS61 KBOI 151200"]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs prlimit")
def test_serve_outlives_a_ledger_that_cannot_grow(tmp_path, model, cycle):
    file = write_office(tmp_path, model.template, {"cycles": [cycle.hour], "poll": 0.1})
    with Server(file) as server:
        server.wait_for("waiting")
        before = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (20_000, before[1]))
        publish(model, cycle, [12])
        server.wait_for("see that its disk has room")
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, before)
        publish(model, cycle, [24])
        server.wait_for("delivered to wall")
    assert [row(text) for text in bulletins(tmp_path / "outbox")] == [["10.0", "22.0"]]


def test_serve_watches_a_directory_that_another_program_fills(tmp_path):
    with Server(write_office(tmp_path, "incoming")) as server:
        server.wait_for("is serving")
        (tmp_path / "incoming").mkdir()
        for lead in (12, 24):
            (tmp_path / "incoming" / f"f{lead}").write_bytes(prog(CYCLE, lead))
        until(lambda: ["10.0", "22.0"] in map(row, bulletins(tmp_path / "outbox")))
        assert server.stop() == 0


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="counts open files in /proc")
@pytest.mark.slow
def test_finished_cycles_leave_no_run_and_no_open_file(tmp_path, model, forks):
    def ours():
        """Not sockets, which are those of the model's server."""
        links = [os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()]
        return sum("pipe:" in link or str(tmp_path) in link for link in links)

    counts = []
    with fake_clock(write_office(tmp_path, model.template)) as clock:
        for cycle in (CYCLE + 12 * step * HOUR for step in range(3)):
            publish(model, cycle)
            clock.at(cycle + HOUR)
            assert not clock.service.poller.runs
            until(lambda: not multiprocessing.active_children())
            counts.append(ours())
    assert len(headings(tmp_path / "outbox")) == 3 and counts[-1] <= counts[0]
