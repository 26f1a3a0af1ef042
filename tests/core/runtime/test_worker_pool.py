"""The service's children, and what a long run leaves behind in their parent."""

import multiprocessing
import os
import signal
import time
from pathlib import Path

import pytest

from progwire.runtime.worker_pool import WorkerPool
from support.offices import CYCLE, HOUR, fake_clock, headings, publish, until, write_office


def heard_from(work, seconds):
    workers, heard = WorkerPool(), []
    workers.start(("one",), work, None, seconds)

    def over():
        workers.wait(0.05)
        heard.extend(str(message) for _, message in workers.messages())
        return not workers

    until(over)
    return heard


def test_a_child_that_falls_silent_is_stopped():
    assert heard_from(lambda _: time.sleep(600), 0.1) == ["was stopped after 0.1 s of silence"]


def test_what_a_child_told_before_it_crashed_is_heard():
    def work(tell):
        tell([])
        os.kill(os.getpid(), signal.SIGKILL)

    told, last = heard_from(work, 60)
    assert told == "[]" and last.startswith("crashed (Killed")


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="counts open files in /proc")
def test_finished_cycles_leave_no_watch_and_no_open_file(tmp_path, model):
    def ours():
        """Not sockets, which are those of the model's server."""
        links = [os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()]
        return sum("pipe:" in link or str(tmp_path) in link for link in links)

    counts = []
    with fake_clock(write_office(tmp_path, model.template)) as clock:
        for cycle in (CYCLE + 12 * step * HOUR for step in range(4)):
            publish(model, cycle)
            clock.at(cycle + HOUR)
            assert not clock.service.jobs.watches
            until(lambda: not multiprocessing.active_children())
            counts.append(ours())
    assert len(headings(tmp_path / "outbox")) == 4 and counts[-1] <= counts[0]
