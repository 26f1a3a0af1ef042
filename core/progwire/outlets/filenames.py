"""The names under which parcels arrive."""

import re
from datetime import datetime
from string import Formatter

from progwire.runtime.errors import suggest

# The sequence number tells apart the parts and versions that share a product and a cycle.
DEFAULT = "{product}_{cycle:%Y%m%d%H}{bbb}_{sequence:06d}.{format}"
HEADING = ("ttaaii", "cccc", "yygggg", "bbb")
FIELDS = ("product", "cycle", *HEADING, "sequence", "format")
UNSAFE = re.compile(r"^\.|[^A-Za-z0-9_.,+=-]")
MAX_LENGTH = 200


def filename(
    template: str, product: str, cycle: datetime, heading: str, sequence: int, format: str
) -> str:
    """A name that is neither hidden nor able to leave its folder, whatever the fields hold."""
    return UNSAFE.sub("_", _format(template, product, cycle, heading, sequence, format))


def check(template: str) -> None:
    """Raise ValueError unless `template` makes plain file names."""
    for _, field, spec, _ in Formatter().parse(template):
        if field is not None and field not in FIELDS:
            raise ValueError(f"there is no field {{{field}}}; {suggest(field, FIELDS)}")
        if spec and "{" in spec:
            raise ValueError("one field cannot stand inside another")
        if field == "cycle" and not spec:
            raise ValueError("say how to write the cycle, such as {cycle:%Y%m%d%H}")
    name = _format(template, "product", datetime(2000, 1, 1), "FXUS70 KXXX 010000", 1, "txt")
    if UNSAFE.search(name) or not 0 < len(name) <= MAX_LENGTH:
        raise ValueError(
            f"{name[:MAX_LENGTH]!r} is no plain file name; use up to {MAX_LENGTH} letters, "
            "digits and _ . , + = -, with no folder and no dot in front"
        )


def _format(
    template: str, product: str, cycle: datetime, heading: str, sequence: int, format: str
) -> str:
    groups = dict.fromkeys(HEADING, "") | dict(zip(HEADING, heading.split(), strict=False))
    return template.format(product=product, cycle=cycle, sequence=sequence, format=format, **groups)
