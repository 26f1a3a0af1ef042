"""A scorecard for each technique and element: its scores, notes and warnings."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from progwire.domain.arrays import Times
from progwire.domain.times import iso
from progwire.guidance.provenance import Provenance
from progwire.runtime.errors import ProgwireError, UsageError, brief_list
from progwire.techniques.contract import Element
from progwire.techniques.observations import Observations
from progwire.verification import climatology, pairing
from progwire.verification.bootstrap import MIN_DAYS
from progwire.verification.declarations import as_held
from progwire.verification.pools import GuidanceSet, Pool, pools
from progwire.verification.raw_model import RawModel
from progwire.verification.splits import KEYS, split
from progwire.verification.summaries import Scores, score_pairs

Declared = Callable[[str, Provenance | None], Mapping[str, Element]]
"""Gives the elements of a technique, as it was when it made the guidance."""


class _CannotScore(ProgwireError):
    """One element cannot be scored; the others still may."""


@dataclass
class Verifier:
    """Scores guidance against `observations`, split `by` one of `KEYS` or an element's value."""

    observations: Observations
    declared: Declared
    by: str | None = None
    raw: RawModel | None = None
    """What to compare with, if no other guidance is given."""
    unscored: list[str] = field(default_factory=list)
    """What was left out altogether, and why."""

    def verify(
        self, sources: Sequence[GuidanceSet], against: Sequence[GuidanceSet] = ()
    ) -> list[Scores]:
        """The scorecards. Raises ProgwireError if there are none."""
        cards = []
        for pool, baselines in _comparisons(sources, against):
            try:
                elements = self._elements(pool)
            except ProgwireError as error:
                self.unscored.append(f"{pool.technique} is not scored: {error}")
                continue
            for name in self._scored(pool, elements):
                try:
                    cards.append(self._card(pool, name, elements, baselines))
                except _CannotScore as error:
                    self.unscored.append(f"{pool.technique} {name} is not scored: {error}")
        if not cards:
            raise ProgwireError("\n".join(["nothing could be verified", *self.unscored]))
        if (against or self.raw) and not any("against" in card for card in cards):
            names = brief_list(source.name for source in against) or "the raw model"
            raise ProgwireError(
                f"{names}: holds none of the elements that were scored; compare the same elements"
            )
        if self.by and not any(card["groups"] for card in cards):
            raise UsageError(
                f"--by {self.by}: the guidance holds no such element beside those scored; "
                f"split by {', '.join(KEYS)} or one of its elements"
            )
        return cards

    def _elements(self, pool: Pool) -> Mapping[str, Element]:
        declared = self.declared(pool.technique, next(filter(None, pool.provenance.values()), None))
        return as_held(declared, pool.rows, self.observations.names)

    def _scored(self, pool: Pool, elements: Mapping[str, Element]) -> list[str]:
        """The elements of the pool that get a card. A quantile is on its parent's."""
        held = set(pool.rows["element"].unique())
        if unknown := sorted(held - elements.keys()):
            self.unscored.append(
                f"{pool.technique} {brief_list(unknown)} is not scored: as set here, the "
                "technique has no such element; verify with the office that made the guidance"
            )
        names = [n for n, e in elements.items() if n in held and e.observed and e.quantile is None]
        if not names:
            cause = "none of its elements names an `observed` to be scored against"
            self.unscored.append(f"{pool.technique} is not scored: {cause}")
        return names

    def _card(
        self, pool: Pool, name: str, elements: Mapping[str, Element], baselines: Sequence[Pool]
    ) -> Scores:
        element = elements[name]
        paired = self._pair(pool, name, element)
        if self.raw:
            raw = self.raw.beside(pool, name, element)
            baseline = raw if raw.rows["value"].notna().any() else None
            theirs = element
        elif baseline := _baseline(name, baselines):
            theirs = self._elements(baseline).get(name, element)
        if baseline:
            paired = self._compare(paired, baseline, name, theirs)
        pairs = paired.pairs
        valid = pairs["valid"].to_numpy("datetime64[s]")
        notes = [pairing.describe(paired.unpaired)]
        card: Scores = {"technique": pool.technique, "element": name}
        if element.event:
            climate, counts = self._climatology(pool, name, element, pairs)
            pairs = pairs.assign(climate=climate)
            card["climatology"] = counts
            notes.append(climatology.describe(counts))
        if (days := len(np.unique(valid.astype("datetime64[D]")))) < MIN_DAYS:
            notes.append(f"Intervals need cases on {MIN_DAYS} days, and these fall on {days}.")

        card |= score_pairs(pairs, element) | self._origin(pool, pairs["source"], valid)
        warnings = _cautions(card)
        if baseline:
            card["against"] |= self._origin(baseline, pairs["against_source"], valid)
            warnings += _cautions(card["against"])
            levels = [
                [q["quantile"] for q in s.get("quantiles", ())] for s in (card, card["against"])
            ]
            if all(levels) and levels[0] != levels[1]:
                warnings.append("The two have different quantiles, so their CRPS is not alike.")
        elif self.raw:
            notes.append(f"It is not compared: the raw model has no {element.observed} for it.")
        elif baselines:
            notes.append("It is not compared: no single technique of the other guidance has it.")
        return card | {
            "meaning": element.meaning,
            "units": element.units,
            "first": iso(valid.min()),
            "last": iso(valid.max()),
            "unpaired": paired.unpaired,
            "notes": notes,
            "warnings": list(dict.fromkeys(warnings)),
            "groups": [
                key | score_pairs(own, element)
                for key, own in split(pairs, self.by, pool, name, elements)
            ],
        }

    def _pair(self, pool: Pool, name: str, element: Element) -> pairing.Paired:
        paired = pairing.pair(pool, name, element, self.observations)
        if not len(paired.pairs):
            count = f"its {sum(paired.unpaired.values()):,} cases could not be paired."
            if element.observed in self.observations.names:
                count = pairing.describe(paired.unpaired)
            raise _CannotScore(
                f"{count} {pairing.mismatch(pool, name, element, self.observations)}"
            )
        return paired

    def _compare(
        self, own: pairing.Paired, baseline: Pool, name: str, theirs: Element
    ) -> pairing.Paired:
        common = pairing.in_common(own, self._pair(baseline, name, theirs))
        if not len(common.pairs):
            raise _CannotScore(
                f"it has no observed case in common with {baseline.name}; "
                "make both for the same places, cycles and leads"
            )
        if not np.allclose(common.pairs["observed"], common.pairs["against_observed"]):
            raise _CannotScore(
                f"in {baseline.name} it is another event or quantity; verify them separately"
            )
        return common

    def _climatology(
        self, pool: Pool, name: str, element: Element, pairs: pd.DataFrame
    ) -> tuple[pd.Series, dict[str, int]]:
        begins = pool.rows["valid"][pool.rows["element"] == name].min()
        climate, counts = pd.Series(np.nan, pairs.index), Counter[str]()
        for hours, sample in pairs.groupby("hours"):
            record = self.observations.record(element, hours)
            chance, used = climatology.climatology(sample, record[record["valid"] < begins])
            climate[sample.index] = chance
            counts.update(used)
        return climate, dict(counts)

    def _origin(self, pool: Pool, source: pd.Series, valid: Times) -> dict[str, Any]:
        """What made the cases that were scored. What is not on record is None."""
        made = {index: pool.provenance[index] for index in source.unique().tolist()}
        known = {index: record for index, record in made.items() if record}
        periods = np.full((len(pool.sources), 2), "NaT", "datetime64[D]")
        for index, record in known.items():
            if record.model_file:
                periods[index] = record.model_file.period
        first, last = periods[source.to_numpy()].T
        day = valid.astype("datetime64[D]")
        unknown = None if len(known) < len(made) else False
        return {
            "guidance": brief_list((pool.sources[index].name for index in made), 3),
            "method": ", ".join(sorted({record.method for record in known.values()})) or None,
            "on_record": len(known) == len(made),
            "trained_on": int(((first <= day) & (day <= last)).sum()) if known else None,
            "perfect_prog": any(record.perfect_prog for record in known.values()) or unknown,
            "test": self.observations.test or any(r.test for r in known.values()) or unknown,
        }


def _comparisons(
    sources: Sequence[GuidanceSet], against: Sequence[GuidanceSet]
) -> Iterator[tuple[Pool, list[Pool]]]:
    """Each technique's guidance, with its baseline: the same technique's, else other ones'."""
    own, theirs = pools(sources), pools(against) if against else {}
    for first, *rest in [*own.values(), *theirs.values()]:
        if against and rest:
            raise UsageError(
                f"{first.name} and {rest[0].name} hold the same cases of {first.technique}; "
                "name one as GUIDANCE and the other with --against"
            )
    others = [sides[0] for technique, sides in theirs.items() if technique not in own]
    for technique, (first, *rest) in own.items():
        yield first, rest or theirs.get(technique, others)


def _baseline(name: str, baselines: Sequence[Pool]) -> Pool | None:
    """The one that forecasts an element, if just one does."""
    able = [baseline for baseline in baselines if (baseline.rows["element"] == name).any()]
    return able[0] if len(able) == 1 else None


def _cautions(side: Scores) -> list[str]:
    cautions = []
    if side["trained_on"]:
        cautions.append(
            f"{side['trained_on']:,} cases of {side['guidance']} overlap the training period, so "
            "its scores are too good; leave them out with --from or --to."
        )
    if not side["on_record"]:
        cautions.append(
            f"No guidance.json says what made {side['guidance']}, so overlap with the "
            "training period, perfect prog and TEST data could not be checked."
        )
    if side["perfect_prog"]:
        cautions.append(
            "Perfect prog: analyses stood in for the progs, so real forecasts will score lower."
        )
    if side["test"]:
        cautions.append("TEST: made from exercise data, so the scores say nothing of real weather.")
    return cautions
