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


def teletype(text: str) -> str:
    """Text in the teleprinter's characters: capitals, no accents, and ? for what it lacks."""
    text = re.sub(r"\r*\n", "\n", text).expandtabs().upper()
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(c for c in letters if not unicodedata.combining(c)).upper()
    text = _SIGNALS.sub(r"\g<0> ", _UNPRINTABLE.sub("?", text.translate(_REPLACEMENTS)))
    return "\n".join(line.rstrip() for line in text.split("\n")).strip("\n")
