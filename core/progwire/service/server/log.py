"""The log of a process that runs unattended."""

import logging
import time


def log_with_times() -> None:
    """On standard error, by a handler that outlives a full disk."""
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.getLogger("progwire").handlers = [handler]
