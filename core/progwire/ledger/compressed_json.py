"""Plain data as compressed JSON, with its times, its NaN and its keys as they were."""

import json
import zlib
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Any

_PLAIN = (float, str, int, type(None))


def pack(data: object) -> bytes:
    return zlib.compress(json.dumps(_encode(data), separators=(",", ":")).encode())


def unpack(packed: bytes) -> Any:
    return json.loads(zlib.decompress(packed), object_hook=_decode)


def _encode(data: Any) -> Any:
    if isinstance(data, _PLAIN):
        return data
    if isinstance(data, date):
        return {"$time" if isinstance(data, datetime) else "$date": data.isoformat()}
    if isinstance(data, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in data):
            return {key: one if type(one) in _PLAIN else _encode(one) for key, one in data.items()}
        return {"$pairs": _encode(list(data.items()))}
    if hasattr(data, "_asdict"):
        return _encode(data._asdict())
    if hasattr(data, "tolist"):
        return _encode(data.tolist())
    if isinstance(data, Iterable):
        return [one if type(one) in _PLAIN else _encode(one) for one in data]
    return _encode(vars(data)) if hasattr(data, "__dict__") else str(data)


def _decode(found: dict[str, Any]) -> Any:
    if "$time" in found:
        return datetime.fromisoformat(found["$time"])
    if "$date" in found:
        return date.fromisoformat(found["$date"])
    if "$pairs" in found:
        return {tuple(k) if isinstance(k, list) else k: value for k, value in found["$pairs"]}
    return found
