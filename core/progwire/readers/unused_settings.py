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


def warn_of_settings(files: Sequence[FileContents], settings: InputSettings) -> None:
    _warn_of_overruled(files, settings)
    # GRIB describes itself, so these settings are meant for an office's other files.
    files = [f for f in files if f.format and not f.format.startswith("GRIB") and not f.problem]
    if not files:
        return
    used = {key for file in files for key in file.settings_used}
    if not any("time" in table for file in files for table in file.tables):
        used |= {"places", "month", "columns"}
    names = brief_list((file.name for file in files), 2)
    for key, why in _WHY_UNUSED.items():
        if getattr(settings, key) and key not in used:
            log.warning("%s: input.%s is not used: %s", names, key, why)
    if absent := [one.theirs for one in settings.renamings if f"names={one.theirs}" not in used]:
        log.warning("%s: input.names is not used for %s", names, brief_list(absent))


def _warn_of_overruled(files: Sequence[FileContents], settings: InputSettings) -> None:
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
