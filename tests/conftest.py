"""Fixtures for every test."""

import fcntl
import gc
import logging
import os
import shutil
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest
from click.testing import CliRunner

# As the command does. On a busy machine, threads of BLAS wait on each other for minutes.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(200_000)
# Else each command that a test starts would compile the whole source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

DATA = Path(__file__).parents[2] / "shared" / "data"


def absent(reason):
    """Skip for want of something outside the repository; under CI, fail."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of real files beside the checkout."""
    if not DATA.is_dir():
        absent("the real files of ../shared/data are not here")
    return DATA


@pytest.fixture(scope="session")
def program():
    """Finds a system program: `program("tiffinfo")`."""
    return lambda name: shutil.which(name) or absent(f"{name} is not installed")


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """A folder in which the demo has been run: once, however many workers there are."""
    from support.manual import bash

    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with (shared / "docs-demo.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (shared / "docs-demo").exists():
            folder = tmp_path_factory.mktemp("demo")
            bash("progwire demo", folder)
            folder.rename(shared / "docs-demo")
    return shared / "docs-demo"


@pytest.fixture(scope="session")
def library():
    """Imports one that only slow tests use: `library("jupyter_client")`."""
    return lambda name: (
        import_module(name)
        if find_spec(name.partition(".")[0])
        else absent(f"{name} is not installed; it is in the extra `slow`")
    )


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder, and checks its exit status."""
    from progwire.commands import cli as command

    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        result = CliRunner().invoke(command, [str(word) for word in words], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(scope="session", autouse=True)
def no_repeated_work():
    from support.caches import cache_repeated_work

    cache_repeated_work()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def real_pool():
    """Children's work is done in this process, unless a test asks for `forks`."""
    from progwire.runtime.processes import WorkerPool
    from support.no_forks import PoolInProcess, use_pool

    with pytest.MonkeyPatch.context() as monkeypatch:
        use_pool(monkeypatch, PoolInProcess)
        yield WorkerPool


@pytest.fixture
def forks(real_pool, monkeypatch):
    """Real children."""
    from support.no_forks import use_pool

    use_pool(monkeypatch, real_pool)


@pytest.fixture(autouse=True)
def log_reaches_caplog():
    """A command that ran earlier in this process has kept the log to itself."""
    log = logging.getLogger("progwire")
    log.handlers, log.propagate = [], True
