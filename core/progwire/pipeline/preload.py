"""Loading, once in the parent, what every child would otherwise load for itself.

What fails here is reported by the child that needs it.
"""

from collections.abc import Collection
from contextlib import suppress
from functools import cache
from importlib import import_module

from progwire.guidance.provenance import Provenance
from progwire.office.office import Office
from progwire.office.plugin_checks import compile_templates
from progwire.products.contract import Atlas, Chart
from progwire.readers.grib.library import warm_up
from progwire.runtime.errors import ProgwireError
from progwire.runtime.files import installed_version


def preload(office: Office, techniques: Collection[str] = ()) -> None:
    """All that the children of a service or a backfill use."""
    _load_decoders()
    if any(source.remote for source in office.settings.sources.values()):
        _load_http()
    office.registry.registered("readers")
    preload_techniques(office, techniques)


def preload_techniques(office: Office, techniques: Collection[str]) -> None:
    """The libraries and templates with which they forecast and make their products."""
    import_module("pandas")
    installed_version()
    Provenance.model_rebuild()
    if len(techniques) > 1:
        preload_distributions()
    for name in techniques:
        for product in office.products(name).values():
            if isinstance(product, Chart):
                import_module("progwire.products.charts.drawing").preload()
            if not isinstance(product, Atlas):
                with suppress(ProgwireError):
                    compile_templates(office, product)


def preload_distributions() -> None:
    """Techniques import these late, as it takes longer than most forecasts."""
    import_module("scipy.special")


@cache
def _load_decoders() -> None:
    with suppress(ProgwireError):
        warm_up()
    import_module("pyproj")
    import_module("progwire.sources.directory")


@cache
def _load_http() -> None:
    import_module("progwire.sources.mirrors")
    # httpx loads its transport with the first client, which takes longer than most polls.
    with suppress(ImportError, OSError, ValueError):
        import_module("progwire.runtime.http").new_client().close()
