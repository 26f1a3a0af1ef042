"""Why guidance is missing, in a few lines."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from progwire.domain.arrays import Bools
from progwire.domain.times import iso
from progwire.predictors.missing import why_missing, why_too_recent
from progwire.predictors.sampler import Sampler
from progwire.runtime.errors import brief_list
from progwire.techniques.cases import Cases
from progwire.techniques.setup import Setup

_MAX_CAUSES = 3


def why_no_input(setup: Setup, sampler: Sampler, cases: Cases) -> str:
    """Why not one value can be had: the needs that every case lacks, else those of the first."""
    needs = setup.technique.needs
    if not len(cases.table):
        return "it has no places or no progs to forecast for"
    lacking = [name for name, gaps in cases.gaps.items() if gaps[0, 0]]
    lacking = [name for name in lacking if not needs[name].optional] or lacking
    # The first case of an archive has no older run, which says nothing about the others.
    lacking = [name for name in lacking if cases.gaps[name].all()] or lacking
    by_predictor = {(needs[name].name, needs[name].observed): name for name in reversed(lacking)}
    names = [name for name in lacking if name in by_predictor.values()]
    causes = dict.fromkeys(_cause(setup, sampler, cases, name, 0, 0) for name in names)
    return "; ".join(list(causes)[:_MAX_CAUSES]) or "it gives no value for these places and leads"


def never_observed(setup: Setup, sampler: Sampler, first_lead: int) -> list[str]:
    """Lines on optional observations that no case can have. A forecast would not show the lack."""
    lines = []
    for name, need in setup.technique.needs.items():
        if not (need.observed and need.optional):
            continue
        if not sampler.runs.observations:
            lines.append(f"it goes without the observed {need.name}; give observations with --obs")
        elif need.back is not None and (cause := why_too_recent(need, first_lead)):
            lines.append(f"its need {name!r} is always missing: {cause}")
    return list(dict.fromkeys(lines))


def explain_gaps(
    setup: Setup, sampler: Sampler, cases: Cases, missing: Mapping[str, Bools]
) -> list[str]:
    """Lines on the progs and places at which elements are missing for want of input."""
    lines: dict[str, list[str]] = defaultdict(list)
    needs, blamed = setup.technique.needs, set[str]()
    for element, mask in missing.items():
        if not mask.any():
            continue
        if mask.shape != cases.lacks_input.shape:
            mask = np.broadcast_to(mask.all(axis=1, keepdims=True), cases.lacks_input.shape)
        # Blame the need whose gaps best match the element's. In a tie, prefer a required need,
        # then one that explains no other element. Optional past values often have gaps, so they
        # come last.
        mismatch = {
            name: (
                need.optional and (need.observed or need.back is not None),
                (cases.gaps[name] != mask).sum(),
                need.optional,
                need.optional and need.name in blamed,
            )
            for name, need in needs.items()
        }
        whole = np.broadcast_to(mask.all(axis=1, keepdims=True), mask.shape)
        for cells, by_prog in ((whole, True), (mask & ~whole, False)):
            for name in sorted(needs, key=mismatch.__getitem__):
                if cases.gaps[name].all() and not mask.all():
                    continue  # The element does without it elsewhere.
                if (explained := cells & cases.gaps[name]).any():
                    cause = _cause(setup, sampler, cases, name, *np.argwhere(explained)[0])
                    lines[f"{_where(cases, explained, by_prog)}: {cause}"].append(element)
                    blamed.add(needs[name].name)
                    cells = cells & ~explained
    return [f"{brief_list(names)} missing {line}" for line, names in lines.items()]


def _cause(setup: Setup, sampler: Sampler, cases: Cases, need: str, prog: int, place: int) -> str:
    one_prog = cases.progs[prog : prog + 1]
    return why_missing(sampler, setup.technique.needs[need], one_prog, list(cases.places)[place])


def _where(cases: Cases, cells: Bools, by_prog: bool) -> str:
    if not by_prog:
        return f"at {brief_list(cases.places.ids[cells.any(axis=0)])}"
    progs = cases.progs[np.flatnonzero(cells.any(axis=1))]
    if len(np.unique(cases.progs.cycle)) > 1:
        return f"in the cycle of {brief_list(map(iso, np.unique(progs.cycle)), 2)}"
    return f"from lead {brief_list(progs.lead)}"
