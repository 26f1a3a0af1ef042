"""A scorecard in words and rows, the same for the terminal and for the report."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from progwire.verification.bootstrap import LEVEL
from progwire.verification.pairing import count_of
from progwire.verification.summaries import Scores

Rows = list[list[str]]
"""The first row is the header."""
INTERVAL = f"{LEVEL}% interval"


class ScoreColumn(NamedTuple):
    key: str
    label: str
    decimals: int

    def value(self, scored: Scores, sign: str = "") -> str:
        return "-" if scored[self.key] is None else self._number(scored[self.key], sign)

    def interval(self, scored: Scores, sign: str = "") -> str:
        ends = scored["intervals"][self.key] or ()
        return " to ".join(self._number(end, sign) for end in ends) or "-"

    def _number(self, number: float, sign: str) -> str:
        return f"{number:{sign}z.{self.decimals}f}"


# The first of each list is the headline, on which a comparison is judged.
PROBABILITY_SCORES = (
    ScoreColumn("brier", "Brier", 4),
    ScoreColumn("skill", "skill %", 1),
    ScoreColumn("percent_correct", "correct %", 1),
    ScoreColumn("bias", "bias", 2),
    ScoreColumn("heidke", "Heidke", 3),
    ScoreColumn("threat", "threat", 3),
)
AMOUNT_SCORES = (ScoreColumn("mae", "mean abs. error", 2), ScoreColumn("bias", "bias", 2))


def title(card: Scores) -> str:
    name = " ".join(dict.fromkeys([card["technique"], card["element"]]))
    units = f" [{card['units']}]" if card["units"] else ""
    return f"{name}: {card['meaning']}{units}" if card["meaning"] else name + units


def flags(card: Scores) -> list[str]:
    """What must be read with the scores, wherever they show."""
    sides = [card, card.get("against", card)]
    words = {"test": "TEST", "perfect_prog": "PERFECT PROG", "trained_on": "NOT INDEPENDENT"}
    return [word for key, word in words.items() if any(side[key] for side in sides)]


def overall(card: Scores) -> Rows:
    """A row for each score."""
    if "against" not in card:
        rows = [[score.label, score.value(card), score.interval(card)] for score in _scores(card)]
        return [["", "score", INTERVAL], *rows]
    rows = [[score.label, *_compared(score, card)] for score in _scores(card)]
    return [["", "A", "B", "A - B", INTERVAL], *rows]


def split(card: Scores, by: str) -> Rows:
    """A row for each group."""
    scores = _scores(card)
    bounded = scores[1] if "skill" in card else scores[0]
    if "against" in card:
        header = [f"{scores[0].label} A", "B", "A - B", INTERVAL]
    else:
        header = [*(score.label for score in scores), f"{INTERVAL} of {bounded.label.strip(' %')}"]
    rows = [[by, "n", *header]]
    for group in card["groups"]:
        if "against" in card:
            cells = _compared(scores[0], group)
        else:
            cells = [*(score.value(group) for score in scores), bounded.interval(group)]
        name = " ".join(str(group[key]) for key in ("season", by) if group.get(key) is not None)
        rows.append([name or "none", str(group["n"]), *cells])
    return rows


def reliability(scored: Scores) -> Rows:
    """A column for each 10% of forecast probability that was used."""
    bins = scored["reliability"]
    return [
        ["forecast %", *(f"{one['forecast']:.0f}" for one in bins)],
        ["observed %", *(f"{one['observed']:.0f}" for one in bins)],
        ["n", *(str(one["n"]) for one in bins)],
    ]


def introduction(card: Scores) -> list[str]:
    """What was scored and, of two, which did better."""
    period = " to ".join(dict.fromkeys([card["first"][:10], card["last"][:10]]))
    cases = f"{count_of(card['n'], 'common case' if 'against' in card else 'case')}, {period}"
    if "against" not in card:
        return [f"{cases}, from {_origin(card)}."]
    sides = [f"A is {_origin(card)}.", f"B is {_origin(card['against'])}."]
    return [f"{cases}.", *sides, _verdict(card)]


def as_text(cards: Sequence[Scores], by: str | None) -> str:
    """The scorecards for a terminal."""
    paragraphs = []
    for card in cards:
        paragraphs.append("\n".join(["  ".join([title(card), *flags(card)]), *introduction(card)]))
        paragraphs.append(_aligned(overall(card)))
        if "reliability" in card and "against" not in card:
            paragraphs.append(_aligned(reliability(card)))
        if by and card["groups"]:
            paragraphs.append(_aligned(split(card, by)))
        notes = (textwrap.fill(note, 96, subsequent_indent="  ") for note in card["notes"])
        paragraphs.append("\n".join(notes) + "\n")
    return "\n\n".join(paragraphs).rstrip()


def _scores(card: Scores) -> Sequence[ScoreColumn]:
    return PROBABILITY_SCORES if "brier" in card else AMOUNT_SCORES


def _compared(score: ScoreColumn, scored: Scores) -> list[str]:
    difference = scored["difference"]
    values = [score.value(scored), score.value(scored["against"]), score.value(difference, "+")]
    return [*values, score.interval(difference, "+")]


def _origin(side: Scores) -> str:
    method = f" (method {side['method']})" if side["method"] else ""
    return f"{side['guidance']}{method}"


def _verdict(card: Scores) -> str:
    key = _scores(card)[0].key
    name = "Brier score" if key == "brier" else "mean absolute error"
    ends = card["difference"]["intervals"][key]
    if ends is None:
        return "There are too few days to say which is better."
    if ends[0] <= 0 <= ends[1]:
        return f"Neither is shown better: the interval on the difference in {name} holds zero."
    return f"{'A' if ends[1] < 0 else 'B'} is better: its {name} is lower beyond the {INTERVAL}."


def _aligned(rows: Rows) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for first, *rest in rows:
        cells = [cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True)]
        lines.append("  ".join(["", first.ljust(widths[0]), *cells]))
    return "\n".join(lines)
