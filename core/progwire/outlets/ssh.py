"""Logging in to an SFTP server."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from progwire.outlets.filesystems import UNCACHED, require_library
from progwire.outlets.known_hosts import KnownKeys
from progwire.runtime.errors import ProgwireError

if TYPE_CHECKING:
    from progwire.outlets.settings import OutletSettings

SSH_LOG = "progwire_ssh"


@contextmanager
def sftp_filesystem(settings: OutletSettings) -> Iterator[Any]:
    require_library("sftp")
    with _ssh(settings) as client:
        yield _sftp(client, settings)


@contextmanager
def _ssh(settings: OutletSettings) -> Iterator[Any]:
    """A login at a host whose key is known. fsspec's own would read no known_hosts."""
    import paramiko

    host, port = settings.parts.hostname or "", settings.parts.port or 22
    known = KnownKeys(settings.known_hosts or Path("~/.ssh/known_hosts").expanduser(), host, port)
    if settings.key and not settings.key.is_file():
        raise ProgwireError(f"there is no key file {settings.key}; correct the setting `key`")

    class Check(paramiko.MissingHostKeyPolicy):  # type: ignore[misc]
        def missing_host_key(self, client: Any, hostname: str, key: Any) -> None:
            known.check(key.get_name(), key.get_base64(), key.fingerprint)

    def transport(*arguments: Any, **more: Any) -> Any:
        """Of a host's several keys, ask for one of a type that is known."""
        made = paramiko.Transport(*arguments, **more)
        options = made.get_security_options()
        options.key_types = sorted(options.key_types, key=known.has_type, reverse=True)
        return made

    # paramiko logs a traceback of every failure that it also raises.
    logging.getLogger(SSH_LOG).setLevel(logging.CRITICAL)
    with paramiko.SSHClient() as client:
        client.set_log_channel(SSH_LOG)
        client.set_missing_host_key_policy(Check())
        client.connect(
            host,
            port,
            username=settings.user or None,
            password=settings.secret(settings.password_env) or None,
            key_filename=settings.key and str(settings.key),
            allow_agent=False,
            look_for_keys=not (settings.key or settings.password_env),
            # Longer than the next, which gives the better message for a silent server.
            timeout=settings.timeout + 1,
            banner_timeout=settings.timeout,
            auth_timeout=settings.timeout,
            channel_timeout=settings.timeout,
            transport_factory=transport,
        )
        yield client


def _sftp(client: Any, settings: OutletSettings) -> Any:
    from fsspec.implementations.sftp import SFTPFileSystem

    class LoggedIn(SFTPFileSystem):  # type: ignore[misc]
        def _connect(self) -> None:
            # paramiko waits without limit for the SFTP service to start.
            watchdog = threading.Timer(settings.timeout, client.close)
            watchdog.start()
            try:
                self.ftp = client.open_sftp()
            finally:
                watchdog.cancel()
            self.ftp.get_channel().settimeout(settings.timeout)

    return LoggedIn(settings.parts.hostname, **UNCACHED)
