"""Whole-process time and peak memory of a command, its children included."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import psutil

PROGWIRE = [str(Path(sys.executable).with_name("progwire"))]


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self):
        return f"{self.seconds:6.2f} s {self.megabytes:5.0f} MB"


def side_by_side(commands, repeats, folder):
    """The cost of each named command. They take turns, so that a busy moment slows them all.

    Seconds are the median of the repeats, after one turn that warms the file cache. Memory comes
    from that first turn, since watching it takes time.
    """
    memory = {name: _peak_megabytes(command, folder) for name, command in commands.items()}
    seconds = {name: [] for name in commands}
    for _ in range(repeats):
        for name, command in commands.items():
            began = time.perf_counter()
            _finish(_start(command, folder))
            seconds[name].append(time.perf_counter() - began)
    return {name: Cost(statistics.median(seconds[name]), memory[name]) for name in commands}


def machine():
    names = [line for line in Path("/proc/cpuinfo").read_text().split("\n") if "model name" in line]
    processor = names[0].split(":")[1].strip() if names else os.uname().machine
    return f"{os.cpu_count()} cores of {processor}, Python {sys.version.split()[0]}"


def _start(command, folder):
    words = [str(word) for word in command]
    # The first turn must be able to leave compiled modules, as installing a package does.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    return subprocess.Popen(
        words, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )


def _finish(process):
    _, said = process.communicate()
    if process.returncode:
        raise SystemExit(f"{process.args} failed:\n{said.decode()}")


def _peak_megabytes(command, folder):
    """The largest sum over the process tree, with shared pages counted once (PSS)."""
    process, peak = _start(command, folder), 0
    root = psutil.Process(process.pid)
    while process.poll() is None:
        try:
            tree = [root, *root.children(recursive=True)]
            peak = max(peak, sum(each.memory_full_info().pss for each in tree))
        except psutil.Error:
            continue
        time.sleep(0.005)
    _finish(process)
    return peak / 1e6
