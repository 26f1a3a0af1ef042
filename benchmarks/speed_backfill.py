"""`backfill` from a slow server, beside merely decoding the same records on all cores.

    python benchmarks/speed_backfill.py [--cycles 24] [--repeats 5] [--run FOLDER]

The server is on loopback and delays each reply by 50 ms. It serves made-up records of the size and
packing of the 0.25-degree GFS, scattered through an index of 740 lines as in the real files.
The office keeps 17 fields at 5 leads for the 234 standard stations. FOLDER is what `full_size.py`
wrote; without it that is made first. Nothing else should be running.
"""

import argparse
import json
import multiprocessing
import os
import re
import struct
import sys
import tempfile
import time
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from full_size import LEADS, write_run
from measuring import PROGWIRE, machine, side_by_side

from progwire.sources.indexes import read_index
from support.model_server import wgrib_index

DELAY_SECONDS = 0.05
LAST_DAY = date(2025, 6, 30)
CYCLES_A_DAY = 4
OFFICE = """
[sources.gfs]
preset = "gfs"
url = "{url}/gfs.{{cycle:%Y%m%d}}/{{cycle:%H}}/atmos/gfs.t{{cycle:%H}}z.pgrb2.0p25.f{{lead:03d}}"
step = 12
[techniques.wide]
"""
PLUGIN = """
from progwire import Element, Need, Technique, hookimpl

class Wide(Technique):
    "Made up, to read every field."
    name = "wide"
    leads = {leads}
    needs = {{name: Need(name) for name in {names}}}
    elements = {{"t2m": Element("degC")}}

    def forecast(self, cases):
        return {{"t2m": cases["t2m"]}}

@hookimpl
def register_techniques():
    return [Wide]
"""
DECODE = """
import ctypes, json, os, sys
import eccodes

# Without this, mapping fresh memory for each field would double the time.
ctypes.CDLL(None).mallopt(-3, 32 << 20), ctypes.CDLL(None).mallopt(-1, 128 << 20)
records, cores = json.loads(sys.argv[1]) * int(sys.argv[2]), len(os.sched_getaffinity(0))
for core in range(cores):
    if not os.fork():
        for path, start, size in records[core::cores]:
            with open(path, "rb") as file:
                handle = eccodes.codes_new_from_message(os.pread(file.fileno(), size, start))
            eccodes.codes_get_values(handle)
            eccodes.codes_release(handle)
        os._exit(0)
sys.exit(any(os.wait()[1] for _ in range(cores)))
"""
HPA = [0.01, 0.02, 0.04, 0.07, 0.1, 0.2, 0.4, 0.7, 1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 70]
HPA += [*range(100, 901, 50), 925, 950, 975, 1000]
ALOFT = "HGT TMP RH TCDC SPFH VVEL DZDT UGRD VGRD ABSV CLMR ICMR RWMR SNMR GRLE O3MR"
TIME_AT = 28
"""Where a GRIB 2 message has its cycle."""


class Record(NamedTuple):
    """A record of a made-up file. `what` is its line of the index, after the cycle."""

    name: str
    what: str
    start: int
    size: int


def records_of(path):
    """Those that are a predictor."""
    data = path.read_bytes()
    index = wgrib_index(data)
    lines = zip(read_index(index), index.decode().splitlines(), strict=True)
    return [
        Record(one.name, line.split(":", 3)[3], one.start, (one.end or len(data)) - one.start)
        for one, line in lines
        if one.name
    ]


def scattered(records, lead):
    """By offset, the records of a file as the GFS orders it. Those with no name are never read."""
    aloft = [f"{name}:{hpa} mb:{lead} hour fcst:" for hpa in HPA for name in ALOFT.split()]
    by_line = {record.what: record for record in records}
    order = [by_line.pop(line, None) or Record("", line, 0, 700_000) for line in aloft]
    for record in by_line.values():
        order += [Record("", f"SOILW:{n} m:{lead} hour fcst:", 0, 700_000) for n in range(11)]
        order.append(record)
    offset, placed = 0, {}
    for record in order:
        placed[offset], offset = record, offset + record.size
    return placed


class Handler(BaseHTTPRequestHandler):
    """It shares the cores with what is measured, so it copies no data."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_GET(self):
        time.sleep(DELAY_SECONDS)
        day, hour, lead, index = re.search(r"(\d{8})/(\d\d).*f(\d+)(.idx)?$", self.path).groups()
        file, placed, lines = self.server.files[int(lead)]
        if index:
            body = lines.replace("CYCLE", day + hour).encode()
            self._head(200, len(body))
            self.wfile.write(body)
            return
        first, last = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers["Range"]).groups()
        size = sum(record.size for record in placed.values())
        first, last = int(first), int(last or size - 1)
        self._head(206, last + 1 - first, f"Content-Range: bytes {first}-{last}/{size}\r\n")
        cycle = struct.pack(">HBBB", int(day[:4]), int(day[4:6]), int(day[6:]), int(hour))
        while first < last:
            record, head = placed[first], TIME_AT + len(cycle)
            assert record.name, f"{record.what} is not wanted"
            self.wfile.write(os.pread(file.fileno(), TIME_AT, record.start) + cycle)
            self.connection.sendfile(file, record.start + head, record.size - head)
            first += record.size

    def _head(self, status, length, more=""):
        self.wfile.write(f"HTTP/1.1 {status} OK\r\nContent-Length: {length}\r\n{more}\r\n".encode())


class Server(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, records):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files = {}
        for lead, (path, own) in records.items():
            placed = scattered(own, lead)
            lines = (f"{n}:{at}:d=CYCLE:{r.what}\n" for n, (at, r) in enumerate(placed.items(), 1))
            self.files[lead] = path.open("rb"), placed, "".join(lines)


def backfill(days):
    """The command, in an office that has no history yet."""
    first = LAST_DAY - timedelta(days=days - 1)
    fresh = ["sh", "-c", 'rm -rf history && exec "$@"', "sh"]
    return [*fresh, *PROGWIRE, "backfill", f"--from={first}", f"--to={LAST_DAY}"]


def check_history(folder, cycles, names):
    import pandas as pd

    tables = [pd.read_csv(path) for path in folder.glob("history/forecasts/gfs/*/*.csv.gz")]
    values = sum(table.filter(like="[").count().sum() for table in tables)
    if values != cycles * len(LEADS) * len(names) * 234:
        raise SystemExit(f"the history has {values} values in {len(tables)} cycles")


def main(folder, run, cycles, repeats):
    paths = {lead: run / f"gfs.t12z.pgrb2.0p25.f{lead:03d}" for lead in LEADS}
    records = {lead: (path, records_of(path)) for lead, path in paths.items()}
    names = [record.name for record in records[LEADS[0]][1]]
    spans = [(str(path), one.start, one.size) for path, own in records.values() for one in own]
    server = Server(records)
    process = multiprocessing.get_context("fork").Process(target=server.serve_forever, daemon=True)
    process.start()
    (folder / "plugins").mkdir()
    (folder / "plugins/wide.py").write_text(PLUGIN.format(leads=LEADS, names=names))
    (folder / "office.toml").write_text(OFFICE.format(url=f"http://127.0.0.1:{server.server_port}"))
    days = max(cycles // CYCLES_A_DAY, 1)
    # A child's memory settles with its second run, so even the few cycles give each child two.
    few, cycles = min(days, 3), days * CYCLES_A_DAY
    commands = {
        "decoding": [sys.executable, "-c", DECODE, json.dumps(spans), cycles],
        "backfill": backfill(days),
    }
    less = side_by_side({"backfill": backfill(few)}, 1, folder)["backfill"]
    costs = side_by_side(commands, repeats, folder)
    check_history(folder, cycles, names)
    process.kill()
    megabytes = cycles * sum(size for *_, size in spans) / 1e6
    print(f"{machine()}\n{cycles} cycles, {cycles * len(spans)} records, {megabytes:.0f} MB")
    for name, cost in (costs | {f"backfill of {few * CYCLES_A_DAY} cycles": less}).items():
        print(f"{name:24}{cost}")
    ours, floor = costs["backfill"], costs["decoding"]
    print(f"time, backfill over decoding: {ours.seconds / floor.seconds:.2f}")
    print(f"memory, {days / few:.1f} times the cycles: {ours.megabytes / less.megabytes:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cycles", type=int, default=24)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--run", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if not options.run:
            write_run(Path(scratch, "run"))
        run = (options.run or Path(scratch, "run")).absolute()
        main(Path(scratch), run, options.cycles, options.repeats)
