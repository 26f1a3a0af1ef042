import shutil
import socket

import pytest

from support import boards, scored


@pytest.fixture(scope="session")
def furnished(tmp_path_factory):
    return boards.furnish(tmp_path_factory.mktemp("board")).parent


@pytest.fixture
def home(furnished, tmp_path):
    """A copy of that office, where `cli` runs."""
    return shutil.copytree(furnished, tmp_path, dirs_exist_ok=True)


@pytest.fixture
def deaf_port():
    """A port that is ours, and refuses every connection."""
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        yield taken.getsockname()[1]


@pytest.fixture(scope="session")
def issued_office(tmp_path_factory):
    return scored.issued_office(tmp_path_factory.mktemp("issued"))


@pytest.fixture
def issued(issued_office, tmp_path, cli):
    """A copy of an office that has issued four cycles, where `cli` runs."""
    return shutil.copytree(issued_office, tmp_path, dirs_exist_ok=True)
