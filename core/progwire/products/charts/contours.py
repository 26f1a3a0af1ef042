"""Contours made legible: thinned where they crowd, and labelled in gaps."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from progwire.domain.arrays import Floats
from progwire.products.charts.lines import Lines
from progwire.products.charts.space import Box, Label, Space

# All in pixels.
_MIN_LENGTH = 36  # a line
_MIN_LABELLED_LENGTH = 110
_LABEL_STEP = 14
_LABEL_SPACING = 420  # on one line

_MAX_LABEL_COST = 1.8  # the most that a second label may cost, in its own widths
_ENDS_AND_MIDDLE = np.array([[-0.5], [0], [0.5]])  # of a label, in its widths


class Contour(NamedTuple):
    """The lines of one level as an SVG path, and the labels in their gaps."""

    level: float
    path: str
    labels: list[Label]


def thinned(
    lines: Mapping[float, Lines],
    slopes: Mapping[float, Floats],
    levels: Sequence[float],
    stress: Sequence[float],
    apart: float,
) -> dict[float, Lines]:
    """Where the field is steep every second level is left out, then every second of the rest.

    The count starts from a stressed level, else from the middle one, which is never left out.
    """
    stressed = [index for index, level in enumerate(levels) if level in stress]
    anchor = stressed[0] if stressed else len(levels) // 2
    kept = {}
    for index, level in enumerate(levels):
        if level not in lines:
            continue
        line = lines[level]
        if index != anchor and level not in stress:
            away = abs(index - anchor)
            stride = away & -away  # the greatest power of two that divides it
            inner = levels[index - stride if index > anchor else index + stride]
            crowded = slopes[level] * apart > abs(level - inner)
            # Neither a short break nor a short remnant is worth having: they would read as dashes.
            breaks = crowded.copy()
            breaks[crowded] = line.where(crowded).lengths() > _MIN_LENGTH
            line = line.where(~breaks)
            if breaks.any():
                line = line.longer_than(3 * _MIN_LENGTH)
        kept[level] = line.longer_than(_MIN_LENGTH)
    return kept


def labelled(
    lines: Mapping[float, Lines],
    words: Mapping[float, str],
    size: float,
    stress: Sequence[float],
    space: Space,
) -> list[Contour]:
    """Label the lines, then cut them wherever they meet words or symbols."""
    for line in lines.values():
        space.note_contour(line.points)
    labels = {
        level: _labels(lines[level], words[level], size, space) if size else []
        for level in sorted(lines, key=lambda level: level not in stress)
    }
    contours = []
    for level, line in lines.items():
        path = line.where(~space.is_taken(line.points)).longer_than(5).simplified().path()
        if path:
            contours.append(Contour(level, path, labels[level]))
    return contours


def _labels(lines: Lines, words: str, size: float, space: Space) -> list[Label]:
    """Labels for each line that is long enough, well apart, in the best places that are free."""
    _, _, width, height = Label.at(0, 0, words, size).box
    lines = lines.longer_than(max(_MIN_LABELLED_LENGTH, 3 * width))
    if not len(lines.points):
        return []
    breaks = np.flatnonzero(lines.starts)[1:]
    labels: list[Label] = []
    for points, steps in zip(
        np.split(lines.points, breaks), np.split(lines.steps, breaks), strict=True
    ):
        on_line: list[Label] = []
        for cost, x, y in _label_positions(points, np.cumsum(steps), width, height, space):
            if on_line and cost > _MAX_LABEL_COST * width:
                break
            if _near(on_line, x, y, _LABEL_SPACING) or _near(labels, x, y, 3 * width):
                continue
            if space.is_free(Box.about(x, y, width, height).grown(5)):
                on_line.append(Label.at(x, y, words, size))
                space.take(on_line[-1].box)
        labels += on_line
    return labels


def _label_positions(
    points: Floats, along: Floats, width: float, height: float, space: Space
) -> list[list[float]]:
    """Cost, x and y of places on one line for a label, the best first.

    The best is straight, breaks no other line, hides no outline, and is in the middle of its
    stretch of the line. Costs are in pixels of line.
    """
    stops = np.arange(width, along[-1] - width, _LABEL_STEP)
    before, at, after = points[np.searchsorted(along, stops + width * _ENDS_AND_MIDDLE)]
    bend = width - np.hypot(*(after - before).T)
    stretch = along[-1] / np.ceil(along[-1] / (1.6 * _LABEL_SPACING))
    off_middle = np.abs(stops / stretch % 1 - 0.5)
    contours, outlines = space.lines_in(at, width, height)
    cost = np.maximum(contours, width) + outlines / 3 + 2 * bend + 20 * off_middle
    # With more line than this behind a label, nobody could tell which one it names.
    places = np.column_stack([cost, at])[contours < 2 * width]
    return sorted(places.round(2).tolist())


def _near(labels: Sequence[Label], x: float, y: float, distance: float) -> bool:
    for label in labels:  # noqa: SIM110 (a generator would take three times as long)
        if (label.x - x) ** 2 + (label.y - y) ** 2 < distance**2:
            return True
    return False
