"""progwire beside what an office would write instead, as ratios of whole-process time and memory.

    python benchmarks/speed.py FOLDER [--repeats 9] [--only cycle,whole,start,demo,replay]

FOLDER keeps the made-up inputs from one time to the next: 80 MB, or 4 GB with `whole` and `replay`,
which are left out unless they are named. Nothing else should be running.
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
RUN = [*PROGWIRE, "run"]


def cycle(folder, repeats):
    """One full-size cycle, at the standard stations and at those of a file."""
    lat, lon, height = np.random.default_rng(0).uniform((30, -120, 0), (48, -75, 2000), (2340, 3)).T
    rows = [f"S{n:04d},{lat[n]:.3f},{lon[n]:.3f},{height[n]:.0f}" for n in range(2340)]
    for count in (234, 2340):
        (folder / f"{count}.csv").write_text("\n".join(["id,lat,lon,elevation", *rows[:count]]))
    commands = {
        "progwire": [*RUN, "needed"],
        "script": [*SCRIPT, "script", "needed"],
        "floor": [*SCRIPT, "floor", "needed"],
        "234 stations": [*RUN, "needed", "--stations", "234.csv"],
        "2,340 stations": [*RUN, "needed", "--stations", "2340.csv"],
    }
    _show(
        side_by_side(commands, repeats, folder),
        ("script", "progwire"),
        ("script", "234 stations"),
        ("progwire", "floor"),
        ("2,340 stations", "234 stations"),
    )


def whole(folder, repeats):
    """Files with every field, beside those with the needed ones."""
    commands = {"needed fields": [*RUN, "needed"], "whole files": [*RUN, "whole"]}
    _show(side_by_side(commands, repeats, folder), ("whole files", "needed fields"))


def start(folder, repeats):
    commands = {
        "--help": [*PROGWIRE, "--help"],
        "import pandas": [sys.executable, "-c", "import pandas"],
    }
    _show(side_by_side(commands, repeats, folder), ("--help", "import pandas"))


def demo(folder, repeats):
    afresh = ["sh", "-c", 'rm -rf demo && "$0" demo demo', *PROGWIRE]
    _show(side_by_side({"demo": afresh}, max(repeats // 2, 1), folder))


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
    for one, other in pairs:
        seconds, memory = (a / b for a, b in zip(costs[one], costs[other], strict=True))
        print(f"{one} / {other}: {seconds:.2f} in time, {memory:.2f} in memory")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=9)
    parser.add_argument("--only", default="cycle,start,demo")
    parser.add_argument("--source", type=Path, default=SOURCE)
    options = parser.parse_args()
    parts = {part.__name__: part for part in (cycle, whole, start, demo, replay)}
    chosen = options.only.split(",")
    for name in ("needed", "whole") if "whole" in chosen else ("needed",):
        if not (options.folder / name).exists():
            write_run(options.folder / "writing", options.source, everything=name == "whole")
            shutil.move(options.folder / "writing", options.folder / name)
    print(machine())
    for name in chosen:
        parts[name](options.folder.resolve(), options.repeats)
