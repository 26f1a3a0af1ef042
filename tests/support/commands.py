"""A progwire command as a process of its own, which can be killed."""

import multiprocessing
import os
import signal
import sys
from functools import cache
from multiprocessing import forkserver
from pathlib import Path
from unittest.mock import patch


class Command:
    """Its output goes to the file `log`. `before` is Python that the process runs first.

    It is forked from one that has done the imports, which would take longer than its work.
    """

    def __init__(self, log, *words, before=""):
        self._log = Path(log)
        self._log.write_text("")
        arguments = str(log), list(map(str, words)), dict(os.environ), before
        self.process = _forkserver().Process(target=_main, args=arguments)
        # Else the process would first run the main module again, and so import pytest.
        with patch.dict(sys.modules, __main__=sys.modules[__name__]):
            self.process.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        return self._log.read_text()

    def wait(self, seconds=120):
        """Its exit status, or None if it is still running."""
        self.process.join(seconds)
        return self.process.exitcode

    def kill(self):
        """Whether SIGKILL found it running."""
        self.process.kill()
        return self.wait() == -signal.SIGKILL

    def stop(self):
        self.process.terminate()
        return self.wait()


@cache
def _forkserver():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["support.imported"])
    # It is not told of sys.path, and would pass over the failed import in silence.
    path = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    with patch.dict(os.environ, PYTHONPATH=os.pathsep.join(path)):
        forkserver.ensure_running()
    return context


def _main(log, words, environment, before):
    from progwire.commands import cli

    os.environ.clear()
    os.environ.update(environment)
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (1, 2):
        os.dup2(descriptor, stream)
    exec(before, {})
    cli(words, prog_name="progwire")
