"""How soon `serve` has its products out after a run's last file, beside merely decoding the run.

    python benchmarks/speed_serve.py FOLDER [--repeats 5] [--only one,three,together]

FOLDER keeps the made-up inputs from one time to the next. Nothing else should be running.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from full_size import SOURCE, write_run
from measuring import PROGWIRE, machine

from progwire.ledger.database import ledger_file
from progwire.ledger.reading import Ledger
from progwire.ledger.records import Job

FLOOR = [sys.executable, Path(__file__).with_name("script.py"), "floor"]
OFFICE = """
[sources.model]
url = "arriving"
cycles = [12]
[board]
enabled = false
[techniques.pofp]
[techniques.prog]
[techniques.afwf]
[techniques.downslope]
leads = {leads}
[techniques.gamma]
leads = {leads}
[outlets.wall]
url = "outbox"
"""
# What it is, the leads of downslope and gamma, and the seconds from one file to the next.
SCENARIOS = {
    "one": ("one technique awaits the last file", [12, 24, 36, 48], 2.5),
    "three": ("three techniques await the last file", [12, 24, 36, 48, 60], 2.5),
    "together": ("all five files come at once", [12, 24, 36, 48, 60], 0),
}


def measure(run, names, repeats):
    """The scenarios and the bare decode take turns, so that a busy moment slows them all."""
    floors, waits = [], {name: [] for name in names}
    for _ in range(repeats):
        began = time.perf_counter()
        subprocess.run([*FLOOR, run], check=True)
        floors.append(time.perf_counter() - began)
        for name in names:
            waits[name].append(seconds_to_products(sorted(run.iterdir()), *SCENARIOS[name][1:]))
    print(f"the bare decode: median {(floor := statistics.median(floors)):.2f} s")
    for name, seconds in waits.items():
        median = statistics.median(seconds)
        figures = f"median {median:.2f} s, worst {max(seconds):.2f} s"
        print(f"serve, {SCENARIOS[name][0]}: {figures}; {median / floor:.2f} of the bare decode")


def seconds_to_products(files, leads, pause):
    """From the last file's arrival in a directory until the last product is in the outlet."""
    with tempfile.TemporaryDirectory() as scratch:
        office = Path(scratch)
        (office / "office.toml").write_text(OFFICE.format(leads=leads))
        (arriving := office / "arriving").mkdir()
        with subprocess.Popen([*PROGWIRE, "serve"], cwd=office, stderr=subprocess.PIPE) as server:
            try:
                _read_until(server, b"is serving")
                time.sleep(0.5)
                for file in files:
                    time.sleep(pause)
                    # Written as it arrives, so that the server has to see it settle.
                    draft = shutil.copyfile(file, arriving / f".{file.name}")
                    arrived = time.time()
                    draft.rename(arriving / file.name)
                _wait_until_out(office)
            finally:
                server.terminate()
                log = server.communicate()[1].decode()
        out = list((office / "outbox").iterdir())
        made = {path.name.split("_")[0] for path in out}
        assert {"pofp-chart", "prog-chart", "afwf-chart", "gamma-bulletin"} <= made, log
        return max(path.stat().st_ctime for path in out) - arrived


def _read_until(server, words):
    if not any(words in line for line in server.stderr):
        raise SystemExit("the server did not start")


def _wait_until_out(office):
    """Until every technique has used the last lead that it reads, and nothing is owed."""
    for _ in range(60):
        time.sleep(1)
        with Ledger(ledger_file(office)) as ledger:
            jobs = {job.technique: job for job in ledger.select(Job, "true")}
            done = len(jobs) == 5 and all(job.state == "done" for job in jobs.values())
            if done and "60:" in jobs["pofp"].inputs_used and not ledger.backlog():
                return
    raise SystemExit(f"the products are not out after a minute: {jobs}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", default=",".join(SCENARIOS))
    parser.add_argument("--source", type=Path, default=SOURCE)
    options = parser.parse_args()
    if not (needed := options.folder.resolve() / "needed").exists():
        write_run(options.folder / "writing", options.source)
        shutil.move(options.folder / "writing", needed)
    print(machine())
    measure(needed, options.only.split(","), options.repeats)
