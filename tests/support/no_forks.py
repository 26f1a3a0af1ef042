"""Children's work done in the test's own process, as a fork of pytest costs more than the work.

A test in which something crashes, hangs or has to happen at the same time asks for the fixture
`forks`. Commands that tests start as processes always fork.
"""

import os
import pickle
import tempfile
import time
from collections import deque
from types import SimpleNamespace
from unittest.mock import patch

from progwire.runtime import processes
from progwire.runtime.errors import ProgwireError
from progwire.runtime.plugin_errors import USE_DEBUG, plugin_errors


class PoolInProcess:
    """A `WorkerPool` whose work is done as it is started. Messages are still pickled."""

    def __init__(self):
        self._sent = {}

    def __iter__(self):
        return iter(list(self._sent))

    def __contains__(self, key):
        return key in self._sent

    def __len__(self):
        return len(self._sent)

    def start(self, key, work, on_message, seconds):
        sent = deque()

        def send(message):
            sent.append(pickle.dumps(message))

        # What a child changes of its own process.
        with (
            patch.object(processes, "_parent", SimpleNamespace(limit=None, send=lambda _: None)),
            patch.object(tempfile, "tempdir", tempfile.tempdir),
            patch.object(os, "nice", lambda _: 0),
        ):
            try:
                with plugin_errors(remedy=USE_DEBUG):
                    work(send)
            except ProgwireError as error:
                error.__cause__ = error.__context__ = None
                send(error.with_traceback(None))
            else:
                send(None)
        self._sent[key] = on_message, sent

    def wait(self, seconds):
        time.sleep(0 if self._sent else seconds)

    def messages(self):
        for key, (on_message, sent) in list(self._sent.items()):
            while key in self._sent and self._sent[key][1] is sent:
                message = pickle.loads(sent.popleft())
                if message is None or isinstance(message, ProgwireError):
                    self.stop(key)
                if message is not None:
                    yield on_message, message

    def stop(self, key):
        del self._sent[key]


def use_pool(monkeypatch, pool):
    for module in ("progwire.runtime.processes", "progwire.service.service"):
        monkeypatch.setattr(f"{module}.WorkerPool", pool)
