"""Checks of a plugin that need no input, for `plugins`, `check` and the testing kit."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from progwire.office.office import Office
from progwire.office.plugins.registry import KINDS, Plugin
from progwire.predictors.ingredients import needs_under
from progwire.products.contract import Bulletin, Product
from progwire.runtime.errors import ProgwireError, suggest
from progwire.runtime.plugin_errors import line_of
from progwire.techniques.inputs import element_errors
from progwire.techniques.setup import Setup

# Jinja can list these too, but only by parsing again, which would slow every run.
_REFERENCE = re.compile(
    r"""{%[-+]?\s*(?:extends|import|from|include)\s+["']([^"']+)["'](?! ignore)"""
)
_COMMENT = re.compile(r"{#.*?#}", re.DOTALL)


def plugin_problems(office: Office, plugin: Plugin) -> Iterator[str]:
    """What kept it from loading, and what would stop one of its techniques or products."""
    registrations = {kind: office.registry.registered(kind) for kind in KINDS}
    yield from plugin.problems
    checks: list[Callable[[], None]] = []
    for name, registration in registrations["techniques"].items():
        if registration.plugin is plugin:
            checks.append(partial(_check_technique, office, name))
    for name, product in office.products().items():
        registration = (
            registrations["products"].get(name) or registrations["techniques"][product.technique]
        )
        if registration.plugin is plugin:
            checks.append(partial(compile_templates, office, product))
    for check in checks:
        try:
            check()
        except ProgwireError as error:
            yield str(error)


def check_needs(office: Office, setup: Setup) -> None:
    """Refuse an unregistered need or ingredient, and an element that cannot be scored."""
    catalog = office.catalog
    for need in setup.technique.needs.values():
        for part in needs_under(need, catalog):
            if (
                not part.observed
                and isinstance(name := part.predictor, str)
                and not catalog.get(name)
            ):
                remedy = (
                    f"{suggest(name, catalog.names())} (if it is a column of your table, have "
                    "register_predictors return a Predictor of that name)"
                )
                if name == need.name:
                    raise setup.error_at(name, f"there is no predictor {name!r}; {remedy}")
                cause = f"{need.name} is derived from {name!r}, and there is no such predictor"
                raise setup.error_at(need.name, f"{cause}; {remedy}")
    for error in element_errors(setup, catalog):
        raise error


def compile_templates(office: Office, product: Product) -> None:
    """A product's template, and all that it extends, imports or includes by name."""
    find_template(office, product)
    names = [product.template]
    for name in names:
        environment = office.templates.get(name, svg=not isinstance(product, Bulletin)).environment
        assert environment.loader
        source = _COMMENT.sub("", environment.loader.get_source(environment, name)[0])
        names += set(_REFERENCE.findall(source)) - set(names)


def find_template(office: Office, product: Product) -> None:
    """Refuse a product whose template does not exist, at the line that names it."""
    from jinja2 import TemplateNotFound

    try:
        office.templates.get(product.template, svg=not isinstance(product, Bulletin))
    except ProgwireError as error:
        if not isinstance(error.__cause__, TemplateNotFound):
            raise
        registration = office.registry.registered("products").get(product.name)
        where = office.settings.where(f"products.{product.name}")
        if registration and registration.item.template == product.template:
            where = line_of(registration.plugin.module, product.template)
        raise ProgwireError(f"{where}: {error}") from error


def _check_technique(office: Office, name: str) -> None:
    check_needs(office, office.setup(name, office.stations(None, name)))
