"""Model Output Statistics (Glahn and Lowry 1972): what was observed, regressed on the model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import progwire
from progwire import hookimpl

if TYPE_CHECKING:
    from progwire import Bulletin, Chart, Technique

# Release 1.0 left the name "mos" free, so an office's own technique of that name replaces this.
_replaceable = True


@hookimpl
def register_techniques() -> list[type[Technique]]:
    from progwire_mos.technique import Mos

    return [Mos]


@hookimpl
def register_products() -> list[Bulletin | Chart]:
    return [
        progwire.Bulletin("mos", heading="FOUS21", awips="MOS", template="bulletins/mos.j2"),
        progwire.Chart("mos", heading="PTUS21", number="N7", template="charts/mos.j2"),
    ]
