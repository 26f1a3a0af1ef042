"""A need broken down into simple reads, which the history can store as point tables."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from progwire.domain.places import Places
from progwire.domain.predictor import Need
from progwire.domain.times import Progs
from progwire.predictors.ingredients import ingredients, needs_under
from progwire.predictors.sampler import Sampler


class Read(NamedTuple):
    """A need that has only a predictor, `hours`, `members` and `source`; and when and where."""

    need: Need
    progs: Progs
    places: Places


def plain_reads(
    sampler: Sampler, need: Need, progs: Progs, places: Places, deriving: tuple[str, ...] = ()
) -> Iterator[Read]:
    """What to keep of these progs, so that the need can be met from tables alone.

    Offsets are worked into the leads, and `at`, `east` and `north` into the places. `back` reads
    what was kept of earlier cycles, and an observed need reads nothing. A derived predictor is
    kept as it is, unless its recipes look back or at another source; then their ingredients are.
    """
    if need.observed or need.name in deriving:
        return
    places = sampler.places_of(need, places)
    progs = sampler.in_source(need, progs).later(need.offset)
    plain = Need(need.predictor, hours=need.hours, members=need.members, source=need.source)
    parts = needs_under(plain, sampler.catalog)
    if not any(
        part.observed or part.back is not None or part.source != need.source for part in parts
    ):
        yield Read(plain, progs.distinct()[0], places)
        return
    for recipe in sampler.catalog.of(need).recipes:
        for part in ingredients(recipe, plain).values():
            if not part.observed:
                source, members = part.source or need.source, part.members or need.members
                inherited = replace(part, source=source, members=members)
                yield from plain_reads(sampler, inherited, progs, places, (*deriving, need.name))
