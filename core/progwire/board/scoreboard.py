"""The verification page: our error beside the raw model's over time, by lead and by station."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple, TypeVar

from progwire.board.plots import Plot, PlotLabel
from progwire.domain.units import convert
from progwire.history.models import Decision, LearntModels
from progwire.history.scores import RECENT, ElementScores, RunningScores, Sums, total
from progwire.office.office import Office
from progwire.products.charts.levels import multiples
from progwire.products.templates import when
from progwire.products.units import shown_units

Key = TypeVar("Key", int, str)

_SCORES = {"mae": "mean absolute error", "brier": "Brier score", "wrong": "wrong category"}
_MOST_DAILY_DOTS = 200


class Errors(NamedTuple):
    """On the cases that both have, if the raw model has any. What is unknown is NaN."""

    cases: int
    ours: float
    raw: float

    @classmethod
    def of(cls, sums: Sums, scale: float) -> "Errors":
        if count := sums.compared:
            return cls(count, scale * sums.compared_loss / count, scale * sums.raw_loss / count)
        return cls(sums.cases, scale * sums.loss / sums.cases if sums.cases else math.nan, math.nan)

    @property
    def gain(self) -> float:
        """By how many percent our error is less than the raw model's."""
        return 100 * (1 - self.ours / self.raw) if self.raw > 0 else math.nan


def scoreboard(office: Office) -> dict[str, Any]:
    """What verification.j2 is given as `scores`."""
    scores = RunningScores.read(office.home)
    names = dict.fromkeys([*office.settings.listed, *scores.techniques])
    decisions = {name: LearntModels(office.home, name).decisions() for name in names}
    last = scores.until.date() if scores.until else date.min
    cards = [
        {"technique": name, "element": element}
        | _card(kept, last, decisions[name], office.settings.office.units)
        for name in names
        for element, kept in scores.techniques.get(name, {}).items()
        if any(day <= last for day in kept.days)
    ]
    return {
        "until": scores.until,
        "recent_days": RECENT.days,
        "test": any(day <= last for day in scores.test_days),
        "cards": cards,
        "decisions": {name: made for name, made in decisions.items() if made},
    }


def _card(
    kept: ElementScores, last: date, decisions: Sequence[Decision], system: str
) -> dict[str, Any]:
    units, scale = "%" if kept.score == "wrong" else "", 1.0
    if kept.score == "mae":
        units = shown_units(kept.units, system)
        # An error is a difference, so the scale's zero does not count.
        scale = float(convert(1.0, kept.units, units) - convert(0.0, kept.units, units))
    days = {day: sums for day, sums in sorted(kept.days.items()) if day <= last}
    recent = [day for day in days if day in kept.leads]
    whole = Errors.of(total(days[day] for day in recent), scale)
    leads, stations = _by_key(kept.leads, recent, scale), _by_key(kept.stations, recent, scale)
    errors = [e for one in stations.values() for e in (one.ours, one.raw) if e > 0]
    size = max(errors, default=1)
    return {
        "meaning": kept.meaning,
        "score": _SCORES[kept.score],
        "units": "" if units == "1" else units.replace("degC", "°C").replace("degF", "°F"),
        "decimals": 3 if kept.score == "brier" else _decimals(size),
        "recent": whole,
        "compared": any(sums.compared for sums in days.values()),
        "over_time": _over_time(days, scale, [one for one in decisions if one.adopted], last),
        "by_lead": _by_lead(leads) if leads else None,
        "stations": stations,
        "largest": size,
    }


def _decimals(largest: float) -> int:
    """Enough that errors which differ by a few percent are printed differently."""
    return 4 if largest < 0.05 else 3 if largest < 0.5 else 2 if largest < 10 else 1


def _by_key(
    kept: Mapping[date, Mapping[Key, Sums]], days: Sequence[date], scale: float
) -> dict[Key, Errors]:
    parts = defaultdict(list)
    for day in days:
        for key, sums in kept[day].items():
            parts[key].append(sums)
    return {key: Errors.of(total(parts[key]), scale) for key in sorted(parts)}


def _over_time(
    days: Mapping[date, Sums], scale: float, adoptions: Sequence[Decision], last: date
) -> Plot:
    """Each day; in a longer record, the means of each 7 or 30 days, counted from the newest."""
    first, newest = min(days).toordinal(), max(days).toordinal()
    length = 1 if newest - first < 28 else 7 if newest - first < 550 else 30
    bins: list[list[date]] = [[] for _ in range((newest - first) // length + 1)]
    for day in days:
        bins[-1 - (newest - day.toordinal()) // length].append(day)
    xs = [sum(map(date.toordinal, one)) / len(one) if one else math.nan for one in bins]
    means = [Errors.of(total(days[day] for day in one), scale) for one in bins]
    each = days if length > 1 and len(days) <= _MOST_DAILY_DOTS else {}
    daily = [Errors.of(sums, scale) for sums in each.values()]

    shown = [
        one for one in adoptions if first - 1 <= one.time.toordinal() and one.time.date() <= last
    ]
    marks = [one.time.toordinal() + one.time.hour / 24 - 0.5 for one in shown]
    left, right = min([first - 0.5, *marks]), max([newest + 0.5, *marks])
    title = "by day of the run" if length == 1 else f"over time, means of {length} days"
    plot = Plot(title, left, right, [0, *(e for one in (*means, *daily) for e in one[1:])])
    plot.ticks = list(_dates(plot, math.ceil(left), math.floor(right)))
    plot.rules("adopted", marks)
    plot.labels = [
        PlotLabel(
            plot.x(mark), 0, "▼", "adopted above", f"adopted {one.model} on {one.time.date()}"
        )
        for mark, one in zip(marks, shown, strict=True)
    ]
    ordinals = [day.toordinal() for day in each]
    plot.dots("model faint", ordinals, [one.raw for one in daily])
    plot.dots("ours faint", ordinals, [one.ours for one in daily])
    _compare(plot, xs, means)
    return plot


def _dates(plot: Plot, first: int, last: int) -> Iterator[PlotLabel]:
    """At most eight; every other one is left out on a phone."""
    days = [date.fromordinal(day) for day in range(first, last + 1)]
    if len(days) <= 112:
        step = next(step for step in (1, 2, 7, 14) if len(days) <= 8 * step)
        days, layout = days[::step], "%d %b"
    else:
        step = next((n for n in (1, 2, 3, 6, 12, 24) if len(days) <= 8 * 30 * n), 60)
        days = [day for day in days if day.day == 1 and (12 * day.year + day.month - 1) % step == 0]
        layout = "%b %Y" if step < 12 else "%Y"
    for number, day in enumerate(days):
        style = "fine" if number % 2 and len(days) > 4 else ""
        yield PlotLabel(plot.x(day.toordinal()), 0, when(day, layout), style)  # type: ignore[arg-type]


def _by_lead(leads: Mapping[int, Errors]) -> Plot:
    first, last = min(leads), max(leads)
    margin = max((last - first) / 20, 1)
    errors = [0, *(error for one in leads.values() for error in one[1:])]
    plot = Plot("by lead, in hours", first - margin, last + margin, errors)
    step = next((step for step in (3, 6, 12, 24, 48) if last - first <= 7 * step), 96)
    ticks = list(leads) if len(leads) <= 7 else multiples(step, first, last)
    plot.ticks = [PlotLabel(plot.x(lead), 0, f"{lead:g}") for lead in ticks]
    _compare(plot, list(leads), list(leads.values()))
    return plot


def _compare(plot: Plot, xs: Sequence[float], errors: Sequence[Errors]) -> None:
    raw, ours = [one.raw for one in errors], [one.ours for one in errors]
    plot.line("model raw", xs, raw)
    plot.line("ours forecast", xs, ours)
    if len(xs) <= 30:
        plot.dots("model point", xs, raw)
        plot.dots("ours point", xs, ours)
