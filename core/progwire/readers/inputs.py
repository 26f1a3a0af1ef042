"""Whatever a user names as input, recognised by content and read."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from progwire.domain.field import Field
from progwire.domain.grid import intern_grid
from progwire.domain.places import plain_id
from progwire.domain.predictor import Predictor
from progwire.readers.contents import FileContents
from progwire.readers.grib import GRIB
from progwire.readers.netcdf import NETCDF
from progwire.readers.netcdf.in_memory import as_netcdf, is_xarray
from progwire.readers.observations.hourly import supersede_reports
from progwire.readers.overlaps import warn_of_overlaps
from progwire.readers.paths import download_to_scratch, is_url, list_files
from progwire.readers.point_table import split_instants
from progwire.readers.reader import InputFile, InputSettings, Reader
from progwire.readers.tables.frames import frame_as_csv, is_frame
from progwire.readers.tables.workbook import workbook_as_csv
from progwire.readers.terrain import spread_terrain
from progwire.readers.unpacking import unpack
from progwire.readers.unused_settings import warn_of_overruled
from progwire.readers.value_checks import check_field, check_table
from progwire.runtime.errors import ProgwireError, brief_list, redact_url
from progwire.runtime.plugin_errors import plugin_errors
from progwire.runtime.text import peek

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("progwire")
_HEAD_BYTES = 65536
_TOO_BIG = "memory ran out while it was read; free some memory, or split the file"
_UNREAD = {
    (b"BUFR",): "is BUFR, which is not read; decode it to a table, as with pdbufr",
    (b"II*\0", b"MM\0*"): "is a TIFF, which is not read; convert a GeoTIFF to CF NetCDF",
    (b"\x0e\x03\x13\x01",): "is HDF4, which is not read; convert it to CF NetCDF",
    (b"PAR1",): "is Parquet, which is not read; save it as CSV, or pass a DataFrame from Python",
    (b"7z\xbc\xaf", b"Rar!", b"\x28\xb5\x2f\xfd", b"\x1f\x9d"): "is packed in a way that is "
    "not read; unpack it first",
}


def read_inputs(
    inputs: Sequence[object],
    readers: Sequence[Reader],
    settings: InputSettings,
    predictor: Callable[[str], Predictor | None],
    predictors: Sequence[Predictor] = (),
) -> list[FileContents]:
    """Read files, directories, globs, URLs and data in memory, each by the first reader to know it.

    `predictors` are the registered ones, for the GRIB codes that they declare. A bad file never
    raises: it has a `problem`. A file that is named twice is read once.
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
            files = (InputFile(*one, settings, predictor, predictors) for one in plain)
            found += [_read(file, readers) for file in files]
    warn_of_overlaps(found)
    spread_terrain(found)
    supersede_reports(found)
    warn_of_overruled(found, settings)
    _merge_alike_problems(found)
    return found


def _files(inputs: Sequence[object]) -> Iterator[tuple[Path, str] | FileContents]:
    """Each file with its name, or the problem with an input that has none."""
    seen: set[Path | str] = set()
    for count, item in enumerate(inputs, 1):
        in_memory = is_xarray(item) or is_frame(item)
        given = f"input {count} ({type(item).__name__})" if in_memory else str(item)
        if given in seen:
            continue
        seen.add(given)
        name = redact_url(given) if is_url(given) else given
        try:
            if is_xarray(item):
                named = [(as_netcdf(item, name), name)]
            elif is_frame(item):
                named = [(frame_as_csv(item), name)]
            elif is_url(given):
                named = [(download_to_scratch(given), name)]
            else:
                named = [(path, str(path)) for path in list_files(given)]
        except ProgwireError as error:
            yield FileContents(name, problem=str(error))
        except OSError as error:
            yield FileContents(name, problem=f"{name}: {error.strerror}; check the path")
        else:
            for path, name in named:
                if path.resolve() not in seen:
                    seen.add(path.resolve())
                    yield path.absolute(), name


def _read(file: InputFile, readers: Sequence[Reader]) -> FileContents:
    member = "" if file.settings.member is None else str(file.settings.member)
    contents = FileContents(file.name, member=member, path=file.path)
    with _noting_problem(contents):
        reader = _reader_of(file, readers)
        if not reader and (sheet := workbook_as_csv(file.path, file.name)) != file.path:
            file = replace(file, path=sheet)
            reader = _reader_of(file, readers)
        if not reader:
            raise _unrecognised(file)
        contents.format, contents.settings_used = reader.name, file.used
        if _is_built_in(reader):
            _collect(reader, file, contents)
        else:
            _collect_with_plugin(reader, file, contents)
    return contents


@contextmanager
def _noting_problem(contents: FileContents) -> Iterator[None]:
    name = contents.name
    try:
        yield
    except ProgwireError as error:
        contents.problem = str(error) if name in str(error) else f"{name}: {error}"
    except Exception as error:
        log.debug("reading %s failed", name, exc_info=True)
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        contents.problem = (
            f"{name}: could not be read as {contents.format or 'a file'} ({cause}); "
            "it may be damaged, so fetch or save it again"
        )
        if isinstance(error, MemoryError) or "out of memory" in cause:
            contents.problem = f"{name}: {_TOO_BIG}"


def _is_built_in(reader: Reader) -> bool:
    read = getattr(reader.read, "func", reader.read)
    return str(getattr(read, "__module__", "")).startswith("progwire.")


def _collect_with_plugin(reader: Reader, file: InputFile, contents: FileContents) -> None:
    """A plugin's reader of GRIB or NetCDF adds to ours, and wins where both give a predictor."""
    try:
        with plugin_errors(remedy="fix the reader, or remove its plugin"):
            _collect(reader, file, contents)
    except ProgwireError as error:
        if isinstance(error.__cause__, MemoryError):
            raise MemoryError from error
        if not error.__cause__:
            raise
        raise ProgwireError(f"{file.name}: the reader {reader.name} failed: {error}") from error
    finally:
        if built_in := _reader_of(file, [GRIB, NETCDF]):
            ours = FileContents(file.name)
            with _noting_problem(ours):
                _collect(built_in, file, ours)
            theirs = {field.name for field in contents.fields}
            contents.fields += [field for field in ours.fields if field.name not in theirs]
            # What ours cannot read at all may be the very reason for the plugin.
            if ours.fields or not (contents.fields or contents.tables):
                contents.problem = ours.problem
                contents.remarks += ours.remarks


def _merge_alike_problems(files: Sequence[FileContents]) -> None:
    """Give many files that fail for one cause one message, which is reported once."""
    alike = defaultdict(list)
    for file in files:
        if file.problem.startswith(f"{file.name}: "):
            alike[file.problem.removeprefix(file.name)].append(file)
    for cause, same in alike.items():
        if len(same) > 1:
            problem = brief_list((file.name for file in same), 3) + cause
            for file in same:
                file.problem = problem


def _renamed(places: pd.Series, file: InputFile) -> pd.Series:
    new = file.settings.renamed_places
    renamed = {place: new.get(plain_id(place), place) for place in places.unique()}
    if new.keys() & set(map(plain_id, renamed)):
        file.used.add("places")
    return places.map(renamed)


def _collect(reader: Reader, file: InputFile, contents: FileContents) -> None:
    """Add what a reader yields, checked for its meaning and in the form that later stages need."""
    interned = cache(intern_grid)
    refusals = []
    for item in reader.read(file):
        if isinstance(item, Field):
            field = replace(item, grid=interned(item.grid), model=item.model or file.settings.model)
            contents.fields.append(check_field(field, file))
        elif isinstance(item, str):
            contents.remarks.append(item)
        else:
            item.attrs["model"] = item.attrs.get("model") or file.settings.model
            if file.settings.places:
                item["place"] = _renamed(item["place"], file)
            refusals += check_table(item, file)
            contents.tables += split_instants(item.reset_index(drop=True), file.predictor)
    if refusals:
        raise ProgwireError(refusals[0])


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
    head = _head(file)
    for signatures, cause in _UNREAD.items():
        if head.startswith(signatures):
            return ProgwireError(f"{file.name}: {cause}")
    start = peek(head).strip().partition("\n")[0][:70]
    if not start:
        return ProgwireError(f"{file.name}: is empty; fetch or save it again")
    begins = f" (it begins {start!r})" if start.isprintable() else ""
    return ProgwireError(
        f"{file.name}: is in no format that is read{begins}; "
        "give GRIB, NetCDF, a sounding, observations or a table"
    )
