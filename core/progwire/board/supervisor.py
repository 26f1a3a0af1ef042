"""Starts and restarts the board's process for `serve`. Its failure never stops a product."""

import logging
import os
import pickle
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from typing import Self

from progwire.office.office import Office

log = logging.getLogger("progwire")

_MAX_RESTART_SECONDS = 600.0


class BoardSupervisor:
    """Holds the port, and starts a process to answer on it whenever there is none.

    That is a new interpreter, since a fork would share the server's lock and its SQLite.
    """

    def __init__(self, office: Office) -> None:
        self._office, self._settings = office, office.settings.board
        self._listener: socket.socket | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._due, self._pause = 0.0, 1.0

    def __enter__(self) -> Self:
        if not self._settings.enabled:
            return self
        host, port = self._settings.host, self._settings.port
        name = f"[{host}]" if ":" in host else host
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server((host, port), family=family)
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (while")[0]
            remedy = "products go on without it; set another host or port under [board]"
            log.warning("the board cannot listen on %s:%d (%s); %s", name, port, cause, remedy)
        else:
            log.info("the board is at http://%s:%d/", name, self._listener.getsockname()[1])
        return self

    def tend(self) -> None:
        """Call it often. The pause before a new start doubles with each."""
        if self._process and self._process.poll() is not None:
            self._schedule_restart(f"ended with status {self._process.returncode}")
        if self._listener and not self._process and time.monotonic() >= self._due:
            try:
                self._start(self._listener.fileno())
            except OSError as error:
                self._schedule_restart(f"cannot be started ({error.strerror})")
        # After one crash it is back in a second, which a request can wait for.
        if self._listener and self._due > time.monotonic() + 1:
            _answer_unavailable(self._listener)

    def reload(self, office: Office) -> None:
        """Start a process with these settings. The port is kept unless they change it."""
        self._stop_process()
        self._office, self._due, self._pause = office, 0.0, 1.0
        if office.settings.board != self._settings or not self._listener:
            self.__exit__()
            self._settings = office.settings.board
            self.__enter__()

    def __exit__(self, *_: object) -> None:
        self._stop_process()
        if self._listener:
            self._listener.close()
            self._listener = None

    def _start(self, descriptor: int) -> None:
        """It is given the server's settings, since the file may have changed since."""
        command = [sys.executable, "-P", "-m", "progwire.board.server"]
        with tempfile.TemporaryFile() as settings:
            pickle.dump(self._office.settings, settings)
            settings.seek(0)
            self._process = subprocess.Popen(
                [*command, str(descriptor), str(os.getpid())],
                stdin=settings,
                pass_fds=[descriptor],
                start_new_session=True,
            )

    def _stop_process(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def _schedule_restart(self, how: str) -> None:
        log.warning("the board %s; it starts again in %g s", how, self._pause)
        self._process, self._due = None, time.monotonic() + self._pause
        self._pause = min(2 * self._pause, _MAX_RESTART_SECONDS)


def _answer_unavailable(listener: socket.socket) -> None:
    """Answer 503 while there is no process, so that a health check does not hang."""
    listener.setblocking(False)
    with suppress(OSError):
        for _ in range(100):
            link, _address = listener.accept()
            with link, suppress(OSError):
                link.send(b"HTTP/1.0 503 Service Unavailable\r\n\r\nthe board is restarting\n")
                link.recv(65_536, socket.MSG_DONTWAIT)  # Unread input would reset the connection.
