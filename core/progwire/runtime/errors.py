"""Errors that are shown to the user as they stand, with no traceback."""

import difflib
import re
from collections.abc import Iterable

OUT_OF_MEMORY = "memory ran out; give less input at a time, or use a machine with more"


class ProgwireError(Exception):
    """Something could not be read or made. Raise it to tell the user so in one line.

    The message names the file, the place in it, the cause and the remedy.
    """


class UsageError(ProgwireError):
    """A command, option or setting is wrong in itself, whatever the input."""


class TooFewCases(ProgwireError):
    """A fit needs a longer record. An office that learns waits for one, and reports no failure."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for a misspelt name: the nearest right one, else the whole choice."""
    names = sorted(choices)
    if nearest := difflib.get_close_matches(word.lower(), names, n=1):
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {brief_list(names, 12)}" if names else "there are none"


def brief_list(items: Iterable[object], most: int = 5) -> str:
    """A list short enough for a message: 'A, B, C and 12 more'."""
    words = [str(item) for item in items]
    rest = len(words) - most
    return ", ".join(words[:most]) + (f" and {rest} more" if rest > 0 else "")


def untrusted_certificate(error: BaseException) -> str:
    """Cause and remedy if an error, of whichever library, is a failed check of a certificate."""
    found = re.search(r"certificate verify failed[^(]*", str(error))
    remedy = "to trust a private authority, name its certificate in SSL_CERT_FILE"
    return f"{found[0].strip()}; {remedy}" if found else ""


def redact_url(url: str) -> str:
    """A URL fit for a message: without user, password and query, which may be secrets."""
    scheme, _, rest = url.partition("://")
    host, slash, path = re.split("[?#]", rest)[0].partition("/")
    return f"{scheme}://{host.rpartition('@')[2]}{slash}{path}"
