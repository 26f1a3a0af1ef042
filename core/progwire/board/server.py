"""The board's own process. Its arguments are DESCRIPTOR PARENT, and its input the settings."""

import ipaddress
import logging
import os
import pickle
import socket
import sys
import threading
import time

from progwire.runtime.errors import ProgwireError
from progwire.service.server.log import log_with_times


def main(descriptor: str, parent: str) -> None:
    threading.Thread(target=_exit_with_parent, args=(int(parent),), daemon=True).start()
    os.nice(5)  # Products come first.
    log_with_times()
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    import waitress

    from progwire.board.app import create_app
    from progwire.office.office import Office

    office, listener = Office(pickle.load(sys.stdin.buffer)), socket.socket(fileno=int(descriptor))
    # Plugins that hang can be interrupted only in this thread.
    for kind in ("predictors", "readers", "techniques"):
        office.registry.registered(kind)
    app = create_app(office, loopback=ipaddress.ip_address(listener.getsockname()[0]).is_loopback)
    server = waitress.create_server(
        app,
        sockets=[listener],
        threads=6,
        ident="progwire",
        max_request_header_size=65_536,
        max_request_body_size=65_536,
    )
    server.run()


def _exit_with_parent(parent: int) -> None:
    """However the server ends, this process is handed to another parent."""
    while os.getppid() == parent:
        time.sleep(0.1)
    os._exit(0)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except ProgwireError as error:
        logging.getLogger("progwire").error("board: %s", error)
        sys.exit(1)
