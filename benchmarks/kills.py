"""SIGKILL a real server and `amend` at seeded random moments, and count what that cost.

python benchmarks/kills.py [KILLS]
"""

import os
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.kills import kill_trial


def main(kills: int) -> None:
    began = time.monotonic()
    with TemporaryDirectory() as home:
        faults, counts = kill_trial(Path(home), kills, seed=1974)
    for name, count in {**counts, **faults, "seconds": round(time.monotonic() - began)}.items():
        print(f"{count:6}  {name}")
    sys.exit(any(faults.values()))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
