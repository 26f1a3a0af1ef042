"""Small JSON files that carry what one poll found to the next.

All can be found again, so one that is damaged or of another version counts as empty.
"""

import json
import os
import threading
from pathlib import Path
from typing import Any

VERSION = 1


def read_note(path: Path) -> dict[str, Any]:
    try:
        note = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    if not isinstance(note, dict) or note.pop("version", None) != VERSION:
        return {}
    return note


def write_note(path: Path, note: dict[str, Any]) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}")
    try:
        draft.write_text(json.dumps({"version": VERSION, **note}))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
