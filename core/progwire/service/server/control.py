"""Asking a running server to do something, through files in state/control/.

Unlike a signal, a file gets an answer, and anyone who may write in the office can leave one.
"""

import json
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from progwire.ledger.database import state_folder
from progwire.ledger.lock import holder
from progwire.runtime.errors import ProgwireError
from progwire.runtime.files import read_versioned, write_atomically

FORMAT = 1


def ask_server(home: Path, command: str, **arguments: Any) -> dict[str, Any]:
    """Wait for the answer for as long as the server is alive. Its error is raised here."""
    request = _folder(home) / f"{uuid.uuid4().hex}.request"
    answer, server = request.with_suffix(".answer"), holder(home)
    if not server or server.command != "serve":
        raise ProgwireError(f"{home}: no server is running; start `progwire serve`")
    _write(request, {"command": command, **arguments})
    try:
        while not answer.exists():
            time.sleep(0.05)
            now = holder(home)
            alive = now and now.serving and now.pid == server.pid and request.exists()
            if not alive and not answer.exists():
                raise ProgwireError("the server is starting, stuck or has stopped; see its log")
        content = read(answer)
    finally:
        request.unlink(missing_ok=True)
        answer.unlink(missing_ok=True)
    if "error" in content:
        raise ProgwireError(content["error"])
    return content


def requests(home: Path) -> Iterator[Path]:
    return _folder(home).glob("[!.]*.request")


def read(path: Path) -> dict[str, Any]:
    return read_versioned(path, FORMAT, "a message between progwire's processes")


def reply(request: Path, answer: dict[str, Any]) -> None:
    """Unless whoever asked has gone."""
    if request.exists():
        try:
            _write(request.with_suffix(".answer"), answer)
        finally:
            request.unlink(missing_ok=True)


def clear(home: Path) -> None:
    """Remove what was asked of an earlier server. The folder is then this user's to write in."""
    shutil.rmtree(_folder(home), ignore_errors=True)
    with suppress(OSError):
        _folder(home).mkdir()


def _write(path: Path, content: dict[str, Any]) -> None:
    write_atomically(path, json.dumps({"format": FORMAT, **content}).encode())


def _folder(home: Path) -> Path:
    return state_folder(home) / "control"
