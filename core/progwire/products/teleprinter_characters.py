"""The characters that a teleprinter has."""

import re
import unicodedata

_REPLACEMENTS = str.maketrans(
    {"%": "PCT", "&": "AND", "<": "LT", ">": "GT", "°": "DEG", "#": "NO", "@": "AT", "Ø": "O"}
    | {"Æ": "AE", "Ł": "L", ";": ",", "!": ".", "[": "(", "]": ")", "{": "(", "}": ")"}
    | dict.fromkeys('"`\u2018\u2019\u201c\u201d', "'")
    | dict.fromkeys("_\u2013\u2014\u2212", "-")
)
_UNPRINTABLE = re.compile(r"[^A-Z0-9 \n\-?:().,/+=']")
# On the wire these four letters start and end a message.
_SIGNALS = re.compile("ZCZ(?=C)|NNN(?=N)")
# NWS products close a segment or a section with one of these, alone on its line.
_SEGMENT_MARKS = ("$$", "&&")
_SURPRISING = "<>#@"


def for_teleprinter(text: str) -> str:
    """Text in the teleprinter's characters: capitals, no accents, and ? for what it lacks."""
    given = _capitals(text)
    lines = [
        line.strip() if line.strip() in _SEGMENT_MARKS else encoded.rstrip()
        for line, encoded in zip(given.split("\n"), _encoded(given).split("\n"), strict=True)
    ]
    return "\n".join(lines).strip("\n")


def replaced_characters(text: str) -> str:
    """A sentence on the characters that `for_teleprinter` changes beyond recognition, if any."""
    lines = [line for line in _capitals(text).split("\n") if line.strip() not in _SEGMENT_MARKS]
    characters = dict.fromkeys(_UNPRINTABLE.findall("".join(lines)))
    lost = [c for c in characters if c in _SURPRISING or _encoded(c) == "?" != c][:8]
    if not lost:
        return ""
    changes = ", ".join(f"{character!r} as {_encoded(character)}" for character in lost)
    return f"the teleprinter lacks some characters, and sends {changes}"


def _capitals(text: str) -> str:
    text = re.sub(r"\r+\n", "\n", text).expandtabs().upper()
    if text.isascii():
        return text
    letters = unicodedata.normalize("NFKD", text)
    return "".join(c for c in letters if not unicodedata.combining(c)).upper()


def _encoded(text: str) -> str:
    printable = _UNPRINTABLE.sub(lambda found: _REPLACEMENTS.get(ord(found[0]), "?"), text)
    return _SIGNALS.sub(lambda signal: signal[0] + " ", printable)
