"""A sample and its curve on probability paper, where a normal distribution is a straight line."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from progwire_gamma.distribution import normal_score
from progwire_gamma.sample import Sample

_RULED_PERCENTS = (0.1, 0.5, 1, 2, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 98, 99, 99.5, 99.9)
_EDGE = 3.4
"""The score at each side of the paper."""
_MAX_POINTS = 400


def probability_paper(sample: Sample, at: Sequence[float]) -> dict[str, Any]:
    """The facts of charts/gamma.j2. A point is its normal score and its value."""
    ordered, curve = np.sort(sample.values), sample.curve
    # The memo's N/(N+1) for the extreme, and so i/(N+1) for the rest.
    scores = normal_score(np.arange(1, len(ordered) + 1) / (len(ordered) + 1))
    # Of a large sample, points evenly spaced across the paper.
    spaced = np.searchsorted(scores, np.linspace(scores[0], scores[-1], _MAX_POINTS))
    shown = np.unique(spaced) if len(ordered) > _MAX_POINTS else np.arange(len(ordered))
    edge = max(_EDGE, float(scores[-1]) + 0.1)
    margin = np.ptp(ordered) / 4
    span = np.linspace(ordered[0] - margin, ordered[-1] + margin, 400)
    on_paper = np.abs(curve.score(span)) <= edge
    rules = normal_score(np.array(_RULED_PERCENTS) / 100).tolist()
    return {
        **sample.report(at),
        "title": sample.title,
        "edge": edge,
        "rules": list(zip(rules, _RULED_PERCENTS, strict=True)),
        "points": np.column_stack([scores, ordered])[shown].tolist(),
        "curve": np.column_stack([curve.score(span), span])[on_paper].tolist(),
    }
