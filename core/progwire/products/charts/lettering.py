"""The charts' one font: which characters it has, and how much room words take."""

import base64
import json
import unicodedata
from functools import cache
from pathlib import Path

from markupsafe import Markup

FONT = Path(__file__).with_name("data") / "lettering.ttf"
CAP_HEIGHT = 0.72  # their height, as a share of the font size
_WIDTHS: dict[str, float] = json.loads(FONT.with_suffix(".json").read_text())
# Dashes, quotes and letters that Unicode does not take apart into ones that the font has.
_SUBSTITUTES = str.maketrans(
    "\u2010\u2013\u2014\u2212\u2018\u2019\u201c\u201d\u0141\u0110\u039c\u2044", "----''\"\"LDU/"
)


@cache
def font_url() -> str:
    return "data:font/ttf;base64," + base64.b64encode(FONT.read_bytes()).decode()


def plain(words: object) -> str:
    """Words on one line, with nothing that XML forbids. A block's output is unescaped."""
    text = " ".join((words.unescape() if isinstance(words, Markup) else str(words)).split())
    return text if text.isprintable() else "".join(filter(str.isprintable, text))


def lettered(words: object) -> str:
    """Words in capitals that the font has: an accent it lacks is dropped, a letter becomes '?'."""
    text = plain(words).upper()
    return text if text.isascii() else "".join(map(_nearest, text))


def _nearest(character: str) -> str:
    if character in _WIDTHS:
        return character
    parts = unicodedata.normalize("NFKD", character).upper().translate(_SUBSTITUTES)
    return "".join(
        part if part in _WIDTHS else "?" for part in parts if not unicodedata.combining(part)
    )


def width_of(words: object, size: float) -> float:
    """Pixels across, at a font size in pixels."""
    return size * sum(map(_WIDTHS.__getitem__, lettered(words)))


def wrap(words: object, size: float, width: float) -> list[str]:
    """Lines no wider than `width`. A word that is too long for a line is broken."""
    lines: list[str] = []
    for word in lettered(words).split():
        if lines and width_of(f"{lines[-1]} {word}", size) <= width:
            lines[-1] += f" {word}"
            continue
        lines.append("")
        for character in word:
            if lines[-1] and width_of(lines[-1] + character, size) > width:
                lines.append("")
            lines[-1] += character
    return lines
