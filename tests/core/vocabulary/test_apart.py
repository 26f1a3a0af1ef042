import os
import signal
import time

import pytest

from progwire import ProgwireError
from progwire.vocabulary.apart import run_apart, time_limit


def test_a_crash_a_hang_and_an_error_each_cost_one_job():
    def refuse():
        raise ProgwireError("no good")

    jobs = {
        "hang": lambda: time.sleep(600),
        "crash": lambda: os.kill(os.getpid(), signal.SIGKILL),
        "error": refuse,
        "large": lambda: bytes(5_000_000),
    }
    outcomes = dict(run_apart(jobs, lambda name: 0.5 if name == "hang" else 60, width=2))
    assert outcomes["large"] == bytes(5_000_000)
    assert "did not finish in 0.5 s" in str(outcomes["hang"])
    assert "crashed (Killed" in str(outcomes["crash"])
    assert str(outcomes["error"]) == "no good"


def test_code_that_must_run_here_is_interrupted_if_it_hangs():
    with pytest.raises(TimeoutError), time_limit(0.05):
        time.sleep(600)
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)
