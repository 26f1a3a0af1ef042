"""SIGKILL a real server at seeded random moments, and count what that cost.

python benchmarks/kills.py [KILLS]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.offices import kill_trial


def main(kills: int) -> None:
    with TemporaryDirectory() as home:
        faults, moments = kill_trial(Path(home), kills, seed=1974)
    print(f"{kills} kills")
    for name, count in {**moments, **faults}.items():
        print(f"{count:6}  {name}")
    sys.exit(any(faults.values()))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
