"""The hooks. Each only registers: it takes nothing and returns a list."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from pluggy import HookspecMarker

if TYPE_CHECKING:
    import click

    from progwire.domain.predictor import Predictor
    from progwire.outlets.contract import Outlet
    from progwire.products.contract import Product
    from progwire.readers.reader import Reader
    from progwire.techniques.contract import Technique

hookspec = HookspecMarker("progwire")


@hookspec
def register_predictors() -> Iterable[Predictor]:
    """Quantities that any technique can then need."""
    return ()


@hookspec
def register_techniques() -> Iterable[type[Technique]]:
    """Subclasses of `Technique`."""
    return ()


@hookspec
def register_products() -> Iterable[Product]:
    """Bulletins, charts and atlases. A technique that has none gets a plain bulletin and chart."""
    return ()


@hookspec
def register_readers() -> Iterable[Reader]:
    """File formats. They are tried before the built-in ones."""
    return ()


@hookspec
def register_outlets() -> Iterable[Outlet]:
    """Ways to deliver, by URL scheme."""
    return ()


@hookspec
def register_commands() -> Iterable[click.Command]:
    """Subcommands of `progwire`."""
    return ()
