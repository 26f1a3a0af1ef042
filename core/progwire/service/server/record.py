"""state/server.json: what a server is running. It is removed when the server stops cleanly."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from progwire.ledger.database import state_folder
from progwire.runtime.files import read_versioned, write_atomically

FORMAT = 1


class ServerRecord(NamedTuple):
    office: str
    """The office's id."""
    digests: dict[str, str]
    """Of each file that the server loaded, by its path from the office's directory."""

    def changed_files(self, home: Path) -> list[str]:
        now = digests_of(home, map(Path, self.digests))
        return sorted({name for name, _ in now.items() ^ self.digests.items()})


def digests_of(home: Path, files: Iterable[Path]) -> dict[str, str]:
    """Of these files, and of the office's plugins and templates."""
    own = [*home.glob("plugins/**/*.py"), *home.glob("templates/**/*.j2")]
    digests = {}
    for path in [*(home / file for file in files), *(p for p in own if p.name[0] != ".")]:
        name = str(path.relative_to(home) if path.is_relative_to(home) else path)
        try:
            with path.open("rb") as file:
                digests[name] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:
            digests[name] = ""
    return digests


def record_file(home: Path) -> Path:
    return state_folder(home) / "server.json"


def read_record(home: Path) -> ServerRecord | None:
    if not record_file(home).exists():
        return None
    content = read_versioned(record_file(home), FORMAT, "a server's record")
    return ServerRecord(content["office"], content["digests"])


def write_record(home: Path, record: ServerRecord) -> None:
    content = json.dumps({"format": FORMAT, **record._asdict()}, indent=1)
    write_atomically(record_file(home), content.encode())
