"""A station's meteogram. Elements share a panel, and are drawn, by what they declare."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from progwire.board.plots import Plot, PlotLabel
from progwire.board.series import PAST_HOURS, Series
from progwire.products.templates import local, num, when

_TEMPERATURES = {"degC": 0, "degF": 32, "K": 273.15}
"""With the freezing point in each."""
_SPEEDS = ("m/s", "mph", "kt", "km/h")
_COLOURS = ("blue", "purple", "orange", "green", "red")
_WARM_TO_COLD = ("red", "green", "blue", "purple", "orange")
_LEAST_TOTAL = {"in": 0.1, "mm": 2}
"""The scale of a dry spell reaches this far, so that a trace does not look like a flood."""
_ROOM_FOR_A_NUMBER, _ROOM_ON_A_PHONE = 3.0, 5.5
"""In percent of the width."""


class Strip(NamedTuple):
    """Categories as coloured cells (left, width, style, name), or directions as (x, degrees)."""

    title: str
    keys: list[tuple[str, str]]
    cells: list[tuple[float, float, str, str]]
    arrows: list[tuple[float, float]]


class _TimeAxis:
    """Hours from the cycle, labelled in a timezone."""

    def __init__(self, cycle: datetime, series: Sequence[Series], zone: str) -> None:
        seen = any(np.isfinite(one.seen).any() for one in series)
        first = min(one.starts[0] for one in series)
        self.left = min(first - 1, -PAST_HOURS if seen else 0)
        self.right = max(one.starts[-1] + one.hours for one in series) + 2
        hours = range(math.ceil(self.left), int(self.right) + 1)
        times = {hour: local(cycle + timedelta(hours=hour), zone) or cycle for hour in hours}
        # Where the offset from UTC is not whole hours, the local hour lies before the UTC one.
        self._times = {hour - time.minute / 60: time for hour, time in times.items()}
        self.zone = times[hours[-1]].tzname()
        self.midnights = [hour for hour, time in self._times.items() if time.hour == 0]
        self.x = Plot("", self.left, self.right, []).x

    def days(self) -> Iterator[PlotLabel]:
        for start, end in pairwise([self.left, *self.midnights, self.right]):
            if (width := self.x(end) - self.x(start)) >= 6:
                time = next(time for hour, time in self._times.items() if hour >= start)
                style = "fine" if width < 13 else ""
                yield PlotLabel(self.x((start + end) / 2), 0, when(time, "%a %d"), style)

    def hours(self) -> Iterator[PlotLabel]:
        step = next((n for n in (3, 6, 12) if (self.right - self.left) / n <= 28), 24)
        for hour, time in self._times.items():
            if time.hour % step == 0:
                style = "fine" if time.hour % (2 * step) else ""
                yield PlotLabel(self.x(hour), 0, f"{time.hour:02d}", style)

    def frame(self, title: str, values: Sequence[float], steps: int = 4) -> Plot:
        plot = Plot(title, self.left, self.right, values, steps)
        plot.shade("past", self.left, 0)
        plot.rules("midnight", self.midnights)
        plot.ticks = list(self.hours())
        return plot


def meteogram(cycle: datetime, series: Sequence[Series], zone: str) -> dict[str, Any] | None:
    """What plots.j2 is given, if there is anything to draw."""
    if not series:
        return None
    axis = _TimeAxis(cycle, series, zone)
    sources = list({one.source.forecast.id: one.source for one in series}.values())
    ranges = {one.percents for one in series if one.percents and np.isfinite(one.low).any()}
    return {
        "zone": axis.zone,
        "days": list(axis.days()),
        "panels": [_panel(axis, group) for group in _groups(series)],
        "sources": [source.forecast for source in sources],
        "test": any(source.forecast.provenance["test"] for source in sources),
        "held": any(source.review.held for source in sources),
        "amended": any(one.amended for one in series),
        "ranges": [f"{low:g}-{high:g}%" for low, high in sorted(ranges)],
        "raw": any(np.isfinite(one.raw).any() for one in series),
        "observed": any(np.isfinite(one.seen).any() for one in series),
    }


def _groups(series: Sequence[Series]) -> list[list[Series]]:
    """Temperatures, then what concerns precipitation, then the rest."""
    groups: dict[tuple[int, object], list[Series]] = defaultdict(list)
    for one in series:
        if one.kind == "value":
            rank = int(one.hours > 0) if one.units in _TEMPERATURES else 5
            groups[rank, (one.units, one.hours > 0)].append(one)
        elif one.kind == "chance" and not one.hours:
            groups[2, None].append(one)
        else:
            rank = {"chance": 2, "category": 3, "total": 4, "direction": 6}[one.kind]
            groups[rank, (one.source.forecast.technique, one.name)].append(one)
    # Chances at an instant are lines over the bars of the shortest periods.
    bars = [group for (rank, key), group in groups.items() if rank == 2 and key]
    if bars:
        min(bars, key=lambda group: group[0].hours).extend(groups.pop((2, None), []))
    return [groups[key] for key in sorted(groups, key=lambda key: (key[0], groups[key][0].hours))]


def _panel(axis: _TimeAxis, group: list[Series]) -> Plot | Strip:
    first = group[0]
    if first.kind == "category":
        return _categories(axis, first)
    if first.kind == "direction":
        known = np.isfinite(first.values)
        times = map(axis.x, first.starts[known] + first.hours / 2)
        return Strip(
            _meaning(first), [], [], [*zip(times, first.values[known].round(), strict=True)]
        )
    values = [v for one in group for v in (*one.values, *one.low, *one.high, *one.raw)]
    colours: Sequence[str] = ("green", *_COLOURS) if first.hours else _COLOURS
    if first.kind == "chance":
        plot = axis.frame("%", [0, 100], steps=1)
    elif first.kind == "total":
        least = _LEAST_TOTAL.get(first.units, 0)
        plot = axis.frame(first.units, [0, least, *values, *first.seen], steps=3)
    else:
        values += [value for one in group for value in one.seen]
        values += [0] if first.units in _SPEEDS else []
        warm = first.units in _TEMPERATURES
        plot = axis.frame(
            first.units.replace("deg", "°"), values, 5 if warm and not first.hours else 3
        )
        if warm and 0 <= plot.y(freezing := _TEMPERATURES[first.units]) <= 100:
            plot.spans("blue freezing", [axis.left], [axis.right], [freezing])
        group = sorted(group, key=lambda one: -np.nanmean(one.values))
        colours = _COLOURS
        if warm:
            colours = ("red", *_COLOURS) if first.hours else _WARM_TO_COLD
    for number, one in enumerate(group):
        colour = colours[number % len(colours)]
        is_bar = one.hours and one.kind != "value"
        plot.keys.append((f"{colour} {'bar' if is_bar else 'forecast'}", _meaning(one)))
        (_periods if one.hours else _instants)(plot, one, colour)
    return plot


def _meaning(series: Series) -> str:
    return (series.element.meaning or series.name) + (f", {series.hours} h" if series.hours else "")


def _instants(plot: Plot, series: Series, colour: str) -> None:
    starts, values = series.starts.tolist(), series.values.tolist()
    plot.band(f"{colour} range", starts, series.low.tolist(), series.high.tolist())
    plot.line(f"{colour} raw", starts, series.raw.tolist())
    plot.line(f"{colour} forecast", starts, values)
    if len(starts) < 2 or min(np.diff(starts)) >= 6:
        plot.dots(f"{colour} point", starts, values)
    if series.kind == "value":
        plot.dots(f"{colour} seen", series.seen_starts.tolist(), series.seen.tolist())
        if len(plot.keys) == 1:
            for index in _turning_points(series):
                side = "above" if values[index] >= np.nanmean(values) else "below"
                _number(plot, series, starts[index], values[index], f"{colour} {side}")


def _turning_points(series: Series) -> Iterator[int]:
    """Where the forecast is the highest or the lowest within nine hours."""
    last = -math.inf
    for index, (start, value) in enumerate(zip(series.starts, series.values, strict=True)):
        near = series.values[np.abs(series.starts - start) <= 9]
        if start - last > 3 and np.isfinite(value) and value in (np.nanmax(near), np.nanmin(near)):
            last = start
            yield index


def _periods(plot: Plot, series: Series, colour: str) -> None:
    gap = series.hours * 0.04
    starts, ends = (series.starts + gap).tolist(), (series.starts + series.hours - gap).tolist()
    middles = (series.starts + series.hours / 2).tolist()
    values, low, high = series.values.tolist(), series.low.tolist(), series.high.tolist()
    seen_middles = (series.seen_starts + series.hours / 2).tolist()
    plot.boxes(f"{colour} range", starts, ends, low, high)
    if series.kind == "value":
        plot.spans(f"{colour} forecast", starts, ends, values)
    else:
        plot.boxes(f"{colour} bar", starts, ends, [0] * len(values), values)
    plot.spans(f"{colour} raw", starts, ends, series.raw.tolist())
    if series.kind != "chance":
        plot.dots(f"{colour} seen large", seen_middles, series.seen.tolist())
    elif series.element.event:
        plot.dots(f"{colour} seen large", seen_middles, (100 * series.seen).tolist())
    room = plot.x(middles[0] + series.hours) - plot.x(middles[0]) if len(middles) > 1 else 100
    if room >= _ROOM_FOR_A_NUMBER:
        needed = _ROOM_ON_A_PHONE * (1.5 if series.kind == "total" else 1)
        style = f"{colour} above" + (" fine" if room < needed else "")
        for middle, value in zip(middles, values, strict=True):
            _number(plot, series, middle, value, style)


def _number(plot: Plot, series: Series, x: float, value: float, style: str) -> None:
    """A total that rounds to nothing is not written."""
    largest = np.nanmax(np.abs(series.values))
    decimals = 0 if series.kind == "chance" or series.units in _TEMPERATURES or largest >= 10 else 1
    text = num(value, 0, 2 if series.units == "in" else decimals)
    if math.isfinite(value) and (series.kind != "total" or float(text)):
        plot.labels.append(PlotLabel(plot.x(x), plot.y(value), text, style))


def _categories(axis: _TimeAxis, series: Series) -> Strip:
    """What was observed until the forecast begins, and then the forecast."""
    names, cells = series.element.categories, []
    colours = [_WARM_TO_COLD[(index + 1) % len(_WARM_TO_COLD)] for index in range(len(names))]
    step = min(np.diff(series.starts), default=3)
    begins = series.starts[0] - (0 if series.hours else step / 2)
    before = series.seen_starts + (series.hours or 0.5) <= begins
    for starts, values, width in (
        (series.seen_starts[before], series.seen[before], 1),
        (series.starts, series.values, step),
    ):
        lefts = starts if series.hours else starts - width / 2
        for value, left in zip(values, lefts, strict=True):
            if value in range(len(names)):
                x, end = axis.x(left), axis.x(left + (series.hours or width))
                cells.append((x, round(end - x, 2), colours[int(value)], names[int(value)]))
    keys = [(f"{colour} bar", name) for colour, name in zip(colours, names, strict=True)]
    return Strip(_meaning(series), keys, cells, [])
