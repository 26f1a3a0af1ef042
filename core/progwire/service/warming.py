"""Loading, once in the parent, what every child would otherwise load for itself."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import import_module

from progwire.office.office import Office
from progwire.products.contract import Bulletin, Product
from progwire.runs.grib_library import library
from progwire.vocabulary.errors import ProgwireError

_MODULES = (
    "pandas",
    "pyproj",
    "resvg_py",
    "progwire.products.charts.drawing",
    "progwire.sources.directory",
    "progwire.sources.mirrors",
)


def warm(office: Office, techniques: Iterable[str]) -> None:
    """What fails here is reported by the child that needs it."""
    _load_libraries()
    office.host.registered("readers")
    for name in techniques:
        for product in office.products(name).values():
            with suppress(ProgwireError):
                compile_templates(office, product)


def compile_templates(office: Office, product: Product) -> None:
    """A product's template, and all that it extends, imports or includes by name."""
    from jinja2.meta import find_referenced_templates

    names = [product.template]
    for name in names:
        environment = office.templates.get(name, svg=not isinstance(product, Bulletin)).environment
        assert environment.loader
        tree = environment.parse(environment.loader.get_source(environment, name)[0])
        names += {other for other in find_referenced_templates(tree) if other} - set(names)


@cache
def _load_libraries() -> None:
    with suppress(ProgwireError):
        library()
    for module in _MODULES:
        import_module(module)
