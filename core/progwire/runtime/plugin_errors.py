"""A plugin's exception as one line that says where it happened."""

import difflib
import inspect
import logging
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from pathlib import Path
from threading import current_thread, main_thread
from types import FrameType
from typing import Any

from progwire.runtime.errors import OUT_OF_MEMORY, ProgwireError, brief_list

USE_DEBUG = "run again with --debug to see where"
_CORE = str(Path(__file__).parents[1]) + "/"
_LIBRARIES = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), "<")
_REMEDIES = {
    ModuleNotFoundError: "fix the name, or install it with pip where progwire is installed",
    SystemExit: "a plugin must not exit: raise ProgwireError with the reason",
    TimeoutError: "a plugin must not wait for anything, or loop without end",
}


@contextmanager
def plugin_errors(file: str = "", remedy: str = "") -> Iterator[None]:
    """Turn what a plugin's code raises into an error that names the file and line at fault.

    `file` is one of the plugin's: the deepest line in its folder is the one named. What the code
    prints goes to standard error, as standard output holds results.
    """
    try:
        # Threads that swapped the stream in turn could leave it swapped.
        with redirect_stdout(sys.stderr) if current_thread() is main_thread() else nullcontext():
            yield
    except ProgwireError:
        raise
    except MemoryError as error:
        raise ProgwireError(OUT_OF_MEMORY) from error
    except (Exception, SystemExit) as error:
        logging.getLogger("progwire").debug("the traceback:", exc_info=True)
        frame, line = _failing_frame(error, file)
        where = f"{frame.f_code.co_filename}, line {line}: " if frame else file and f"{file}: "
        cause = str(error).strip().split("\n")[0]
        if isinstance(error, SyntaxError) and error.filename:
            where, cause = f"{error.filename}, line {error.lineno}: ", error.msg
        what = f"{type(error).__name__}: {cause}".removesuffix(": ")
        remedy = _remedy(error, frame) or remedy or "fix that line"
        raise ProgwireError(f"{where}{what}; {remedy}") from error


def _failing_frame(error: BaseException, file: str) -> tuple[FrameType | None, int]:
    """The deepest frame and line that is the plugin's, else that is not ours or a library's."""
    frames = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_code.co_filename.startswith(_CORE)
    ]
    folder = str(Path(file).parent) + "/" if file else _CORE
    if folder.removesuffix("/") in _LIBRARIES:
        folder = file  # A plugin of one module, installed among the libraries.
    own = [each for each in frames if each[0].f_code.co_filename.startswith(folder)]
    own = own or [each for each in frames if not each[0].f_code.co_filename.startswith(_LIBRARIES)]
    return own[-1] if own else (None, 0)


def _remedy(error: BaseException, frame: FrameType | None) -> str:
    """What the error itself shows of its remedy: most often, the name that was meant."""
    exported = sys.modules["progwire"].__all__
    names: list[str] = []
    word, otherwise = getattr(error, "name", None), ""
    if isinstance(error, NameError) and frame:
        if word in exported:
            return f"add `from progwire import {word}`"
        names = [*frame.f_locals, *frame.f_globals]
    elif isinstance(error, AttributeError):
        names = exported if error.obj is sys.modules["progwire"] else dir(error.obj)
    elif type(error) is ImportError and word == "progwire" and "'" in str(error):
        word, names = str(error).split("'")[1], exported
    elif isinstance(error, KeyError) and frame and hasattr(frame.f_locals.get("cases"), "columns"):
        word, names = str(error).strip("'"), list(map(str, frame.f_locals["cases"].columns))
        otherwise = f"the columns of the cases are {brief_list(names, 20)}"
    if nearest := difflib.get_close_matches(str(word), set(names) - {word}, n=1, cutoff=0.7):
        return f"did you mean {nearest[0]!r}?"
    return otherwise or _REMEDIES.get(type(error), "")


def file_of(kind: type) -> str:
    """The file in which a class is written; "" if it has none, as in a notebook."""
    return getattr(sys.modules.get(kind.__module__), "__file__", None) or ""


def line_of(thing: Any, near: str = "") -> str:
    """Where a module, class or function is written: at the first line that has `near`, if any."""
    try:
        lines, first = inspect.getsourcelines(thing)
    except (OSError, TypeError):
        # Of a class in a notebook, only the methods have a source.
        method = getattr(thing, near.removeprefix("def "), None)
        if near.startswith("def ") and inspect.isfunction(method) and method is not thing:
            return line_of(method)
        if inspect.isclass(thing):
            return f"the class {thing.__name__}"
        return str(getattr(thing, "__file__", None) or getattr(thing, "__module__", thing))
    texts = (f'"{near}"', f"'{near}'", near)
    found = (index for text in texts for index, line in enumerate(lines) if text in line)
    return f"{inspect.getfile(thing)}, line {max(first, 1) + next(found, 0)}"
