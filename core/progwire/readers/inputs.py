"""Whatever a user names as input, recognised by content and read."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from progwire.domain.field import Field
from progwire.domain.grid import intern_grid
from progwire.domain.places import plain_id
from progwire.domain.predictor import Predictor
from progwire.readers.contents import FileContents
from progwire.readers.overlaps import settle_overlaps
from progwire.readers.paths import download, is_url, list_files
from progwire.readers.point_table import split_instants
from progwire.readers.reader import InputFile, InputSettings, Reader
from progwire.readers.tables.workbook import as_csv
from progwire.readers.unpacking import unpack
from progwire.runtime.errors import ProgwireError, redact_url
from progwire.runtime.text import peek

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")
_HEAD_BYTES = 65536


def read_inputs(
    inputs: Sequence[str],
    readers: Sequence[Reader],
    settings: InputSettings,
    predictor: Callable[[str], Predictor | None],
) -> list[FileContents]:
    """Read files, directories, globs and URLs, each file by the first reader that knows it.

    A bad file never raises: it has a `problem`. A file that is named twice is read once.
    """
    found: list[FileContents] = []
    for entry in _files(inputs):
        if isinstance(entry, FileContents):
            found.append(entry)
            continue
        try:
            plain = unpack(*entry)
        except ProgwireError as error:
            found.append(FileContents(entry[1], problem=str(error)))
        else:
            found += [_read(InputFile(*one, settings, predictor), readers) for one in plain]
    settle_overlaps(found)
    return found


def _files(inputs: Sequence[str]) -> Iterator[tuple[Path, str] | FileContents]:
    """Each file with its name, or the problem with an input that has none."""
    seen: set[Path] = set()
    for given in dict.fromkeys(map(str, inputs)):
        name = redact_url(given) if is_url(given) else given
        try:
            paths = [download(given)] if is_url(given) else list_files(given)
        except ProgwireError as error:
            yield FileContents(name, problem=str(error))
        except OSError as error:
            yield FileContents(name, problem=f"{name}: {error.strerror}; check the path")
        else:
            for path in paths:
                if path.resolve() not in seen:
                    seen.add(path.resolve())
                    yield path.absolute(), name if is_url(given) else str(path)


def _read(file: InputFile, readers: Sequence[Reader]) -> FileContents:
    contents = FileContents(file.name)
    try:
        reader = _reader_of(file, readers)
        if not reader and (sheet := as_csv(file.path, file.name)) != file.path:
            file = replace(file, path=sheet)
            reader = _reader_of(file, readers)
        if not reader:
            raise _unrecognised(file)
        contents.format = reader.name
        _collect(reader, file, contents)
    except ProgwireError as error:
        contents.problem = str(error) if file.name in str(error) else f"{file.name}: {error}"
    except Exception as error:
        log.debug("reading %s failed", file.name, exc_info=True)
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        contents.problem = (
            f"{file.name}: could not be read as {contents.format or 'a file'} ({cause}); "
            "it may be damaged, so fetch or save it again"
        )
    return contents


def _renamed(places: pd.Series, renamings: Sequence[str]) -> pd.Series:
    pairs = (renaming.rsplit("=", 1) for renaming in renamings)
    new = {plain_id(theirs): ours.strip() for theirs, ours in pairs}
    return places.map({place: new.get(plain_id(place), place) for place in places.unique()})


def _collect(reader: Reader, file: InputFile, contents: FileContents) -> None:
    """Add what a reader yields, in the form that the later stages count on."""
    checked = cache(intern_grid)
    for item in reader.read(file):
        if isinstance(item, Field):
            model = item.model or file.settings.model
            contents.fields.append(replace(item, grid=checked(item.grid), model=model))
        elif isinstance(item, str):
            contents.remarks.append(item)
        else:
            item.attrs["model"] = item.attrs.get("model") or file.settings.model
            if file.settings.places:
                item["place"] = _renamed(item["place"], file.settings.places)
            contents.tables += split_instants(item, file.predictor)


def _reader_of(file: InputFile, readers: Sequence[Reader]) -> Reader | None:
    head = _head(file)
    for reader in readers:
        try:
            if reader.recognises(head):
                return reader
        except Exception as error:  # One plugin's fault must not hide the file from the rest.
            log.warning("the reader %s failed on %s: %r", reader.name, file.name, error)
    return None


def _head(file: InputFile) -> bytes:
    with file.path.open("rb") as stream:
        return stream.read(_HEAD_BYTES)


def _unrecognised(file: InputFile) -> ProgwireError:
    start = peek(_head(file)).strip().partition("\n")[0][:70]
    if not start:
        return ProgwireError(f"{file.name}: is empty; fetch or save it again")
    begins = f" (it begins {start!r})" if start.isprintable() else ""
    return ProgwireError(
        f"{file.name}: is in no format that is read{begins}; "
        "give GRIB, NetCDF, a sounding, observations or a table"
    )
