"""Opens a NetCDF file for one piece of work, so that no handle is ever carried across a fork."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

Dataset = Any
Variable = Any

# The C library is not safe for threads. A fork waits, so no child inherits an open file.
_LOCK = threading.RLock()
os.register_at_fork(
    before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
)
# All that netCDF4 raises for a damaged file.
NETCDF_ERRORS = (
    OSError,
    RuntimeError,
    ValueError,
    LookupError,
    AttributeError,
    TypeError,
)
_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))


@contextmanager
def opened(path: Path) -> Iterator[Dataset]:
    """The dataset, giving values as they are stored. Raises one of `NETCDF_ERRORS`."""
    import netCDF4

    with path.open("rb") as stream:
        if stream.read(3) == b"CDF":
            _check_length(stream, path.stat().st_size)
    with _LOCK, netCDF4.Dataset(path.absolute()) as dataset:
        dataset.set_auto_maskandscale(False)
        yield dataset


def text(holder: Dataset | Variable, attribute: str) -> str:
    """An attribute as text, or "" if there is none."""
    return str(holder.getncattr(attribute)).strip() if attribute in holder.ncattrs() else ""


def _check_length(stream: BinaryIO, size: int) -> None:
    """Walk a classic file's header to learn its length: the library reads zeros past the end."""
    version = int.from_bytes(stream.read(1))

    def number(width: int = 8 if version == 5 else 4) -> int:
        if stream.tell() + width > size:
            raise ValueError("its header is cut off or garbled")
        return int.from_bytes(stream.read(width))

    def skip(length: int) -> None:
        stream.seek(min(length + -length % 4, size), os.SEEK_CUR)

    def entries() -> Iterator[None]:
        number(4)
        for _ in range(number()):
            skip(number() or size)
            yield

    def skip_attributes() -> None:
        for _ in entries():
            skip(_TYPE_SIZES.get(number(4), size) * number())

    records = number()
    lengths = [number() for _ in entries()]
    skip_attributes()
    fixed, repeated = [], []
    for _ in entries():
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        length = _TYPE_SIZES.get(number(4), size) * math.prod(filter(None, shape))
        number()
        start = number(4 if version == 1 else 8)
        if shape and shape[0] == 0:
            repeated.append((start, length))
        else:
            fixed.append(start + length)
    record = sum(length + -length % 4 * (len(repeated) > 1) for _, length in repeated)
    ends = [start + (records - 1) * record + length for start, length in repeated if records]
    if size < (whole := max([0, *fixed, *ends])):
        raise ValueError(f"it is cut off after {size} of its {whole} bytes")
