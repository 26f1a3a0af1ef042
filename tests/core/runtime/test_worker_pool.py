"""The service's children."""

import os
import signal
import time

from progwire.runtime.worker_pool import WorkerPool
from support.offices import until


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
