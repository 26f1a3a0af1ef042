"""progwire turns a weather model's run into an office's own guidance and puts it on the wire.

The names below are all that a plugin or a script needs. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pluggy import HookimplMarker

if TYPE_CHECKING:
    from progwire.domain import air
    from progwire.domain.field import Field
    from progwire.domain.grid import Grid
    from progwire.domain.places import Area, Place, distance_km, plain_id, standard_stations
    from progwire.domain.predictor import Grib, Need, Predictor, Recipe
    from progwire.domain.units import convert
    from progwire.outlets.contract import Outlet, Parcel
    from progwire.pipeline.figures import write_figure
    from progwire.pipeline.replay import replay
    from progwire.pipeline.run import run
    from progwire.pipeline.sample import sample
    from progwire.pipeline.train import train
    from progwire.pipeline.verify import verify
    from progwire.products.contract import Atlas, Bulletin, Chart
    from progwire.readers.reader import InputFile, Reader
    from progwire.readers.tables.stations import read_stations
    from progwire.readers.tables.table import read_table
    from progwire.runtime.errors import ProgwireError, TooFewCases
    from progwire.runtime.http import download
    from progwire.runtime.settings import Settings
    from progwire.techniques.available import Available
    from progwire.techniques.contract import Element, Technique, Timed
    from progwire.techniques.statistics import Linear, Logit, Reep, season_folds

__all__ = [
    "Area", "Atlas", "Available", "Bulletin", "Chart", "Element", "Field", "Grib", "Grid",
    "InputFile", "Linear", "Logit", "Need", "Outlet", "Parcel", "Place", "Predictor",
    "ProgwireError", "Reader", "Recipe", "Reep", "Settings", "Technique", "Timed", "TooFewCases",
    "air", "convert", "distance_km", "download", "hookimpl", "plain_id", "read_stations",
    "read_table", "replay", "run", "sample", "season_folds", "standard_stations", "train", "verify",
    "write_figure",
]  # fmt: skip

_HOMES = {
    "pipeline.figures": "write_figure",
    "pipeline.replay": "replay",
    "pipeline.run": "run",
    "pipeline.sample": "sample",
    "pipeline.train": "train",
    "pipeline.verify": "verify",
    "outlets.contract": "Outlet Parcel",
    "products.contract": "Atlas Bulletin Chart",
    "readers.reader": "InputFile Reader",
    "readers.tables.stations": "read_stations",
    "readers.tables.table": "read_table",
    "techniques.available": "Available",
    "techniques.contract": "Element Technique Timed",
    "techniques.statistics": "Linear Logit Reep season_folds",
    "runtime.errors": "ProgwireError TooFewCases",
    "domain.field": "Field",
    "domain.grid": "Grid",
    "domain.places": "Area Place distance_km plain_id standard_stations",
    "domain.predictor": "Grib Need Predictor Recipe",
    "runtime.http": "download",
    "runtime.settings": "Settings",
    "domain.units": "convert",
}

hookimpl = HookimplMarker("progwire")
"""The decorator that marks a plugin's `register_` functions as hooks."""

if not TYPE_CHECKING:

    def __dir__() -> list[str]:
        return [*__all__, *(name for name in globals() if name.startswith("__"))]

    def __getattr__(name: str) -> Any:
        if name == "air":
            return import_module("progwire.domain.air")
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"progwire.{home}"), name)
        raise AttributeError(f"module 'progwire' has no attribute {name!r}")
