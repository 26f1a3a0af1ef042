"""The board's process under a real `serve`."""

import os
import signal
from contextlib import suppress
from pathlib import Path

import httpx
import pytest

from support.boards import address
from support.offices import Server, bulletins, until


def board_process(server):
    pid = server.process.pid
    for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
        with suppress(OSError):
            if b"progwire.board.server" in Path(f"/proc/{child}/cmdline").read_bytes():
                return int(child)
    return None


def ended(pid):
    try:
        return not Path(f"/proc/{pid}/cmdline").read_bytes()
    except OSError:
        return True


@pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="needs Linux's /proc")
@pytest.mark.slow
def test_a_dead_board_is_started_again_and_none_outlives_a_killed_server(home):
    with Server(home / "office.toml", "--set", "office.id=KSET") as server:
        url = address(server)
        assert url.startswith("http://127.0.0.1:")
        os.kill(until(lambda: board_process(server)), signal.SIGKILL)
        server.wait_for("the board ended with status -9")
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
            assert client.get("healthz").text == "ok\n"
            assert "KSET" in client.get("").text
            assert client.get("", headers={"Host": "board.example"}).status_code == 421
        board = board_process(server)
        assert not ended(board)
    until(lambda: ended(board))


def test_products_go_out_though_the_port_is_taken(home, cli, deaf_port):
    before = len(bulletins(home / "outbox"))
    with Server(home / "office.toml", "--set", f"board.port={deaf_port}") as server:
        server.wait_for(f"the board cannot listen on 127.0.0.1:{deaf_port}")
        cli("release", "plain-bulletin")
        until(lambda: len(bulletins(home / "outbox")) > before)
        assert server.stop() == 0


def test_the_board_can_be_turned_off(home):
    with Server(home / "office.toml", "--set", "board.enabled=false") as server:
        server.wait_for("is serving")
        assert "the board" not in server.log
