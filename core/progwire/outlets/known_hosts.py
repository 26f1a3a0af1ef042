"""OpenSSH's known_hosts file, whose markers and patterns paramiko does not read."""

import base64
import hmac
import re
from pathlib import Path

from progwire.runtime.errors import ProgwireError
from progwire.runtime.text import read_text


class KnownKeys:
    """What a file says of one host's keys. A line that makes no sense is skipped, as by ssh."""

    def __init__(self, file: Path, host: str, port: int) -> None:
        self._file = file
        self._keys: dict[str, set[tuple[str, str]]] = {}
        """By marker, or '' for none, the type and base64 of each key."""
        name = (host if port == 22 else f"[{host}]:{port}").lower()
        for line in read_text(file).splitlines() if file.exists() else ():
            words = line.split()
            marker = words.pop(0) if words and words[0].startswith("@") else ""
            if len(words) >= 3 and not words[0].startswith("#") and _matches(words[0], name):
                self._keys.setdefault(marker, set()).add((words[1], words[2]))

    def has_type(self, algorithm: str) -> bool:
        wanted = "ssh-rsa" if algorithm in ("rsa-sha2-256", "rsa-sha2-512") else algorithm
        return any(kind == wanted for kind, _ in self._keys.get("", ()))

    def check(self, kind: str, key: str, fingerprint: str) -> None:
        """Raise unless the file trusts this key."""
        remedy = "if that is the right key, add it there with ssh-keyscan"
        if (kind, key) in self._keys.get("@revoked", ()):
            cause, remedy = "is revoked in", "ask the host's operator for its new key"
        elif (kind, key) in self._keys.get("", ()):
            return
        elif "" in self._keys:
            cause = "does not match the one in"
        else:
            cause = "is not in"
            if "@cert-authority" in self._keys:
                remedy = f"@cert-authority is not supported, so {remedy}"
        raise ProgwireError(f"its host key {fingerprint} {cause} {self._file}; {remedy}")


def _matches(hosts: str, name: str) -> bool:
    """`hosts` is a hashed name, or patterns with commas between them and ! to exclude."""
    if hosts.startswith("|1|"):
        try:
            salt, digest = map(base64.b64decode, hosts[3:].split("|"))
        except ValueError:
            return False
        return hmac.digest(salt, name.encode(), "sha1") == digest
    matched = [one for one in hosts.lower().split(",") if _glob(one.lstrip("!")).fullmatch(name)]
    return bool(matched) and not any(one.startswith("!") for one in matched)


def _glob(pattern: str) -> re.Pattern[str]:
    """Not fnmatch, as brackets here are part of a name."""
    return re.compile(re.escape(pattern).replace(r"\*", ".*").replace(r"\?", "."))
