"""What the demo puts into its directory, and the commands that it runs there."""

from collections.abc import Callable
from datetime import datetime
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
from progwire.pipeline.preload import preload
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


def make_demo(folder: Path, run: Callable[[str], None]) -> None:
    """Make the demo. `run` runs a command line of progwire's in the folder."""
    _write_office(folder)
    office = Office(folder / "office.toml")
    preload(office, office.settings.listed)
    train = partial(_write_inputs_and_train, folder, run)
    if ledger_file(folder).exists():
        train()  # An earlier demo has made the season.
    else:
        jobs = {"the demo's season": partial(season.simulate, office, run)}
        for _, error in run_in_children(jobs, lambda _: _SEASON_SECONDS, 1, meanwhile=train):
            if error:
                raise error
    run(
        f"run --cycle {iso(_CYCLES['real'])} --set sources.model.url={_REAL}"
        " --leads 24 --only pofp,downslope,gamma,prog"
    )
    run(f"run --cycle {iso(_CYCLES['exercise'])}")
    _copy_products(folder)


def _write_office(folder: Path) -> None:
    """An earlier demo's office.toml stays as it was edited."""
    if not (folder / _REAL).exists() and folder.is_dir() and any(folder.iterdir()):
        raise UsageError(f"{folder}: already holds other files; name a new directory for the demo")
    write_atomically(folder / _REAL, (_HERE / _REAL).read_bytes())
    if not (folder / "office.toml").exists():
        write_atomically(folder / "office.toml", (_HERE / "office.toml").read_bytes())
    archives.write_stations(folder / "stations.csv")


def _write_inputs_and_train(folder: Path, run: Callable[[str], None]) -> None:
    exercise.write_exercise(folder / "runs")
    archives.write_maps(folder / "archive")
    archives.write_nights(folder / "archive")
    run(
        "train maptype archive/maps.nc --obs archive/precip.csv --method memo"
        " --set maptype.hours=24 --out models/maptype.json"
    )


def _copy_products(folder: Path) -> None:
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
