"""From a forecast to a chart: its progs, its view, and its fields on the lattice."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from progwire.domain.arrays import Floats, Ints
from progwire.domain.places import Places, distance_km, standard_stations
from progwire.domain.predictor import Need
from progwire.domain.times import Progs
from progwire.guidance.forecast import call_forecast
from progwire.predictors.sampler import Sampler
from progwire.products.charts.view import View
from progwire.products.context import Context
from progwire.products.contract import Atlas, Chart
from progwire.products.framing import Framing, domain_view, frame_chart
from progwire.products.rendered import Rendered, heading_line
from progwire.runs.fields import FieldRequest
from progwire.techniques.cases import build_cases, wanted_for
from progwire.techniques.setup import MissingInput, Setup

if TYPE_CHECKING:
    from progwire.products.templates import Templates

MAX_PANELS = 4
UNAMENDED = "CONTOURS ARE UNAMENDED - THE BULLETIN HAS THE AMENDED VALUES"
_TERRAIN = Need("terrain")
_STATION_REACH_KM = 500

Lattices = dict[View, dict[int, dict[str, Floats]]]


@dataclass(frozen=True)
class ChartBuilder:
    """One chart of one cycle's progs."""

    chart: Chart
    setup: Setup
    progs: Progs

    @cached_property
    def panels(self) -> Ints:
        """The indexes of the progs shown: the technique's usual leads, else the first four."""
        usual = np.flatnonzero(np.isin(self.progs.lead, self.setup.technique.leads))
        return (usual if len(usual) >= MAX_PANELS else np.arange(len(self.progs)))[:MAX_PANELS]

    @cached_property
    def framing(self) -> Framing:
        return frame_chart(self.chart, self.setup)

    def wanted(self, sampler: Sampler) -> Iterator[FieldRequest]:
        """The fields that its lattice needs decoded."""
        if self.chart.lattice and sampler.runs.fields.all:
            lattice = Places.unnamed(*self.framing.view.lattice())
            yield from sampler.wanted(_TERRAIN, _prog_with_terrain(sampler), lattice)
            yield from wanted_for(self.setup, sampler, self.progs[self.panels], lattice)

    def render(
        self, context: Context, sampler: Sampler, templates: Templates, lattices: Lattices
    ) -> Rendered:
        """The chart, or `MissingInput` if its maps would have nothing on them.

        Its layout is noted in `context`, so that it can be redrawn from that alone.
        A technique's charts of one view share the fields that they put in `lattices`.
        """
        context.setdefault("layouts", {})[self.chart.name] = {
            "view": astuple(replace(self.framing.view, clipped_to=()))[:-1],
            "relocated": self.framing.relocated,
            "panels": self.panels.tolist(),
        }
        view = self.framing.view
        if self.chart.lattice and view not in lattices:
            lattices[view] = self._fields(sampler)
        fields = lattices[view] if self.chart.lattice else {}
        return _render(self.chart, self.framing, self.panels, context, fields, templates)

    def _fields(self, sampler: Sampler) -> dict[int, dict[str, Floats]]:
        """By lead and name, the technique's `forecast` at the points of the lattice."""
        if not sampler.runs.fields.all:
            raise MissingInput("it is drawn from a grid, and the input has none")
        lat, lon = self.framing.view.lattice()
        lattice = Places.unnamed(lat, lon, _elevation(sampler, Places.unnamed(lat, lon)))
        progs = self.progs[self.panels]
        elements, terms = call_forecast(
            self.setup, build_cases(self.setup, sampler, progs, lattice)
        )
        numbers = {name: values for name, values in terms.items() if values.dtype.kind in "bif"}
        numbers |= {name: element.values for name, element in elements.items()}
        return {
            lead: {name: v[index].reshape(lat.shape).astype(float) for name, v in numbers.items()}
            for index, lead in enumerate(progs.lead.tolist())
        }


def redraw_chart(chart: Chart, context: Context, svg: bytes, templates: Templates) -> Rendered:
    """A chart that was issued as `svg`, after values in its stored `context` were amended.

    Contours of a lattice cannot follow values at stations, so such a chart says that they do not.
    """
    from progwire.products.charts.drawing import with_banner

    if chart.lattice:
        return _rendered(chart, context, with_banner(svg.decode(), UNAMENDED))
    if layout := context.get("layouts", {}).get(chart.name):
        framing, panels = Framing(View(*layout["view"]), layout["relocated"]), layout["panels"]
    else:  # Release 1.0 stored no layouts.
        rows = context["progs"][0]["rows"]
        around = View.holding([row["lat"] for row in rows], [row["lon"] for row in rows], 0.05)
        framing = Framing(View.of(chart.area) if chart.area else around, False)
        panels = range(len(context["progs"]))[:MAX_PANELS]
    return _render(chart, framing, panels, context, {}, templates)


def _render(
    chart: Chart,
    framing: Framing,
    panels: Iterable[int],
    context: Context,
    fields: Mapping[int, Mapping[str, Floats]],
    templates: Templates,
) -> Rendered:
    from progwire.products.charts.drawing import draw

    variables = context | {
        "product": {"name": chart.name, "heading": chart.heading, "number": chart.number},
        "progs": [context["progs"][index] for index in panels],
        "all_progs": context["progs"],
        "relocated": framing.relocated,
    }
    template = templates.get(chart.template, svg=True)
    with templates.plugin_errors(chart.template):
        drawing = draw(template, variables, framing.view, fields)
        if not drawing.is_blank:
            return _rendered(chart, context, drawing.svg)
    raise MissingInput(
        "its map would be empty, as none of its values lies on it; check the input and the "
        f"stations' positions, or set products.{chart.name}.area=S,N,W,E"
    )


def _rendered(chart: Chart, context: Context, svg: str) -> Rendered:
    from progwire.products.charts.drawing import rasterise

    heading = heading_line(chart.heading, context["office"]["id"], context["cycle"])
    return Rendered(chart.name, heading, {"svg": svg.encode(), **rasterise(svg)})


def draw_atlas(
    atlas: Atlas, setup: Setup, context: Context, templates: Templates
) -> Iterator[tuple[str, str]]:
    """The name and SVG of each page."""
    from progwire.products.charts.drawing import draw

    with setup.plugin_errors():
        pages = setup.technique.pages()
    product = {"name": atlas.name, "heading": "", "number": ""}
    template, view = templates.get(atlas.template, svg=True), View.around(standard_stations())
    with suppress(MissingInput):
        view = domain_view(setup)
    for name, facts in pages.items():
        with templates.plugin_errors(atlas.template):
            page = draw(template, {**context, "product": product, "facts": facts}, view, {})
        yield name, page.svg


def _prog_with_terrain(sampler: Sampler) -> Progs:
    """One prog that has the model's terrain, if any has."""
    progs = sampler.runs.progs
    return progs[sampler.held(_TERRAIN, progs)][:1]


def _elevation(sampler: Sampler, lattice: Places) -> Floats:
    """The lattice's elevation in m, from the model's terrain or else from nearby stations."""
    if len(prog := _prog_with_terrain(sampler)):
        terrain: Floats = sampler.sample(_TERRAIN, prog, lattice)[0]
        return terrain
    stations = Places(standard_stations())
    km = distance_km(lattice.lat, lattice.lon, stations.lat, stations.lon)
    weights = (km + 1) ** -3
    elevation = weights @ stations.elevation / weights.sum(axis=1)
    return np.where(km.min(axis=1) < _STATION_REACH_KM, elevation, np.nan)
