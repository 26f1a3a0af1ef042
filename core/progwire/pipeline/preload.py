"""Loading, once in the parent, what every child would otherwise load for itself."""

from collections.abc import Collection
from contextlib import suppress
from functools import cache
from importlib import import_module

from progwire.office.office import Office
from progwire.pipeline.forecast import preload_products
from progwire.readers.grib.library import library
from progwire.runtime.errors import ProgwireError


def preload(office: Office, techniques: Collection[str] = ()) -> None:
    """What fails here is reported by the child that needs it."""
    _load_decoders()
    if any(source.remote for source in office.settings.sources.values()):
        _load_http()
    office.registry.registered("readers")
    preload_products(office, techniques)


@cache
def _load_decoders() -> None:
    with suppress(ProgwireError):
        # ecCodes reads its definitions with the first message.
        eccodes = library()
        eccodes.codes_release(eccodes.codes_grib_new_from_samples("GRIB2"))
    import_module("pyproj")
    import_module("progwire.sources.directory")


@cache
def _load_http() -> None:
    import_module("progwire.sources.mirrors")
    # httpx loads its transport with the first client, which takes longer than most polls.
    with suppress(ImportError, OSError, ValueError):
        import_module("progwire.runtime.http").new_client().close()
