"""Temperature distributions (Webb 1977, NWS WR-122)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import progwire
from progwire import hookimpl

if TYPE_CHECKING:
    import click

    from progwire import Bulletin, Technique


@hookimpl
def register_techniques() -> list[type[Technique]]:
    from progwire_gamma.technique import Gamma

    return [Gamma]


@hookimpl
def register_products() -> list[Bulletin]:
    template = "bulletins/gamma.j2"
    return [progwire.Bulletin("gamma", heading="FXUS22", awips="GAM", template=template)]


@hookimpl
def register_commands() -> list[click.Command]:
    from progwire_gamma.command import command

    return [command]
