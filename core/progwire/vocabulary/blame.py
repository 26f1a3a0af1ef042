"""A plugin's exception as one line that says where it happened."""

import inspect
import logging
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from progwire.vocabulary.errors import ProgwireError

_CORE = str(Path(__file__).parents[1]) + "/"
_LIBRARIES = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), "<")


@contextmanager
def blamed(file: str = "", remedy: str = "") -> Iterator[None]:
    """Turn what a plugin's code raises into an error that names the file and line at fault.

    `file` is one of the plugin's: the deepest line in its folder is the one named.
    """
    try:
        yield
    except ProgwireError:
        raise
    except (Exception, SystemExit) as error:
        logging.getLogger("progwire").debug("the traceback:", exc_info=True)
        cause = error.msg if isinstance(error, SyntaxError) else str(error).strip().split("\n")[0]
        message = f"{_line(error, file)}{type(error).__name__}: {cause}"
        raise ProgwireError(f"{message}; {remedy or 'mend that line'}") from error


def _line(error: BaseException, file: str) -> str:
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}: "
    frames = traceback.extract_tb(error.__traceback__)
    frames_outside = [frame for frame in frames if not frame.filename.startswith(_CORE)]
    folder = str(Path(file).parent) + "/" if file else _CORE
    own = [frame for frame in frames_outside if frame.filename.startswith(folder)]
    own = own or [frame for frame in frames_outside if not frame.filename.startswith(_LIBRARIES)]
    if own:
        return f"{own[-1].filename}, line {own[-1].lineno}: "
    return f"{file}: " if file else ""


def line_of(thing: Any, near: str = "") -> str:
    """Where a module, class or function is written: at the first line that has `near`, if any."""
    try:
        lines, first = inspect.getsourcelines(thing)
    except (OSError, TypeError):
        return str(getattr(thing, "__module__", thing))
    texts = (f'"{near}"', f"'{near}'", near)
    found = (index for text in texts for index, line in enumerate(lines) if text in line)
    return f"{inspect.getfile(thing)}, line {max(first, 1) + next(found, 0)}"
