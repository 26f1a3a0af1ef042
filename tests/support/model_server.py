"""A model's web server on loopback, with byte ranges, indexes and faults that can be switched on.

    with ModelServer() as server:
        server.publish("2024-01-15T12", 24, grib("2024-01-15T12", 24, {"z500": 5500}))
        server.fail("throttle", times=2)
        url = server.template  # for [sources.NAME]

Indexes are written from what ecCodes reads in each message, as wgrib2 or ECMWF would write them.
"""

import json
import re
import threading
import time
import zlib
from contextlib import suppress
from datetime import datetime
from email.utils import formatdate
from functools import lru_cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import eccodes

PATH = "/{cycle:%Y%m%d%H}/model.f{lead:03d}.grib2"
PAGE = b"<!DOCTYPE html>\n<html><body>Over rate limit</body></html>\n"
FAULTS = {
    "ignore_range": "sends the whole file with status 200",
    "wrong_range": "sends as many bytes as were asked for, but from the start",
    "throttle": "redirects to a block page",
    "moved": "redirects to the same file under /moved",
    "html": "sends a page with status 200",
    "empty": "sends no bytes with status 200",
    "truncate": "hangs up halfway through the body",
    "hang": "never answers",
}

_NAMES = {
    (0, 0): "TMP", (0, 4): "TMAX", (0, 5): "TMIN", (0, 6): "DPT", (1, 1): "RH", (1, 8): "APCP",
    (2, 1): "WIND", (2, 2): "UGRD", (2, 3): "VGRD", (2, 22): "GUST", (3, 0): "PRES",
    (3, 1): "PRMSL", (3, 5): "HGT", (3, 192): "MSLET", (6, 1): "TCDC", (6, 3): "LCDC",
    (6, 4): "MCDC", (6, 5): "HCDC", (1, 0): "SPFH", (1, 3): "PWAT", (2, 8): "VVEL",
    (2, 10): "ABSV", (3, 196): "HPBL", (7, 6): "CAPE", (7, 7): "CIN", (7, 8): "HLCY",
    (14, 0): "TOZNE", (19, 0): "VIS",
}  # fmt: skip
_LEVELS = {
    1: "surface", 4: "0C isotherm", 101: "mean sea level", 214: "low cloud layer",
    224: "middle cloud layer", 234: "high cloud layer", 10: "entire atmosphere",
    200: "entire atmosphere (considered as a single layer)", 215: "cloud ceiling",
}  # fmt: skip


class Request(NamedTuple):
    path: str
    range: str | None
    authorization: str | None


class ModelServer:
    """`files` maps paths to bytes; `requests` and `sent` (bytes of bodies) tell what was asked."""

    def __init__(self):
        self.files = {}
        self.requests = []
        self.sent = 0
        self.modified = time.time() - 3600
        self.before_answer = lambda request: None
        self._faults = []
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.model = self
        self._http.handle_error = lambda *_: None  # Clients hang up on purpose.
        self.url = f"http://127.0.0.1:{self._http.server_port}"
        self.template = self.url + PATH
        threading.Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._closing.set()
        self._http.shutdown()
        self._http.server_close()

    def publish(self, cycle, lead, data, index="idx", path=PATH):
        """Serve GRIB 2 `data` with an index of the kind "idx", "index" or None; return its path."""
        cycle = datetime.fromisoformat(str(cycle).removesuffix("Z"))
        path = path.format(cycle=cycle, lead=lead)
        files = {path: data}
        if index == "idx":
            files[f"{path}.idx"] = wgrib_index(data)
        elif index == "index":
            files[path.removesuffix(".grib2") + ".index"] = ecmwf_index(data)
        self.files.update(files)
        return path

    def fail(self, fault, times=None, match="", after=0, headers=None):
        """Answer with one of FAULTS or an HTTP status: for paths that `match`, from request `after`
        on, so many `times` or for ever."""
        assert fault in FAULTS or isinstance(fault, int)
        rule = {"fault": fault, "match": match, "after": after, "headers": headers or {}}
        self._faults.append(rule | {"times": float("inf") if times is None else times})

    def recover(self):
        self._faults.clear()

    def _fault_for(self, request):
        with self._lock:
            self.requests.append(request)
            for rule in self._faults:
                if rule["times"] and re.search(rule["match"], request.path):
                    rule["after"] -= 1
                    if rule["after"] < 0:
                        rule["times"] -= 1
                        return rule["fault"], rule["headers"]
        return None, {}


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_GET(self):
        model = self.server.model
        path = self.path.partition("?")[0]
        request = Request(path, self.headers["Range"], self.headers["Authorization"])
        fault, headers = model._fault_for(request)
        model.before_answer(request)
        data = model.files.get(path.removeprefix("/moved"))
        if fault == "hang":
            model._closing.wait(60)
        elif isinstance(fault, int):
            self._send(fault, PAGE, headers)
        elif fault == "throttle":
            self._send(302, b"", {"Location": "/blocked.html"})
        elif fault == "moved" and not path.startswith("/moved"):
            self._send(301, b"", {"Location": f"/moved{path}"})
        elif fault in ("html", "empty"):
            self._send(200, PAGE if fault == "html" else b"", {})
        elif data is None:
            self._send(404, PAGE, {})
        else:
            self._send_file(data, None if fault == "ignore_range" else request.range, fault)

    def _send_file(self, data, asked, fault):
        headers = {"ETag": f'"{zlib.crc32(data)}"'}
        headers["Last-Modified"] = formatdate(self.server.model.modified, usegmt=True)
        if self.headers["If-None-Match"] == headers["ETag"]:
            return self._send(304, b"", headers)
        if not asked:
            return self._send(200, data, headers, cut=fault == "truncate")
        first, last = re.fullmatch(r"bytes=(\d+)-(\d*)", asked).groups()
        first, last = int(first), min(int(last or len(data)), len(data) - 1)
        if first > last:
            return self._send(416, b"", {"Content-Range": f"bytes */{len(data)}"})
        if fault == "wrong_range":
            first, last = 0, last - first
        headers["Content-Range"] = f"bytes {first}-{last}/{len(data)}"
        return self._send(206, data[first : last + 1], headers, cut=fault == "truncate")

    def _send(self, status, body, headers, cut=False):
        length = len(body)
        if cut:
            body, self.close_connection = body[: length // 2], True
        with self.server.model._lock:
            self.server.model.sent += len(body)
        self.send_response(status)
        for key, value in {"Content-Length": length, **headers}.items():
            self.send_header(key, str(value))
        self.end_headers()
        with suppress(ConnectionError):
            self.wfile.write(body)


def one_message(*messages):
    """GRIB 2 messages on one grid as the fields of a single message, as NCEP packs u and v."""
    first, *others = (_sections(message) for message in messages)
    sections = first + [part for other in others for part in other if part[4] >= 4]
    return _frame(messages[0], sections)


def wgrib_index(data):
    lines = []
    for number, (offset, _, fields) in enumerate(_messages(data), 1):
        for part, field in enumerate(fields, 1):
            count = f"{number}.{part}" if len(fields) > 1 else number
            lines.append(f"{count}:{offset}:{_with_keys(field, _wgrib_line)}:\n")
    return "".join(lines).encode()


def ecmwf_index(data):
    entries = [
        _with_keys(field, _ecmwf_entry) | {"_offset": offset, "_length": length}
        for offset, length, fields in _messages(data)
        for field in fields
    ]
    return "".join(json.dumps(entry) + "\n" for entry in entries).encode()


def _sections(message):
    sections, position = [], 16
    while position < len(message) - 4:
        size = int.from_bytes(message[position : position + 4])
        sections.append(message[position : position + size])
        position += size
    return sections


def _frame(head, sections):
    body = b"".join(sections) + b"7777"
    return head[:8] + (16 + len(body)).to_bytes(8) + body


def _messages(data):
    """Each message's offset and length, and its fields as messages of their own."""
    offset = data.find(b"GRIB")
    while offset >= 0:
        length = int.from_bytes(data[offset + 8 : offset + 16])
        message, latest, fields = data[offset : offset + length], {}, []
        for section in _sections(message):
            if section[4:6] != b"\x06\xfe":  # which says: the same bitmap again
                latest[section[4]] = section
            if section[4] == 7:
                fields.append(_frame(message, [latest[number] for number in sorted(latest)]))
        yield offset, length, fields
        offset = data.find(b"GRIB", offset + length)


@lru_cache(maxsize=256)
def _with_keys(message, describe):
    handle = eccodes.codes_new_from_message(message)
    try:
        return describe(lambda key, kind=int: eccodes.codes_get(handle, key, kind))
    finally:
        eccodes.codes_release(handle)


def _wgrib_line(get):
    def value(which):
        scaled = get(f"scaledValueOf{which}FixedSurface")
        return scaled / 10 ** get(f"scaleFactorOf{which}FixedSurface")

    code = (get("parameterCategory"), get("parameterNumber"))
    name = _NAMES.get(code, "var") if get("discipline") == 0 else "var"
    surface, layer = get("typeOfFirstFixedSurface"), get("typeOfSecondFixedSurface") != 255
    level = _LEVELS.get(surface, f"level type {surface}")
    if surface == 100 and not layer:
        level = f"{value('First') / 100:g} mb"
    elif surface == 103 and not layer:
        level = f"{value('First'):g} m above ground"
    elif surface == 103:
        level = f"{value('First'):g}-{value('Second'):g} m above ground"
    elif surface == 104 and layer:
        level = f"{value('First'):g}-{value('Second'):g} sigma layer"
    elif surface == 108 and layer:
        level = f"{value('First') / 100:g}-{value('Second') / 100:g} mb above ground"
    start, end = get("startStep"), get("endStep")
    when = f"{end} hour fcst" if end else "anl"
    if get("productDefinitionTemplateNumber") == 8:
        process = {0: "ave ", 1: "acc ", 2: "max ", 3: "min "}
        when = f"{start}-{end} hour {process.get(get('typeOfStatisticalProcessing'), '')}fcst"
    return f"d={get('dataDate')}{get('hour'):02d}:{name}:{level}:{when}"


def _ecmwf_entry(get):
    entry = {"date": str(get("dataDate")), "time": f"{get('dataTime'):04d}"}
    entry |= {"step": str(get("endStep")), "levtype": "sfc", "param": get("shortName", str)}
    if get("typeOfFirstFixedSurface") == 100:
        entry |= {"levtype": "pl", "levelist": str(get("level"))}
    return entry | ({"param": "msl"} if entry["param"] == "prmsl" else {})
