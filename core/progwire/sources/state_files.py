"""The small JSON files in `state/` that pass what one poll found to the next.

They hold a host's request budget, a remote file's index, or what the local files contain. All of
that can be found again, so a file that is damaged or of another version counts as empty.
"""

import json
import os
import threading
from pathlib import Path
from typing import Any

VERSION = 1


def read_state_file(path: Path) -> dict[str, Any]:
    try:
        state = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    if not isinstance(state, dict) or state.pop("version", None) != VERSION:
        return {}
    return state


def write_state_file(path: Path, state: dict[str, Any]) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}")
    try:
        draft.write_text(json.dumps({"version": VERSION, **state}))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
