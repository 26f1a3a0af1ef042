"""One service through many cycles on a fake clock: its memory, its open files and its disk.

python benchmarks/long_run.py [CYCLES]

The weather is made up and the technique light. Linux only, as it reads /proc.
"""

import resource
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.model_server import ModelServer
from support.offices import CYCLE, HOUR, fake_clock, publish, write_office

RETENTION = {"inputs": 2, "products": 30, "guidance": 90}


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def disk_mb(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def main(count: int) -> None:
    delivered = 0
    print("cycles  delivered  memory MB  open files  state MB")
    with TemporaryDirectory() as folder, ModelServer() as model:
        home = Path(folder)
        with fake_clock(write_office(home, model.template, retention=RETENTION)) as clock:
            for step in range(1, count + 1):
                cycle = CYCLE + 12 * HOUR * step
                model.files.clear()
                model.requests.clear()
                publish(model, cycle)
                clock.at(cycle + HOUR)
                clock.service.purge(cycle + HOUR)
                for file in (home / "outbox").iterdir():
                    file.unlink()
                    delivered += 1
                if step % max(count // 10, 1) == 0:
                    files = len([*Path("/proc/self/fd").iterdir()])
                    memory, disk = resident_mb(), disk_mb(home / "state")
                    print(f"{step:6}{delivered:11}{memory:11.1f}{files:12}{disk:10.2f}", flush=True)
    sys.exit(delivered != count)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
