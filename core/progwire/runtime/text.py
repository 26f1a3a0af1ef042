"""Decoding text and JSON files, and escaping CSV cells that a spreadsheet would run."""

import codecs
import json
import logging
import re
from pathlib import Path
from typing import Any

from progwire.runtime.errors import ProgwireError

log = logging.getLogger("progwire")
MAX_TEXT_BYTES = 1_000_000_000
MAX_JSON_BYTES = 200_000_000
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or "?" for byte in range(128, 256)
}
_BYTE = "[\udc80-\udc9f\udca1-\udcff]"  # It is not UTF-8, and no no-break space.
_NOT_WESTERN = re.compile(
    rf"(?<![A-Za-z\udc80-\udcff])({_BYTE})(?!\1\1){_BYTE}{{2}}"  # a word with no Latin letter
    rf"|{_BYTE}[\u0100-\u1fff\u3000-\ud7ff]|[\u0100-\u1fff\u3000-\ud7ff]{_BYTE}"  # UTF-8 by chance
    r"|([\udc81-\udc99][@-~]){2}"  # Shift JIS
)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def read_text(path: Path | str, name: str = "") -> str:
    """A file in UTF-8, UTF-16 or Windows-1252, with LF line ends. Messages call it `name`."""
    name = name or str(path)
    try:
        if Path(path).stat().st_size > MAX_TEXT_BYTES:
            raise ProgwireError(f"{name}: is over the limit of 1 GB for text; split it")
        text = _decode(Path(path).read_bytes(), name)
    except OSError as error:
        raise ProgwireError(f"{name}: {error.strerror or error}; check the path") from error
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ProgwireError(f"{name}, line {line}: is not text, or is damaged; save it as UTF-8")
    return _normalise_lines(text)


def read_json(path: Path, name: str) -> Any:
    if path.stat().st_size > MAX_JSON_BYTES:
        raise ProgwireError(f"{name}: is over the limit of 200 MB for JSON; ask for less at a time")
    try:
        return json.loads(read_text(path, name))
    except json.JSONDecodeError as error:
        where = f"{name}, line {error.lineno}, column {error.colno}"
        raise ProgwireError(f"{where}: the JSON is cut short or damaged; fetch it again") from error
    except RecursionError as error:
        raise ProgwireError(f"{name}: the JSON is nested too deeply; fetch it again") from error


def peek(head: bytes) -> str:
    """The first bytes of any file as text, good enough to recognise it by."""
    return _normalise_lines(head.decode(_wide_encoding(head) or "utf-8", "replace"))


def to_cell(text: str) -> str:
    """Text for a CSV cell, behind an apostrophe if a spreadsheet would run it as a formula."""
    return f"'{text}" if text.lstrip("'").startswith(_FORMULA_STARTS) else text


def from_cell(cell: str) -> str:
    """The inverse of `to_cell`."""
    guarded = cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA_STARTS)
    return cell[1:] if guarded else cell


def _decode(data: bytes, name: str) -> str:
    """Bytes as text, with NUL for whatever cannot be decoded."""
    if encoding := _wide_encoding(data):
        return data.decode(encoding, "replace").replace("\N{REPLACEMENT CHARACTER}", "\0")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode("utf-8", "surrogateescape")
    if (foreign := _NOT_WESTERN.search(text)) and "\0" not in text:
        log.warning(
            "%s, line %d: is in a code page that is not read, so its letters other than A-Z are "
            "lost; save it as UTF-8",
            *(name, text.count("\n", 0, foreign.start()) + 1),
        )
        # The degree sign is the same byte in most code pages.
        return re.sub(
            "[^\0-\x7f°]", "\N{REPLACEMENT CHARACTER}", re.sub("\udcb0(?=[CF])", "°", text)
        )
    # Byte by byte, since one editor may have added to what another began.
    return text.translate(_WINDOWS)


def _wide_encoding(data: bytes) -> str:
    """UTF-16 or UTF-32 by its mark; UTF-16 also by the zero in every other byte."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > 0.6 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    if even.count(0) > 0.6 * len(even) and odd.count(0) < 0.1 * len(odd):
        return "utf-16-be"
    return ""


def _normalise_lines(text: str) -> str:
    # Joined files have a byte-order mark at each seam; DOS ended a file with control-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text
