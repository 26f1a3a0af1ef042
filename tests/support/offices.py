"""Small offices on made-up weather: on a fake clock, or as a real process."""

import json
import re
import time
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

from progwire.ledger.status import status_lines
from progwire.office.office import Office
from progwire.pipeline.requirements import requirements_of
from progwire.service.service import open_service
from support.commands import Command
from support.gribs import grib

CYCLE = datetime(2024, 1, 15, 12)
HOUR = timedelta(hours=1)
STATIONS = "id,name,lat,lon,elevation\nBOI,Boise,43.57,-116.22,874\nMYL,McCall,44.89,-116.1,1530\n"
PLUGIN = '''
import time
from progwire import Bulletin, Element, Need, Technique, hookimpl

class Mild(Technique):
    """Made-up temperature."""
    name = "{name}"
    leads = (12, 24)
    needs = {{"t850": Need("t850"), {needs}}}
    elements = {{"t": Element("degC", observed="t2m")}}

    def forecast(self, cases):
        {forecast}

@hookimpl
def register_techniques():
    return [Mild]

@hookimpl
def register_products():
    return [Bulletin("{name}", heading="{heading}")]
'''


def write_plugin(home, name="mild", heading="FXUS61", needs="", forecast=None):
    """A technique that gives t850 as it stands, and one bulletin."""
    forecast = forecast or 'return {"t": cases["t850"]}'
    (home / "plugins").mkdir(parents=True, exist_ok=True)
    source = PLUGIN.format(name=name, heading=heading, needs=needs, forecast=forecast)
    (home / "plugins" / f"{name}.py").write_text(source)


def write_office(home, url, source=(), **tables):
    """An office with the technique `mild` and the directory `outbox`. `a_b=` is table [a.b]."""
    write_plugin(home)
    (home / "stations.csv").write_text(STATIONS)
    tables = {
        "office": {"id": "KBOI", "stations": "stations.csv"},
        "sources_model": {"url": str(url), "cycles": [0, 12], "requests_per_minute": 100_000}
        | dict(source),
        "techniques_mild": {},
        "outlets_wall": {"url": "outbox"},
        "board": {"enabled": False},
        **tables,
    }
    lines = []
    for name, table in tables.items():
        if table is not None:
            lines.append(f"[{name.replace('_', '.', 1).replace('_', '-')}]")
            lines += [f"{key} = {json.dumps(value)}" for key, value in table.items()]
    (home / "office.toml").write_text("\n".join(lines) + "\n")
    return home / "office.toml"


@cache
def prog(cycle, lead, **options):
    """t850 is the lead less 2 degrees. The other fields are there to be left alone."""
    fields = {"z500": 5500, "t850": lead - 2, "rh700": lambda lat, lon: lat, "u500": 5, "v500": 5}
    return grib(cycle.isoformat(), lead, fields, **options)


def publish(server, cycle=CYCLE, leads=(12, 24), **options):
    for lead in leads:
        server.publish(cycle.isoformat(), lead, prog(cycle, lead, **options))


def bulletins(folder):
    """The texts delivered to a directory, in the order of their sequence numbers."""
    files = sorted(Path(folder).glob("[!.]*.txt"), key=lambda path: path.stem[-6:])
    return [path.read_text() for path in files]


def headings(folder):
    return [text.split("\n")[0] for text in bulletins(folder)]


def row(text, station="BOI"):
    """A station's values in a plain bulletin, to one decimal."""
    line = next(line for line in text.split("\n") if line.startswith(f"{station} "))
    cells = re.findall(r"(?<= )(?:M|-?[\d.]+)(?= |$)", line)
    return [cell if cell == "M" else f"{float(cell):.1f}" for cell in cells]


def until(condition, seconds=60):
    end = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.01)
    return outcome


class FakeClock:
    """Drives a service by hand."""

    def __init__(self, service):
        self.service, self.ledger = service, service.ledger

    def at(self, now, stop=None):
        """Poll, and tick at that time until nothing is at work, or until `stop()`."""
        for source in self.service.office.settings.sources:
            self.service.poller.poll(source)

        def settled():
            self.service.workers.wait(0.05 if self.service.workers else 0)
            self.service.tick(now)
            return stop() if stop else not self.service.workers

        until(settled)

    def state(self, technique="mild", cycle=CYCLE):
        job = self.ledger.job(technique, cycle)
        return job and job.state

    def troubles(self, now):
        return [(one.name, one.standing) for one in status_lines(self.ledger, now) if one.trouble]


@contextmanager
def fake_clock(file):
    office = Office(file)
    with open_service(office, requirements_of(office), "serve") as service:
        yield FakeClock(service)


class Server(Command):
    """`progwire serve` as a real process."""

    def __init__(self, file, *words, before=""):
        log = Path(file).with_name("serve.log")
        super().__init__(log, "serve", "--office", file, *words, before=before)

    def wait_for(self, words):
        until(lambda: words in self.log or self.wait(0) is not None)
        assert words in self.log, self.log


def with_constant(name, value):
    """For a command's `before`: a constant of the service, such as a wait, is changed."""
    return f"from unittest.mock import patch; patch('progwire.service.{name}', {value}).start()\n"
