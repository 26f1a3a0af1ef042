"""The products that a plugin can register."""

from dataclasses import KW_ONLY, dataclass

from progwire.vocabulary.places import Area


@dataclass(frozen=True)
class Bulletin:
    """Teletype copy of a technique's guidance. The template writes the body.

    `name` is by default `TECHNIQUE-bulletin`. `heading` is the WMO TTAAii, and `awips` the first
    three letters of the AWIPS id (the office's complete it) or all of it.
    """

    technique: str
    _: KW_ONLY
    name: str = ""
    heading: str = "FXUS70"
    awips: str = "GUI"
    template: str = "bulletins/table.j2"


@dataclass(frozen=True)
class Chart:
    """A fax chart of a technique's guidance, from an SVG template.

    `name` is by default `TECHNIQUE-chart`, and `number` is printed in its corner. With `lattice`,
    the technique is also run on a lattice of places, so that the template can contour it. The
    chart shows `area`; without one it shows the technique's domain, and is clipped to it.
    """

    technique: str
    _: KW_ONLY
    name: str = ""
    heading: str = "PXUS70"
    number: str = ""
    template: str = "charts/stations.j2"
    lattice: bool = False
    area: Area | None = None


@dataclass(frozen=True)
class Atlas:
    """Charts of a model, which `train` draws: one for each of the technique's `pages`."""

    technique: str
    _: KW_ONLY
    template: str
    name: str = ""


Product = Bulletin | Chart | Atlas
