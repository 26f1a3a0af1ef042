import os
import signal
import subprocess
import sys
import time

import pytest

from progwire import ProgwireError
from progwire.runtime.processes import run_in_children, time_limit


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
import time
from progwire.runtime.processes import run_in_children
list(run_in_children({0: lambda: print(flush=True) or time.sleep(90)}, lambda _: 90, 1))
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
