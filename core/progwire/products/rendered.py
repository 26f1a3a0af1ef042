"""A product as it is stored and sent."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class Rendered:
    """A chart, a bulletin, or one part of a long bulletin."""

    product: str
    heading: str
    """The whole line: TTAAii CCCC YYGGgg."""
    files: dict[str, bytes]
    """By format: txt, or svg, png and tif."""
    part: int = 1

    @property
    def name(self) -> str:
        """The stem of its files."""
        return self.product if self.part == 1 else f"{self.product}-{self.part}"


def heading_line(heading: str, office: str, cycle: datetime, part: int = 1) -> str:
    """A WMO heading with the cycle's time. Each further part takes the next `ii`."""
    return f"{heading[:4]}{(int(heading[4:]) + part - 1) % 100:02d} {office} {cycle:%d%H%M}"
