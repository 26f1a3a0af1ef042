"""The products that a plugin can register."""

import re
from dataclasses import KW_ONLY, dataclass

from progwire.domain.places import Area

_HEADING = "[A-Z]{4}[0-9]{2}", "four capitals and two digits, such as FOUS12"


class InlineTemplate(str):
    """The name of a template whose `text` stands in a plugin, and not in a file."""

    text: str


@dataclass(frozen=True)
class Bulletin:
    """Teletype copy of a technique's guidance. The template writes the body.

    `name` is by default `TECHNIQUE-bulletin`. `heading` is the WMO TTAAii, and `awips` the first
    three letters of the AWIPS id (the office's complete it) or all of it. `template` is the name of
    a template or, if it has several lines, the template itself.
    """

    technique: str
    _: KW_ONLY
    name: str = ""
    heading: str = "FXUS70"
    awips: str = "GUI"
    template: str = "bulletins/table.j2"

    def __post_init__(self) -> None:
        _set_default_name(self, "bulletin")
        if "\n" in self.template:
            inline = InlineTemplate(f"bulletins/{self.name}.j2")
            inline.text = self.template
            object.__setattr__(self, "template", inline)
        _require("heading", self.heading, *_HEADING)
        _require("awips", self.awips, "[A-Z0-9]{3,6}", "three to six capitals or digits")


@dataclass(frozen=True)
class Chart:
    """A fax chart of a technique's guidance, from an SVG template.

    `name` is by default `TECHNIQUE-chart`, and `number` is printed in its corner. With `lattice`,
    the technique is also run on a lattice of places, so that the template can contour it. The
    chart shows `area`; without one it shows the technique's domain, or its places if they lie
    outside that.
    """

    technique: str
    _: KW_ONLY
    name: str = ""
    heading: str = "PXUS70"
    number: str = ""
    template: str = "charts/stations.j2"
    lattice: bool = False
    area: Area | None = None

    def __post_init__(self) -> None:
        _set_default_name(self, "chart")
        if not isinstance(self.area, Area | None):
            raise ValueError("area must be an Area(south, north, west, east)")
        _require("heading", self.heading, *_HEADING)


@dataclass(frozen=True)
class Atlas:
    """Charts of a model, which `train` draws: one for each of the technique's `pages`."""

    technique: str
    _: KW_ONLY
    template: str
    name: str = ""

    def __post_init__(self) -> None:
        _set_default_name(self, "atlas")


Product = Bulletin | Chart | Atlas


def _set_default_name(product: Product, kind: str) -> None:
    """Give a product its default name. Files and URLs are named after it."""
    if not isinstance(product.technique, str):
        raise ValueError("a product's first argument is the name of its technique, as text")
    object.__setattr__(product, "name", product.name or f"{product.technique}-{kind}")
    _require("name", product.name, "[A-Za-z0-9][A-Za-z0-9_-]{0,79}", "letters, digits, - and _")


def _require(key: str, value: str, pattern: str, wanted: str) -> None:
    if not re.fullmatch(pattern, value):
        raise ValueError(f"{key} is {value!r}, and must be {wanted}")
