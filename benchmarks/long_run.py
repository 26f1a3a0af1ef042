"""One service that learns, through many cycles on a fake clock: its memory, files and disk.

    python benchmarks/long_run.py [CYCLES] [--fork-all]

A made-up model runs every hour, and its bias swings with the season. The service forecasts each
cycle with a light technique and delivers a bulletin. Twice a day it adds the cycles to the history
and collects observations. It verifies daily, and refits when that is due.
Linux only, as it reads /proc.

Forking costs more than a light cycle does. So without --fork-all, 23 of each day's cycles are
polled, forecast and delivered in the service's own process, where any leak in that work shows too.
All other work is done in children, as `serve` does it.

Each line gives the service's memory, and the peak memory of its largest child since the line
before, by the kind of work. A child's memory includes what it shares with the service.
"""

import argparse
import logging
import math
import multiprocessing
import os
import resource
import struct
import sys
from collections import defaultdict
from contextlib import contextmanager, nullcontext
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from unittest.mock import patch

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

# Loaded here once, or each child would spend longer on its imports than on its work.
import progwire.pipeline.learn
import progwire.pipeline.save_history  # noqa: F401
from progwire.history.models import LearntModels
from progwire.pipeline.requirements import requirements_of
from progwire.service.learning import Learning
from progwire.service.server.reloading import ServedOffice
from progwire.service.service import open_service
from support.gribs import message
from support.model_server import ModelServer
from support.no_forks import PoolInProcess
from support.offices import CYCLE, HOUR, FakeClock, write_office

STATIONS = [f"S{number}" for number in range(25)]
"""So many that a fit reaches its limit of 100,000 station-cycles after 4,000 cycles."""
LEAD = 12
RETENTION = {"inputs": 1, "products": 7, "guidance": 35}
PLUGIN = f'''
from progwire import Bulletin, Element, Need, Technique, hookimpl

class Shift(Technique):
    """The model's temperature, less its mean error in the latest month. Made up."""
    name = "shift"
    runs_untrained = True
    leads = ({LEAD},)
    needs = {{"t": Need("t2m")}}
    elements = {{"t2m": Element("degC", observed="t2m")}}

    def fit(self, cases, seen):
        return (cases["t"] - seen["t2m"]).tail({720 * len(STATIONS)}).mean()

    def forecast(self, cases):
        return {{"t2m": cases["t"] - (self.model or 0)}}

@hookimpl
def register_techniques():
    return [Shift]

@hookimpl
def register_products():
    return [Bulletin("shift")]
'''
FIELD = message(CYCLE.isoformat(), LEAD, "t2m", 10, area=(40, 50, -120, -110, 2.5))
WORK = ("cycle", "history", "observe", "verify", "refit")


def write_learning_office(home, server):
    file = write_office(
        home,
        server.template,
        {"cycles": [*range(24)], "deadline": 0.5, "expires": 0.9},
        techniques_mild=None,
        techniques_shift={"learn": True},
        observations_reports={"url": server.url + "/reports.csv?from={start}&to={end}"},
        retention=RETENTION,
    )
    (home / "plugins/mild.py").unlink()
    (home / "plugins/shift.py").write_text(PLUGIN)
    rows = [f"{name},{41 + n / 4},{-119 + n / 4},900" for n, name in enumerate(STATIONS)]
    (home / "stations.csv").write_text("\n".join(["id,lat,lon,elevation", *rows]))
    return file


def publish_run(server, cycle):
    server.files.clear()
    server.requests.clear()
    time = struct.pack(">HBBB", cycle.year, cycle.month, cycle.day, cycle.hour)
    server.publish(cycle.isoformat(), LEAD, FIELD[:28] + time + FIELD[33:])


def publish_reports(server, now):
    lines = ["place,time,t2m"]
    for time in (now - hours * HOUR for hours in range(12)):
        usual = 7 + 3 * math.sin(time.toordinal() / 58) + time.hour % 3
        lines += [f"{name},{time:%Y-%m-%dT%H:%MZ},{usual:.1f}" for name in STATIONS]
    server.files["/reports.csv"] = "\n".join(lines).encode()


class Workers:
    """The service's pool of children, which can be set to do their work in this process."""

    def __init__(self, pool):
        self._pool = pool

    def __getattr__(self, name):
        return getattr(self._pool, name)

    def __iter__(self):
        return iter(self._pool)

    def __contains__(self, key):
        return key in self._pool

    def __len__(self):
        return len(self._pool)

    @contextmanager
    def in_this_process(self):
        with (
            patch.object(self, "_pool", PoolInProcess()),
            patch("progwire.runtime.processes.WorkerPool", PoolInProcess),
        ):
            yield


class Children:
    """What the children used, as the kernel tells it when each one has ended."""

    def __init__(self):
        self.megabytes, self.seconds, self._ended = defaultdict(float), defaultdict(list), []
        os.waitpid = self._wait

    def _wait(self, pid, options):
        pid, status, usage = os.wait4(pid, options)
        self._ended += [usage] if pid else []
        return pid, status

    def count_as(self, work):
        for child in multiprocessing.active_children():  # One may be slow to end.
            child.join()
        self.megabytes[work] = max(
            [self.megabytes[work], *(usage.ru_maxrss * 1024 / 1e6 for usage in self._ended)]
        )
        self.seconds[work].append(sum(usage.ru_utime + usage.ru_stime for usage in self._ended))
        self._ended.clear()

    def take_cells(self):
        cells = [f"{self.megabytes[work]:.1f}" if self.seconds[work] else "" for work in WORK]
        cells += [f"{mean(self.seconds[work]):.2f}" if self.seconds[work] else "" for work in WORK]
        self.megabytes.clear()
        self.seconds.clear()
        return cells


@contextmanager
def logged_problems():
    """The warnings and errors of the service, of which there should be none."""
    problems, handler = [], logging.StreamHandler()
    handler.setLevel(logging.WARNING)
    handler.addFilter(lambda record: problems.append(record.getMessage()) or True)
    logging.getLogger("progwire").addHandler(handler)
    yield problems


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def disk_mb(folder):
    # Not by pathlib, which would intern each name and so grow the process that is measured.
    paths = (f"{top}/{name}" for top, _, names in os.walk(folder) for name in names)
    return sum(os.lstat(path).st_size for path in paths) / 1e6


def print_row(cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def run_cycles(service, server, count, fork_all):
    """Do what `serve` schedules, and return the number of bulletins that were delivered."""
    clock, home = FakeClock(service), service.office.home
    learning, models, children = Learning(service), LearntModels(home, "shift"), Children()
    delivered = 0

    def finish(now):
        while service.workers:
            service.workers.wait(1)
            service.tick(now)

    for step in range(1, count + 1):
        now = CYCLE + step * HOUR
        publish_run(server, now)
        forks = fork_all or step % 24 == 0
        with nullcontext() if forks else service.workers.in_this_process():
            clock.at(now)
        if forks:
            children.count_as("cycle")
        if step % 12 == 0 or step == count:
            learning.keep()
            finish(now)
            children.count_as("history")
            publish_reports(server, now)
            learning.observe(now)
            finish(now)
            children.count_as("observe")
        if step % 24 == 0:
            decided = len(models.decisions())
            learning.learn(now)
            finish(now)
            children.count_as("refit" if len(models.decisions()) > decided else "verify")
            service.purge(now)
            if service.office.has_new_models():
                service.office.forget_learnt_models()
                service.load(service.office, requirements_of(service.office))
        for file in (home / "outbox").iterdir():
            file.unlink()
            delivered += 1
        if step % max(count // 20, 24) == 0:
            adopted = sum(decision.adopted for decision in models.decisions())
            files = len([*Path("/proc/self/fd").iterdir()])
            disks = (f"{disk_mb(home / name):.1f}" for name in ("state", "history"))
            print_row(
                [step, adopted, files, *disks, f"{resident_mb():.1f}", *children.take_cells()]
            )
    return delivered


def main(count, fork_all):
    columns = [
        "cycles",
        "models adopted",
        "open files",
        "state on disk",
        "history on disk",
        "service MB",
    ]
    columns += [f"{work} {unit}" for unit in ("MB", "CPU s") for work in WORK]
    print_row(columns)
    print_row(["---"] * len(columns))
    with TemporaryDirectory() as folder, ModelServer() as server, logged_problems() as problems:
        office = ServedOffice(write_learning_office(Path(folder), server), ())
        with open_service(office, requirements_of(office), "serve") as service:
            service.workers = Workers(service.workers)
            service.load(office, service.requirements)
            delivered = run_cycles(service, server, count, fork_all)
        kept = len(office.history.cycles("model"))
    print(f"{delivered} bulletins delivered, {kept} cycles kept, {len(problems)} problems logged")
    sys.exit(delivered != count or kept != count or bool(problems))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cycles", type=int, nargs="?", default=10_000)
    parser.add_argument("--fork-all", action="store_true")
    options = parser.parse_args()
    main(options.cycles, options.fork_all)
