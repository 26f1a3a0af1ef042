"""A scorecard in words and rows, the same for the terminal and for the report."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from progwire.verification.bootstrap import LEVEL
from progwire.verification.summaries import Marks

Rows = list[list[str]]
"""The first row is the header."""
INTERVAL = f"{LEVEL}% interval"


class Score(NamedTuple):
    key: str
    label: str
    decimals: int

    def value(self, marks: Marks, sign: str = "") -> str:
        return "-" if marks[self.key] is None else self._number(marks[self.key], sign)

    def interval(self, marks: Marks, sign: str = "") -> str:
        ends = marks["intervals"][self.key] or ()
        return " to ".join(self._number(end, sign) for end in ends) or "-"

    def _number(self, number: float, sign: str) -> str:
        return f"{number:{sign}z.{self.decimals}f}"


# The first of each list is the headline, on which a comparison is judged.
PROBABILITY_SCORES = (
    Score("brier", "Brier", 4),
    Score("skill", "skill %", 1),
    Score("percent_correct", "correct %", 1),
    Score("bias", "bias", 2),
    Score("heidke", "Heidke", 3),
    Score("threat", "threat", 3),
)
AMOUNT_SCORES = (Score("mae", "mean abs. error", 2), Score("bias", "bias", 2))


def title(card: Marks) -> str:
    name = " ".join(dict.fromkeys([card["technique"], card["element"]]))
    units = f" [{card['units']}]" if card["units"] else ""
    return f"{name}: {card['meaning']}{units}" if card["meaning"] else name + units


def flags(card: Marks) -> list[str]:
    """What must be read with the scores, wherever they show."""
    sides = [card, card.get("against", card)]
    words = {"test": "TEST", "perfect_prog": "PERFECT PROG", "trained_on": "NOT INDEPENDENT"}
    return [word for key, word in words.items() if any(side[key] for side in sides)]


def overall(card: Marks) -> Rows:
    """A row for each score."""
    if "against" not in card:
        rows = [[score.label, score.value(card), score.interval(card)] for score in _scores(card)]
        return [["", "score", INTERVAL], *rows]
    rows = [[score.label, *_compared(score, card)] for score in _scores(card)]
    return [["", "A", "B", "A - B", INTERVAL], *rows]


def split(card: Marks, by: str) -> Rows:
    """A row for each station, lead or type."""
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


def reliability(marks: Marks) -> Rows:
    """A column for each 10% of forecast probability that was used."""
    bins = marks["reliability"]
    return [
        ["forecast %", *(f"{one['forecast']:.0f}" for one in bins)],
        ["observed %", *(f"{one['observed']:.0f}" for one in bins)],
        ["n", *(str(one["n"]) for one in bins)],
    ]


def lead_in(card: Marks) -> list[str]:
    """What was scored and, of two, which did better."""
    period = " to ".join(dict.fromkeys([card["first"][:10], card["last"][:10]]))
    cases = f"{card['n']:,} {'common ' * ('against' in card)}case{'s' * (card['n'] > 1)}, {period}"
    if "against" not in card:
        return [f"{cases}, from {_origin(card)}."]
    sides = [f"A is {_origin(card)}.", f"B is {_origin(card['against'])}."]
    return [f"{cases}.", *sides, _verdict(card)]


def as_text(cards: Sequence[Marks], by: str | None) -> str:
    """The scorecards for a terminal."""
    paragraphs = []
    for card in cards:
        paragraphs.append("\n".join(["  ".join([title(card), *flags(card)]), *lead_in(card)]))
        paragraphs.append(_aligned(overall(card)))
        if "reliability" in card and "against" not in card:
            paragraphs.append(_aligned(reliability(card)))
        if by and card["groups"]:
            paragraphs.append(_aligned(split(card, by)))
        notes = (textwrap.fill(note, 96, subsequent_indent="  ") for note in card["notes"])
        paragraphs.append("\n".join(notes) + "\n")
    return "\n\n".join(paragraphs).rstrip()


def _scores(card: Marks) -> Sequence[Score]:
    return PROBABILITY_SCORES if "brier" in card else AMOUNT_SCORES


def _compared(score: Score, marks: Marks) -> list[str]:
    difference = marks["difference"]
    values = [score.value(marks), score.value(marks["against"]), score.value(difference, "+")]
    return [*values, score.interval(difference, "+")]


def _origin(side: Marks) -> str:
    method = f" (method {side['method']})" if side["method"] else ""
    return f"{side['guidance']}{method}"


def _verdict(card: Marks) -> str:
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
