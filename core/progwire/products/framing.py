"""Choosing the piece of the world that a technique's chart shows."""

from typing import NamedTuple

import numpy as np

from progwire.domain.places import Area
from progwire.products.charts.view import View
from progwire.products.contract import Chart
from progwire.techniques.setup import MissingInput, Setup

_RELOCATED_WIDTH = 0.55  # of the usual map's, so that the weather is seen at a like scale


class Framing(NamedTuple):
    view: View
    relocated: bool
    """Whether it is not the technique's usual map, but a set area or the stations' own."""


def frame_chart(chart: Chart, setup: Setup) -> Framing:
    """The chart's `area`; else the technique's domain, if most of its places are in that."""
    if chart.area:
        return Framing(View.of(chart.area), True)
    usual, places = domain_view(setup), setup.places
    known = np.isfinite(places.lat + places.lon)
    lat, lon = places.lat[known], places.lon[known]
    if not known.any() or usual.shows(lat, lon).mean() > 0.5:
        return Framing(usual, False)
    return Framing(View.holding(lat, lon, 0.15, _RELOCATED_WIDTH * usual.width), True)


def domain_view(setup: Setup) -> View:
    with setup.plugin_errors():
        domain = setup.technique.domain
        if isinstance(domain, Area):
            return View.of(domain)
        placed = [place for place in domain if np.isfinite(place.lat + place.lon)]
    if not placed:
        raise MissingInput("its places have no positions; give them with --stations")
    return View.around(placed)
