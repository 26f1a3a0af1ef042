import logging
import os
import signal
import subprocess
import sys
import time
from urllib import request

import pytest

from progwire import ProgwireError
from progwire.runtime import processes
from progwire.runtime.processes import WorkerPool, deadline, run_in_children, time_limit
from support.offices import until

pytestmark = pytest.mark.usefixtures("forks")


def test_a_crash_a_hang_and_an_error_each_cost_one_job():
    def refuse():
        raise ProgwireError("no good")

    jobs = {
        "hang": lambda: time.sleep(600),
        "crash": lambda: os.kill(os.getpid(), signal.SIGKILL),
        "error": refuse,
        "large": lambda: bytes(5_000_000),
    }
    outcomes = dict(run_in_children(jobs, lambda name: 0.5 if name == "hang" else 60, width=2))
    assert outcomes["large"] == bytes(5_000_000)
    assert "did not finish in 0.5 s" in str(outcomes["hang"])
    assert "crashed (Killed" in str(outcomes["crash"])
    assert str(outcomes["error"]) == "no good"


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere it lasts until its deadline")
def test_a_child_dies_with_a_parent_that_is_killed():
    script = """
import os, time
from progwire.runtime.processes import run_in_children
list(run_in_children({0: lambda: os.write(1, b'\\n') and 0 or time.sleep(90)}, lambda _: 90, 1))
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        parent.kill()
        # The output ends only when the child too has let go of it.
        assert parent.communicate(timeout=30) == (b"", None)


def test_code_that_must_run_here_is_interrupted_if_it_hangs():
    with pytest.raises(TimeoutError), time_limit(0.05):
        time.sleep(600)
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)


def messages_of(work, seconds):
    workers, received = WorkerPool(), []
    workers.start(("one",), work, None, seconds)

    def over():
        workers.wait(0.05)
        received.extend(str(message) for _, message in workers.messages())
        return not workers

    until(over)
    return received


def test_a_child_that_falls_silent_is_stopped():
    assert messages_of(lambda _: time.sleep(600), 0.1) == ["was stopped after 0.1 s of silence"]


def test_what_a_child_sent_before_it_crashed_is_received():
    def work(send):
        send([])
        os.kill(os.getpid(), signal.SIGKILL)

    sent, last = messages_of(work, 60)
    assert sent == "[]" and last.startswith("crashed (Killed")


def test_a_child_can_shorten_its_own_deadline():
    def work(_):
        with deadline(0.1, "look here"):
            time.sleep(600)

    assert messages_of(work, 600) == ["did not finish in 0.1 s and was stopped; look here"]


def test_a_childs_log_reaches_the_parent_and_does_not_put_off_its_deadline(caplog):
    def work(_):
        while True:
            logging.getLogger("progwire").warning("still %s", "here")

    assert messages_of(work, 0.5) == ["was stopped after 0.5 s of silence"]
    assert caplog.messages[0] == "still here"


@pytest.mark.parametrize(
    ("system", "expected"), [({"https": "http://proxy:3128"}, "https"), ({}, "no")]
)
def test_on_macos_the_proxies_are_read_before_the_fork(monkeypatch, system, expected):
    parent = os.getpid()
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)

    def as_on_macos():
        return request.getproxies_environment() or (system if os.getpid() == parent else os.abort())

    monkeypatch.setattr(request, "getproxies", as_on_macos)
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(processes, "_proxy_variables", processes._proxy_variables.__wrapped__)
    [(_, proxies)] = run_in_children({0: as_on_macos}, lambda _: 60, 1)
    assert proxies == {expected: system.get(expected, "*")}
