"""progwire turns a weather model's run into an office's own guidance and puts it on the wire.

The names below are all that a plugin needs. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pluggy import HookimplMarker

if TYPE_CHECKING:
    from progwire.office.figures import write_figure
    from progwire.outlets.contract import Outlet, Parcel
    from progwire.products.contract import Atlas, Bulletin, Chart
    from progwire.runs.reader import InputFile, Reader
    from progwire.runs.tables.stations import read_stations
    from progwire.runs.tables.table import read_table
    from progwire.techniques.contract import Element, Technique, Timed
    from progwire.techniques.statistics import Logit, Reep, season_folds
    from progwire.vocabulary.errors import ProgwireError
    from progwire.vocabulary.field import Field
    from progwire.vocabulary.grid import Grid
    from progwire.vocabulary.places import Area, Place, distance_km, plain_id, standard_stations
    from progwire.vocabulary.predictor import Need, Predictor, Recipe
    from progwire.vocabulary.settings import Settings
    from progwire.vocabulary.units import convert

__all__ = [
    "Area", "Atlas", "Bulletin", "Chart", "Element", "Field", "Grid", "InputFile", "Logit", "Need",
    "Outlet", "Parcel", "Place", "Predictor", "ProgwireError", "Reader", "Recipe", "Reep",
    "Settings", "Technique", "Timed", "convert", "distance_km", "hookimpl", "plain_id",
    "read_stations", "read_table", "season_folds", "standard_stations", "write_figure",
]  # fmt: skip

_HOMES = {
    "office.figures": "write_figure",
    "outlets.contract": "Outlet Parcel",
    "products.contract": "Atlas Bulletin Chart",
    "runs.reader": "InputFile Reader",
    "runs.tables.stations": "read_stations",
    "runs.tables.table": "read_table",
    "techniques.contract": "Element Technique Timed",
    "techniques.statistics": "Logit Reep season_folds",
    "vocabulary.errors": "ProgwireError",
    "vocabulary.field": "Field",
    "vocabulary.grid": "Grid",
    "vocabulary.places": "Area Place distance_km plain_id standard_stations",
    "vocabulary.predictor": "Need Predictor Recipe",
    "vocabulary.settings": "Settings",
    "vocabulary.units": "convert",
}

hookimpl = HookimplMarker("progwire")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"progwire.{home}"), name)
        raise AttributeError(f"module 'progwire' has no attribute {name!r}")
