"""What the demo puts into its directory, and the commands that it runs there."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import pandas as pd

from progwire.demo import archives, exercise, season
from progwire.domain.times import iso
from progwire.guidance.files import HEADER, guidance_rows, write_provenance
from progwire.guidance.provenance import Provenance
from progwire.ledger.database import ledger_file
from progwire.ledger.reading import Ledger
from progwire.ledger.records import Value
from progwire.office.office import Office
from progwire.pipeline.scorekeeping import verify_issued
from progwire.runtime.errors import UsageError
from progwire.runtime.files import write_atomically
from progwire.runtime.processes import run_in_children

_HERE = Path(__file__).parent
_REAL = "eta-2004120812-f024.grib2"
_CYCLES = {"real": datetime(2004, 12, 8, 12), "exercise": exercise.CYCLE}
_SEASON_SECONDS = 1800
SHOWN = "real/downslope-bulletin.txt"
GUIDE = {
    "board/index.html": "the map wall, to open in a browser",
    "real/": "products of a real run, the Eta of 8 Dec 2004",
    "exercise/": "every technique's products, marked TEST",
    "models/maptype-atlas/index.html": "map types, from the made-up archive/",
    "history/": "four made-up weeks of runs and observations",
    "models/mos/": "the model that the office learnt from them",
    "office.toml": "for `progwire status` and `progwire serve`",
}


def play(folder: Path, run: Callable[[str], None]) -> None:
    """Make the demo. `run` runs a command line of progwire's in the folder."""
    furnish(folder)
    office = Office(folder / "office.toml")
    train = partial(
        run,
        "train maptype archive/maps.nc --obs archive/precip.csv --method memo"
        " --set maptype.hours=24 --out models/maptype.json",
    )
    if ledger_file(folder).exists():
        train()  # An earlier demo has been through the season.
    else:
        learn = {"the demo's season": partial(season.live_through, office, run)}
        for _, error in run_in_children(learn, lambda _: _SEASON_SECONDS, 1, meanwhile=train):
            if error:
                raise error
    run(
        f"run --cycle {iso(_CYCLES['real'])} --set sources.model.url={_REAL}"
        " --leads 24 --only pofp,downslope,gamma,prog"
    )
    run(f"run --cycle {iso(_CYCLES['exercise'])}")
    # Nothing has been observed yet of the exercise itself.
    verify_issued(office, exercise.CYCLE - timedelta(minutes=1))
    lay_out(folder)


def furnish(folder: Path) -> None:
    """Write the office and its inputs. An earlier demo's office.toml stays as it was edited."""
    if not (folder / _REAL).exists() and folder.is_dir() and any(folder.iterdir()):
        raise UsageError(f"{folder}: already holds other files; name a new directory for the demo")
    write_atomically(folder / _REAL, (_HERE / _REAL).read_bytes())
    if not (folder / "office.toml").exists():
        write_atomically(folder / "office.toml", (_HERE / "office.toml").read_bytes())
    exercise.write_exercise(folder / "runs")
    archives.write_maps(folder / "archive")
    archives.write_nights(folder / "archive")


def lay_out(folder: Path) -> None:
    """Copy each cycle's products and guidance out of the ledger, as `run INPUT` names them."""
    with Ledger(ledger_file(folder)) as ledger:
        for name, cycle in _CYCLES.items():
            for version in ledger.current(cycle):
                for suffix in version.formats:
                    content = ledger.content(version.id, suffix) or b""
                    write_atomically(folder / name / f"{version.name}.{suffix}", content)
            forecasts = ledger.forecasts(cycle, cycle)
            table = pd.DataFrame(ledger.guidance(forecasts), columns=Value._fields)
            write_atomically(folder / name / "guidance.csv", HEADER + guidance_rows(table))
            provenance = {f.technique: Provenance.model_validate(f.provenance) for f in forecasts}
            write_provenance(provenance, folder / name)
