"""Loading, once in the parent, what every child would otherwise load for itself."""

from collections.abc import Collection
from contextlib import suppress
from functools import cache
from importlib import import_module

from progwire.office.office import Office
from progwire.pipeline.forecast import preload_products
from progwire.readers.grib.library import library
from progwire.runtime.errors import ProgwireError

_MODULES = ("pyproj", "progwire.sources.directory", "progwire.sources.mirrors")


def preload(office: Office, techniques: Collection[str] = ()) -> None:
    """What fails here is reported by the child that needs it."""
    _load_libraries()
    office.registry.registered("readers")
    preload_products(office, techniques)


@cache
def _load_libraries() -> None:
    with suppress(ProgwireError):
        # ecCodes reads its definitions with the first message.
        eccodes = library()
        eccodes.codes_release(eccodes.codes_grib_new_from_samples("GRIB2"))
    for module in _MODULES:
        import_module(module)
    # httpx loads its transport with the first client, which takes longer than most polls.
    with suppress(ImportError, OSError, ValueError):
        import_module("progwire.runtime.http").new_client().close()
