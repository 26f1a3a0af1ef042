"""Warnings for the `[input]` settings that had no effect on what was read."""

import logging
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from progwire.domain.times import iso
from progwire.readers.contents import FileContents
from progwire.readers.reader import InputSettings
from progwire.runtime.errors import brief_list

log = logging.getLogger("progwire")
_WHY_UNUSED = {
    "units": "it is for observations of the surface that state no units",
    "timezone": "it is not for cycles, daily archives, or times that state their zone",
    "columns": "it is for a table with no header",
    "missing": "that format has its own codes",
    "month": "it is for METARs with no date",
    "places": "no place there has such an id",
}


class UnusedSettings:
    """A setting may be meant for any one of a command's files, so all are read before it warns."""

    def __init__(self, settings: InputSettings) -> None:
        self._settings, self._observations = settings, False
        self._files: dict[str, None] = {}
        self._used: set[str] = set()

    def note(self, files: Sequence[FileContents]) -> None:
        for file in files:
            # GRIB describes itself, so the settings are meant for an office's other files.
            if file.format and not file.format.startswith("GRIB") and not file.problem:
                self._files[file.name] = None
                self._used.update(file.settings_used)
                self._observations |= any("time" in table for table in file.tables)

    def warn(self) -> None:
        if not self._files:
            return
        used = self._used if self._observations else self._used | {"places", "month", "columns"}
        names, renamings = brief_list(self._files, 2), self._settings.renamings
        for key, why in _WHY_UNUSED.items():
            if getattr(self._settings, key) and key not in used:
                log.warning("%s: input.%s is not used: %s", names, key, why)
        if absent := [one.theirs for one in renamings if f"names={one.theirs}" not in used]:
            log.warning("%s: input.names is not used for %s", names, brief_list(absent))


def warn_of_overruled(files: Sequence[FileContents], settings: InputSettings) -> None:
    """Warn, at the first such file, of a setting that the file's own metadata overrules."""
    cycle = np.datetime64(settings.cycle) if isinstance(settings.cycle, datetime) else None
    warned: set[str] = set()
    for name, field in ((file.name, field) for file in files for field in file.fields):
        own = {}
        if settings.model and field.model.lower() != settings.model.lower():
            own["model"] = field.model
        if cycle is not None and (field.cycle != cycle).any():
            own["cycle"] = iso(field.cycle[0])
        for key in own.keys() - warned:
            warned.add(key)
            log.warning("%s: input.%s is not used, as the file says %s", name, key, own[key])
