"""The page that a chart template lays out: its panels, and columns of words."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from progwire.products.charts import lettering
from progwire.products.charts.map import Fields, Frame, Map, Prog
from progwire.products.charts.space import Box
from progwire.products.charts.view import View

WIDTH = 1728  # pixels in a fax line


class TextLine(NamedTuple):
    """A line of words, with the height of its middle."""

    words: str
    y: float


class TextColumn:
    """Words set downward from (x, y). `bottom` is how far they have come."""

    def __init__(self, x: float, y: float, width: float) -> None:
        self.x, self.bottom, self.width = x, y, width

    def write(self, words: object, size: float, indent: float = 0) -> list[TextLine]:
        rows = []
        pitch = round(1.2 * size)
        for line in lettering.wrap(words, size, self.width - indent):
            rows.append(TextLine(line, self.bottom + pitch / 2))
            self.bottom += pitch
        self.bottom += round(size / 4) if rows else 0
        return rows


class Sheet:
    """What a template knows as `sheet`."""

    width = WIDTH
    capitals = lettering.CAP_HEIGHT
    column = TextColumn
    font_url = staticmethod(lettering.font_url)
    lettered = staticmethod(lettering.lettered)
    plain = staticmethod(lettering.plain)
    width_of = staticmethod(lettering.width_of)

    def __init__(self, view: View, fields: Fields, progs: Sequence[Prog]) -> None:
        self._view, self._fields, self._progs = view, fields, progs
        self._maps: list[Map] = []
        self._frames: dict[
            Frame, Frame
        ] = {}  # Equal panels share one, with what it has worked out.

    @property
    def is_blank(self) -> bool:
        """Whether the template asked its maps for fields or points, and none had any."""
        attempts = [found for panel in self._maps for found in panel.attempts]
        return bool(attempts) and not any(attempts)

    def panels(
        self, count: int, across: int, aspect: float, margin: int, top: int, caption: int
    ) -> list[Box]:
        """Boxes in rows of `across`, each with room for a caption above it.

        A row that is not full comes first, and its panels are larger.
        """
        rows = [min(across, count - first) for first in reversed(range(0, count, across))]
        boxes = []
        for panels in rows:
            width = (WIDTH - 2 * margin) // panels
            height = round(width * aspect)
            top += caption
            boxes += [Box(margin + index * width, top, width, height) for index in range(panels)]
            top += height
        return boxes

    def map(self, box: Box, view: View) -> Map:
        """A map that fills a panel. Its pixels count from the panel's top left corner."""
        fields = self._fields if view == self._view else {}
        frame = Frame(view, box.width, box.height)
        self._maps.append(Map(self._frames.setdefault(frame, frame), fields))
        return self._maps[-1]

    def extremes(self, name: str) -> list[float]:
        """The least and the greatest value of an element or term that any panel shows."""
        values = [row.get(name, math.nan) for prog in self._progs for row in prog["rows"]]
        for fields in self._fields.values():
            if name in fields:
                values += fields[name][self._view.coverage > 0].tolist()
        known = list(filter(math.isfinite, values))
        return [min(known), max(known)] if known else []

    def size_to_fit(self, words: object, size: float, width: float) -> float:
        """`size`, or the smaller one at which the words are `width` across."""
        return min(size, int(width / max(lettering.width_of(words, 1), 1e-6)))
