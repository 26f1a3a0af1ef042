"""Files that progwire keeps: written whole or not at all, and read by their format's version."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import IO, Any

from progwire.runtime.errors import ProgwireError
from progwire.runtime.text import read_text


@cache
def installed_version() -> str:
    """The version of progwire that is running."""
    from importlib.metadata import version

    return version("progwire")


@contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes its name only once it is whole."""
    staged = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with staged.open("wb") as file:
                yield file
            staged.replace(path)
        finally:
            staged.unlink(missing_ok=True)
    except OSError as error:
        remedy = "make room, or choose a folder that you may write in"
        raise ProgwireError(f"{path}: cannot be written ({error.strerror}); {remedy}") from error


def write_atomically(path: Path, content: bytes, *, durable: bool = False) -> None:
    """If `durable`, not even a power cut leaves part of it under the name."""
    with atomic_file(path) as file:
        file.write(content)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def check_format(found: object, newest: int, name: object) -> None:
    """Refuse what a later release wrote."""
    if not isinstance(found, int) or found < 1:
        raise ProgwireError(f"{name}: its format is {found!r}, not a version; restore the file")
    if found > newest:
        raise ProgwireError(
            f"{name}: has format {found}, and progwire {installed_version()} reads up to "
            f"format {newest}; upgrade progwire"
        )


def read_versioned(path: Path, newest: int, kind: str) -> dict[str, Any]:
    """A JSON object whose `format` this release can read."""
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        cause = f"line {error.lineno}: is not {kind} ({error.msg})"
        raise ProgwireError(f"{path}, {cause}; name the right file, or make it again") from error
    if not isinstance(content, dict) or "format" not in content:
        raise ProgwireError(f"{path}: is not {kind}; name the right file, or make it again")
    check_format(content["format"], newest, path)
    return content
