"""Loopback copies of the GFS's bucket and of IEM's airport reports. The weather is made up.

The model knows the weather but for its temperatures, which are `BIAS` too warm.
"""

import threading
import time
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np

from support.gribs import grib

BIAS = 3.0
GFS_PATH = "/gfs.{cycle:%Y%m%d}/{cycle:%H}/atmos/gfs.t{cycle:%H}z.pgrb2.0p25.f{lead:03d}"
HOUR = timedelta(hours=1)
AREA = (30, 60, -130, -100, 2.5)
STATIONS = {"BOI": (43.57, -116.22, 874), "SUN": (43.5, -114.3, 1621), "MYL": (44.89, -116.1, 1530)}


def temperature(when):
    hours = (when - datetime(2000, 1, 1)) / HOUR
    return (
        2 + 5 * np.sin((hours - 16) * np.pi / 12) + 5 * np.sin(hours / 19) + 3 * np.sin(hours / 7)
    )


def rain(when):
    """mm in the hour that ends then."""
    return 0.508 * (np.sin((when - datetime(2000, 1, 1)) / HOUR / 11) > 0.6)


def publish_gfs(server, cycle, leads, path=GFS_PATH, only=()):
    """`only` names the fields, if not all are wanted."""
    for lead in leads:
        valid = cycle + lead * HOUR
        warm = temperature(valid) + BIAS
        fields = {"t2m": warm, "td2m": warm - 6, "u10m": 3, "v10m": 1, "t850": warm - 2, "cape": 50}
        fields |= {"z500": 5500 + 15 * warm, "z1000": 120, "psfc": 910, "t_bl": warm, "u500": 9}
        hours = (lead - 1) % 6 + 1
        if lead:
            past = [valid - back * HOUR for back in range(hours)]
            extremes = [temperature(one) + BIAS for one in past]
            fields |= {"precip": sum(map(rain, past)), "tmax": max(extremes), "tmin": min(extremes)}
        fields = {name: fields[name] for name in only or fields}
        server.publish(
            cycle, lead, grib(cycle.isoformat(), lead, fields, area=AREA, hours=hours), path=path
        )


def report(station, when):
    """The routine report at seven minutes before `when`."""
    made, degrees = when - timedelta(minutes=7), round(temperature(when), 1)
    whole, wet = f"{'M' * int(degrees < 0)}{abs(round(degrees)):02d}", rain(when)
    metar = f"K{station} {made:%d%H%M}Z 25006KT 10SM {'-RA ' * bool(wet)}OVC050 {whole}/M20 A3001"
    metar += " RMK AO2" + " P0002" * bool(wet)
    lat, lon, elevation = STATIONS[station]
    cells = [station, f"{made:%Y-%m-%d %H:%M}", lon, lat, elevation]
    cells += [
        f"{degrees * 1.8 + 32:.2f}",
        f"{(degrees - 6) * 1.8 + 32:.2f}",
        250,
        4 + when.hour % 5,
    ]
    return [*cells, f"{wet / 25.4:.2f}", "-RA" if wet else "M", metar]


class Iem:
    """`now` is its clock, `change(cells)` edits a report, and `faults` are statuses to answer."""

    def __init__(self, now, pause=0.0):
        self.now, self.pause, self.faults, self.asked = now, pause, [], []
        self.change, self.last_request = lambda cells: cells, 0
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.iem = self
        self.url = f"http://127.0.0.1:{self._http.server_port}/cgi-bin/request/asos.py"
        threading.Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._http.shutdown()
        self._http.server_close()

    def answer(self, query):
        hasty, self.last_request = time.time() - self.last_request < self.pause, time.time()
        if hasty or self.faults:
            self.asked.append(429 if hasty else self.faults.pop(0))
            return self.asked[-1], "Please try again later"
        start, end = (datetime.fromisoformat(query[key][0][:-1]) for key in ("sts", "ets"))
        stations = [name[-3:] for name in query["station"][0].split(",")]
        self.asked.append((stations, start, end))
        lines = ["station,valid,lon,lat,elevation,tmpf,dwpf,drct,sknt,p01i,wxcodes,metar"]
        when = start.replace(minute=0, second=0) + HOUR
        while when - timedelta(minutes=7) < min(end, self.now):
            reports = (self.change(report(name, when)) for name in stations if name in STATIONS)
            lines += [",".join(map(str, cells)) for cells in reports]
            when += HOUR
        return 200, "\n".join(lines) + "\n"


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        status, text = self.server.iem.answer(parse_qs(urlsplit(self.path).query))
        self.send_response(status)
        self.end_headers()
        self.wfile.write(text.encode())
