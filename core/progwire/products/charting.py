"""From a forecast to a chart: its progs, its view, and its fields on the lattice."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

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
from progwire.products.rendered import Rendered, heading_line
from progwire.products.templates import Templates
from progwire.runs.fields import FieldRequest
from progwire.techniques.cases import build_cases, wanted_for
from progwire.techniques.setup import MissingInput, Setup

MAX_PANELS = 4
_TERRAIN = Need("terrain")
_STATION_REACH_KM = 500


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
        plenty = len(usual) >= MAX_PANELS
        return (usual if plenty else np.arange(len(self.progs)))[:MAX_PANELS]

    @cached_property
    def view(self) -> View:
        return View.of(self.chart.area) if self.chart.area else view_of(self.setup)

    def wanted(self, sampler: Sampler) -> Iterator[FieldRequest]:
        """The fields that its lattice needs decoded."""
        if self.chart.lattice and sampler.runs.fields.all:
            lattice = Places.unnamed(*self.view.lattice())
            yield from sampler.wanted(_TERRAIN, _prog_with_terrain(sampler), lattice)
            yield from wanted_for(self.setup, sampler, self.progs[self.panels], lattice)

    def render(self, context: Context, sampler: Sampler, templates: Templates) -> Rendered:
        from progwire.products.charts.drawing import draw, rasterise

        chart, view = self.chart, self.view
        fields = self._fields(sampler) if chart.lattice else {}
        heading = heading_line(chart.heading, context["office"]["id"], context["cycle"])
        product = {"name": chart.name, "heading": chart.heading, "number": chart.number}
        shown = {**context, "product": product, "progs": [context["progs"][i] for i in self.panels]}
        template = templates.get(chart.template, svg=True)
        with templates.plugin_errors(chart.template):
            svg = draw(template, shown, view, fields)
            return Rendered(chart.name, heading, {"svg": svg.encode(), **rasterise(svg)})

    def _fields(self, sampler: Sampler) -> dict[int, dict[str, Floats]]:
        """By lead and name, the technique's `forecast` at the points of the lattice."""
        if not sampler.runs.fields.all:
            raise MissingInput("it is drawn from a grid, and the input has none")
        lat, lon = self.view.lattice()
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


def view_of(setup: Setup) -> View:
    with setup.plugin_errors():
        placed = [place for place in setup.technique.domain if np.isfinite(place.lat + place.lon)]
    if not placed:
        raise MissingInput("its places have no positions; give them with --stations")
    return View.around(placed)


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
        view = view_of(setup)
    for name, facts in pages.items():
        with templates.plugin_errors(atlas.template):
            yield name, draw(template, {**context, "product": product, "facts": facts}, view, {})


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
