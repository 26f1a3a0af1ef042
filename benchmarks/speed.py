"""progwire beside what an office would write instead, as ratios of whole-process time and memory.

    python benchmarks/speed.py FOLDER [--repeats 7] [--only cycle,start,replay]

FOLDER keeps the made-up inputs (4 GB) from one time to the next. Nothing else should be running.
"""

import argparse
import shutil
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import eccodes
import numpy as np
from full_size import SOURCE, write_run
from measuring import PROGWIRE, machine, side_by_side

SCRIPT = [sys.executable, Path(__file__).with_name("script.py")]


def cycle(folder, repeats):
    lat, lon, height = np.random.default_rng(0).uniform((30, -120, 0), (48, -75, 2000), (2340, 3)).T
    rows = [f"S{n:04d},{lat[n]:.3f},{lon[n]:.3f},{height[n]:.0f}" for n in range(2340)]
    for count in (234, 2340):
        (folder / f"{count}.csv").write_text("\n".join(["id,lat,lon,elevation", *rows[:count]]))
    run = [*PROGWIRE, "run"]
    costs = side_by_side(
        {
            "progwire": [*run, "needed"],
            "script": [*SCRIPT, "script", "needed"],
            "floor": [*SCRIPT, "floor", "needed"],
            "whole files": [*run, "whole"],
            "234 stations": [*run, "needed", "--stations", "234.csv"],
            "2,340 stations": [*run, "needed", "--stations", "2340.csv"],
        },
        repeats,
        folder,
    )
    _show(costs, ("script", "progwire"), ("progwire", "floor"), ("whole files", "progwire"))
    _ratio(costs, "2,340 stations", "234 stations")


def start(folder, repeats):
    commands = {
        "--help": [*PROGWIRE, "--help"],
        "import pandas": [sys.executable, "-c", "import pandas"],
    }
    _show(side_by_side(commands, repeats, folder), ("--help", "import pandas"))


def replay(folder, repeats):
    """On full-size GRIB runs, and on a NetCDF archive of analyses."""
    if not (folder / "demo").exists():
        subprocess.run([*PROGWIRE, "demo", folder / "demo"], check=True, capture_output=True)
    for count in (4, 40):
        _write_cycles(folder / "needed", folder / f"cycles-{count}", count)
    maps = [*PROGWIRE, "replay", "demo/archive/maps.nc", "--only", "maptype", "--leads", "0,24,48"]
    maps += ["--set", "maptype.model=demo/models/maptype.json"]
    costs = side_by_side(
        {
            "4 GRIB cycles": [*PROGWIRE, "replay", "cycles-4"],
            "40 GRIB cycles": [*PROGWIRE, "replay", "cycles-40"],
            "219 maps": [*maps, "--to", "2005-08-07"],
            "2,190 maps": [*maps, "--to", "2010-12-30"],
        },
        max(repeats // 2, 1),
        folder,
    )
    _show(costs, ("40 GRIB cycles", "4 GRIB cycles"), ("2,190 maps", "219 maps"))
    more = costs["40 GRIB cycles"].seconds - costs["4 GRIB cycles"].seconds
    print(f"each further GRIB cycle: {more / 36:.2f} s")


def _write_cycles(run, folder, count):
    """The same run on successive days: only the date in each message's section 1 is changed."""
    if folder.exists():
        return
    folder.mkdir()
    for path in run.iterdir():
        with path.open("rb") as file:
            messages = []
            while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
                messages.append(eccodes.codes_get_message(handle))
                eccodes.codes_release(handle)
        for number in range(count):
            day = datetime(2011, 1, 10) + timedelta(number)
            date = day.year.to_bytes(2) + bytes([day.month, day.day])
            (folder / f"{day:%Y%m%d}{path.suffix}").write_bytes(
                b"".join(m[:28] + date + m[32:] for m in messages)
            )


def _show(costs, *pairs):
    for name, cost in costs.items():
        print(f"{name:16}{cost}")
    for pair in pairs:
        _ratio(costs, *pair)


def _ratio(costs, one, other):
    seconds, memory = (a / b for a, b in zip(costs[one], costs[other], strict=True))
    print(f"{one} / {other}: {seconds:.2f} in time, {memory:.2f} in memory")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--only", default="cycle,start,replay")
    parser.add_argument("--source", type=Path, default=SOURCE)
    options = parser.parse_args()
    for name in ("needed", "whole"):
        if not (options.folder / name).exists():
            write_run(options.folder / "writing", options.source, everything=name == "whole")
            shutil.move(options.folder / "writing", options.folder / name)
    print(machine())
    for part in options.only.split(","):
        benchmark = {"cycle": cycle, "start": start, "replay": replay}[part]
        benchmark(options.folder.resolve(), options.repeats)
