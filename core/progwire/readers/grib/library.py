"""Access to ecCodes, which is loaded when first needed, and used by one thread at a time."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from progwire.readers.grib.messages import END
from progwire.runtime.errors import ProgwireError

# Some builds abort when two threads decode at once. A fork waits, so no child inherits it held.
_LOCK = threading.RLock()
os.register_at_fork(
    before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
)

# ecCodes needs these sections to be there, but decodes the same whatever they say.
_ORIGIN = bytes.fromhex("00000015 01 0007 0000 02 00 01 07d0 01 01 00 00 00 00 01")
_PRODUCT = bytes.fromhex("00000022 04 0000 0000 0000 020000 000000 01 00000000 01") + bytes(11)


@cache
def library() -> Any:
    """The `eccodes` module, or an error that says how to reinstall it."""
    try:
        import eccodes
    except (ImportError, OSError, RuntimeError, AttributeError) as error:
        raise ProgwireError(
            f"ecCodes, which decodes GRIB, does not load ({error}); "
            "run: pip install --force-reinstall eccodes eccodeslib"
        ) from error
    return eccodes


def warm_up() -> None:
    """Decode a sample: ecCodes reads its definitions, and cffi its types, at their first use."""
    eccodes = library()
    with _LOCK:
        sample = eccodes.codes_grib_new_from_samples("GRIB2")
        message = eccodes.codes_get_message(sample)
        eccodes.codes_release(sample)
    with opened(message) as handle:
        eccodes.codes_get(handle, "scanningMode", float)
        eccodes.codes_set(handle, "missingValue", 0.0)
        eccodes.codes_get_values(handle)


def describe_library() -> str:
    """ecCodes' version and location. Raises ProgwireError if it does not load."""
    eccodes = library()
    return f"ecCodes {eccodes.codes_get_api_version()} at {eccodes.codes_get_library_path()}"


@contextmanager
def opened(message: bytes) -> Iterator[Any]:
    """An ecCodes handle on a message. ecCodes' errors leave the block as ValueError."""
    eccodes = library()
    with _LOCK:
        try:
            handle = eccodes.codes_new_from_message(message)
            try:
                yield handle
            finally:
                eccodes.codes_release(handle)
        except eccodes.MemoryAllocationError as error:
            raise MemoryError from error
        except eccodes.GribInternalError as error:
            raise ValueError(f"ecCodes says: {error}") from error


def splice(grid: bytes, *data: bytes) -> bytes:
    """A GRIB 2 message of one field, from its section 3 and its sections 5 to 7."""
    sections = (_ORIGIN, grid, _PRODUCT, *data, END)
    length = 16 + sum(map(len, sections))
    return b"".join((b"GRIB\0\0\0\x02", length.to_bytes(8), *sections))


@cache
def look_up(centre: int, parameter: tuple[int, ...]) -> tuple[str, str]:
    """A parameter's name and units in ecCodes' tables, each "" if it is not there."""
    eccodes = library()
    keys = ["table2Version", "indicatorOfParameter"]
    if len(parameter) == 3:
        keys = ["discipline", "parameterCategory", "parameterNumber"]
    with _LOCK:
        handle = eccodes.codes_grib_new_from_samples(f"GRIB{len(parameter) - 1}")
        try:
            eccodes.codes_set(handle, "centre", centre)
            if len(parameter) == 3:
                latest = eccodes.codes_get(handle, "tablesVersionLatestOfficial")
                eccodes.codes_set(handle, "tablesVersion", latest)
            for key, code in zip(keys, parameter, strict=True):
                eccodes.codes_set(handle, key, code)
            # The WMO's own table first: "name" also depends on the sample's level.
            pairs = [("parameterName", "parameterUnits")] if len(parameter) == 3 else []
            for pair in [*pairs, ("name", "units")]:
                name, units = (eccodes.codes_get(handle, key, str) for key in pair)
                if not name.isdigit() and name.lower() not in ("unknown", "reserved", "missing"):
                    return name, units
        except eccodes.GribInternalError:
            pass
        finally:
            eccodes.codes_release(handle)
    return "", ""
