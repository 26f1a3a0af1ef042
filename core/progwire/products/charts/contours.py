"""Contours made legible: thinned where they crowd, and labelled in gaps."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from progwire.products.charts.lines import Lines
from progwire.products.charts.space import Box, Label, Space
from progwire.vocabulary.arrays import Floats

# All in pixels.
_CLOSEST = 7.5  # lines nearer than this run together on a fax
_SHORTEST = 36  # a line
_SHORTEST_LABELLED = 110
_TRY_EVERY = 14
_LABELS_APART = 420  # on one level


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
            crowded = slopes[level] * _CLOSEST > abs(level - inner)
            # Neither a short break nor a short remnant is worth having: they would read as dashes.
            breaks = crowded.copy()
            breaks[crowded] = line.where(crowded).lengths() > _SHORTEST
            line = line.where(~breaks)
            if breaks.any():
                line = line.longer_than(2 * _SHORTEST)
        kept[level] = line.longer_than(_SHORTEST)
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
        space.ink(line.points)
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
    """Labels for each line that is long enough, where they break other lines least."""
    _, _, width, height = Label.at(0, 0, words, size).box
    labels: list[Label] = []
    for points in np.split(lines.points, np.flatnonzero(lines.starts)[1:]):
        along = np.cumsum(Lines.of([points]).steps()) if len(points) else np.zeros(1)
        if along[-1] < max(_SHORTEST_LABELLED, 3 * width):
            continue
        stops = np.arange(width, along[-1] - width, _TRY_EVERY)
        tries = points[np.searchsorted(along, stops)]
        before = points[np.searchsorted(along, stops - width / 2)]
        after = points[np.searchsorted(along, stops + width / 2)]
        bend = width - np.hypot(*(after - before).T)
        off_middle = np.abs(
            (stops / along[-1] * np.ceil(along[-1] / _LABELS_APART / 1.6)) % 1 - 0.5
        )
        choices = []
        for (x, y), cost in zip(tries.tolist(), (2 * bend + 20 * off_middle).tolist(), strict=True):
            box = Box.about(x, y, width, height)
            ink = space.ink_in(box.grown(1))
            if ink < 2.1 * width:
                choices.append((max(ink, width) + cost + space.outline_in(box) / 3, x, y))
        mine: list[Label] = []
        for cost, x, y in sorted(choices):
            if mine and cost > 1.5 * width + 15:
                break
            if _near(mine, x, y, _LABELS_APART) or _near(labels, x, y, 3 * width):
                continue
            if space.is_free(Box.about(x, y, width, height).grown(5)):
                mine.append(Label.at(x, y, words, size))
                space.take(mine[-1].box)
        labels += mine
    return labels


def _near(labels: Sequence[Label], x: float, y: float, distance: float) -> bool:
    return any((label.x - x) ** 2 + (label.y - y) ** 2 < distance**2 for label in labels)
