"""The chunks that a replay has finished, kept so that an interrupted one resumes."""

import hashlib
import inspect
import shutil
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path

from progwire.domain.arrays import Times
from progwire.office.office import Office
from progwire.pipeline.run_techniques import Task
from progwire.readers.paths import is_url, list_files
from progwire.runtime.errors import ProgwireError
from progwire.runtime.files import installed_version


class SavedChunks:
    """A file for each chunk, which serves only a replay with the same `fingerprint`."""

    def __init__(self, out: Path, fingerprint: str) -> None:
        self._folder, self._fingerprint = out / ".replay", fingerprint.encode()

    def path(self, cycles: Times) -> Path:
        return self._folder / hashlib.sha256(self._fingerprint + cycles.tobytes()).hexdigest()

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


def fingerprint(
    office: Office, inputs: Sequence[str], obs: Sequence[str], tasks: Sequence[Task]
) -> str:
    """Of all that bears on the numbers: inputs, observations, settings, models and plugins."""
    files = [*office.registry.folder.glob("*.py")]
    facts: list[object] = [installed_version(), office.settings.input, office.identity, len(obs)]
    for setup, leads, _ in tasks:
        technique = setup.technique
        facts += [leads, setup.common.source, setup.plugin, setup.model_digest, technique.method]
        facts += [technique.settings, technique.stations]
        files += [value for _, value in technique.settings if isinstance(value, Path)]
        files.append(Path(inspect.getfile(type(technique))))
    for given in (*inputs, *obs, str(office.history.folder)):
        facts += _file_stamps(given)
    for file in sorted(files):
        facts += _file_stamps(str(file))
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _file_stamps(given: str) -> Iterator[object]:
    if is_url(given):
        yield uuid.uuid4()  # It may have changed since, so nothing is taken over.
        return
    try:
        for file in list_files(given):
            yield str(file.resolve()), file.stat().st_size, file.stat().st_mtime_ns
    except (ProgwireError, OSError):
        yield "absent"
