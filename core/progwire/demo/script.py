"""What the demo puts into its directory, and the commands that it runs there."""

from pathlib import Path

from progwire.demo import archives, exercise
from progwire.vocabulary.errors import UsageError
from progwire.vocabulary.stored import write_whole

_HERE = Path(__file__).parent
_REAL = "eta-2004120812-f024.grib2"
SHOWN = "real/downslope-bulletin.txt"
COMMANDS = (
    f"run {_REAL} --only pofp,downslope,gamma,prog --out real",
    "train maptype archive/maps.nc --obs archive/precip.csv --method memo"
    " --set maptype.hours=24 --out models/maptype.json",
    "run runs --leads 12,24,36,48 --out exercise",
)
GUIDE = {
    "real/": "bulletins and charts from a real run: NCEP's Eta of 8 December 2004",
    "exercise/": "every technique's products, with four-panel charts, marked TEST",
    "models/maptype-atlas/index.html": "the map types, trained on the made-up archive/",
}


def furnish(folder: Path) -> None:
    """Write the office and its inputs. An earlier demo's office.toml stays as it was edited."""
    if not (folder / _REAL).exists() and folder.is_dir() and any(folder.iterdir()):
        raise UsageError(f"{folder}: already holds other files; name a new directory for the demo")
    write_whole(folder / _REAL, (_HERE / _REAL).read_bytes())
    if not (folder / "office.toml").exists():
        write_whole(folder / "office.toml", (_HERE / "office.toml").read_bytes())
    exercise.write_exercise(folder / "runs")
    archives.write_maps(folder / "archive")
    archives.write_nights(folder / "archive")
