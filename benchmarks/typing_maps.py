"""Lund's typing of made-up maps of 182 points, beside the plain correlation matrix.

    python benchmarks/typing_maps.py [--maps 14000] [--repeats 3]

Each way runs in a process of its own, on one thread. Seconds are the processor's, for the typing
alone, the least of the repeats; memory is the whole process's peak.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time

import numpy as np

from progwire_maptype.lund import MAX_TYPES, MIN_CORRELATION, key_maps, patterns

PLAIN_LIMIT = 20_000
"""Past so many maps the plain matrix takes over 3 GB, and is not tried."""


def made_up_maps(count: int) -> np.ndarray:
    """Westerlies and eight waves of random sizes."""
    random = np.random.default_rng(0)
    y, x = (axis.ravel() for axis in np.mgrid[0:1:13j, 0:1:14j])
    waves = [
        wave(2 * np.pi * across * x) * np.sin(np.pi * up * y)
        for wave in (np.sin, np.cos)
        for across in (1, 2)
        for up in (1, 2)
    ]
    return 5800 - 500 * y + 90 * random.normal(size=(count, len(waves))) @ np.array(waves)


def plain(maps: np.ndarray) -> list[int]:
    alike, left, keys = np.corrcoef(maps) >= MIN_CORRELATION, np.ones(len(maps), bool), []
    while len(keys) < MAX_TYPES:
        counts = alike[:, left].sum(axis=1) * left
        if counts.max() < 2:
            break
        keys.append(int(counts.argmax()))
        left &= ~alike[keys[-1]]
    return keys


WAYS = {"progwire": lambda maps: key_maps(patterns(maps)), "plain": plain}


def measure(way: str, count: int) -> dict:
    maps = made_up_maps(count)
    started = time.process_time()
    keys = WAYS[way](maps)
    seconds = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
    return {"seconds": seconds, "megabytes": megabytes, "keys": keys}


def measure_apart(way: str, count: int, repeats: int) -> dict:
    command = [sys.executable, __file__, f"--maps={count}", f"--way={way}"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    runs = (json.loads(subprocess.check_output(command, env=environment)) for _ in range(repeats))
    return min(runs, key=lambda run: run["seconds"])


def compare(count: int, repeats: int) -> None:
    ways = WAYS if count <= PLAIN_LIMIT else ["progwire"]
    found = {way: measure_apart(way, count, repeats) for way in ways}
    for way, run in found.items():
        print(f"{count} maps, {way:8} {run['seconds']:6.2f} s {run['megabytes']:6.0f} MB")
    if "plain" in found:
        ours, theirs = found["progwire"], found["plain"]
        keys = "the same" if ours["keys"] == theirs["keys"] else "DIFFERENT"
        print(f"{theirs['seconds'] / ours['seconds']:.1f} times as fast, with {keys} key maps")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--maps", type=int, nargs="+", default=[14_000, 56_000])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--way", choices=WAYS, help=argparse.SUPPRESS)
    options = parser.parse_args()
    for count in options.maps:
        if options.way:
            print(json.dumps(measure(options.way, count)))
        else:
            compare(count, options.repeats)
