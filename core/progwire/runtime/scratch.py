"""Temporary copies of inputs, since nothing is written beside them.

They last until the process ends, because fields are decoded only when they are asked for.
"""

import atexit
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path, PurePath

from progwire.runtime.errors import ProgwireError

_created: ContextVar[list[Path] | None] = ContextVar("created", default=None)


def scratch_path(name: str) -> Path:
    """For a new temporary file. It keeps the last part of `name`, which may stand for a station."""
    folder = Path(tempfile.mkdtemp(dir=_scratch(os.getpid())))
    if (created := _created.get()) is not None:
        created.append(folder)
    return folder / (PurePath(name).name[-60:].strip(".") or "input")


@contextmanager
def temporary_scratch() -> Iterator[None]:
    """Remove afterwards the files made meanwhile, so that they do not pile up under a notebook."""
    created: list[Path] = []
    token = _created.set(created)
    try:
        yield
    finally:
        _created.reset(token)
        for folder in created:
            shutil.rmtree(folder, ignore_errors=True)


def save(chunks: Iterable[bytes], name: str, most: int, too_big: str) -> Path:
    """A new temporary file of at most `most` bytes."""
    path = scratch_path(name)
    try:
        with path.open("wb") as file:
            for chunk in chunks:
                if file.tell() + len(chunk) > most:
                    raise ProgwireError(too_big)
                file.write(chunk)
    except BaseException:
        shutil.rmtree(path.parent)
        raise
    return path


@cache
def _scratch(process: int) -> str:
    folder = tempfile.mkdtemp(prefix="progwire-")

    @atexit.register
    def remove() -> None:
        if os.getpid() == process:  # A forked child must leave its parent's files.
            shutil.rmtree(folder, ignore_errors=True)

    return folder
