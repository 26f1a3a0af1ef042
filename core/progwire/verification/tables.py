"""A scorecard in words and rows, the same for the terminal and for the report."""

import calendar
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
QUANTILE_SCORES = (
    ScoreColumn("crps", "CRPS", 3),
    ScoreColumn("pinball", "pinball loss", 3),
    ScoreColumn("coverage", "coverage %", 1),
    ScoreColumn("width", "mean range", 2),
)
AMOUNT_SCORES = (
    ScoreColumn("mae", "mean abs. error", 2),
    ScoreColumn("rmse", "RMSE", 2),
    ScoreColumn("bias", "bias", 2),
    ScoreColumn("within_one", "within one %", 1),
)
_HEADLINES = {
    "brier": "Brier score",
    "crps": "CRPS",
    "mae": "mean absolute error",
    "percent_correct": "percent correct",
}


def title(card: Scores) -> str:
    name = " ".join(dict.fromkeys([card["technique"], card["element"]]))
    units = f" [{card['units']}]" if card["units"] else ""
    return f"{name}: {card['meaning']}{units}" if card["meaning"] else name + units


def flags(card: Scores) -> list[str]:
    """The warning labels, such as TEST, that go with the scores wherever they are shown."""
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
        name = calendar.month_abbr[group[by]] if by == "month" else name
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


def details(card: Scores) -> list[Rows]:
    """For each side that has one, the table of its categories or of its quantiles."""
    sides = {"A: ": card, "B: ": card["against"]} if "against" in card else {"": card}
    tables = []
    for name, side in sides.items():
        if "table" in side:
            tables.append(_contingency(name, side["categories"], side["table"]))
        if shown := side.get("quantiles", [])[:: len(side.get("quantiles", [])) // 12 + 1]:
            tables.append(
                [
                    [f"{name}quantile %", *(f"{one['quantile']:g}" for one in shown)],
                    ["observed below %", *(f"{one['below']:.1f}" for one in shown)],
                    ["pinball loss", *(f"{one['pinball']:.3f}" for one in shown)],
                ]
            )
    return tables


def _contingency(side: str, names: Sequence[str], table: list[list[int]]) -> Rows:
    """Counts with the observed category down and the forecast across, and each one's scores."""
    rows = [[f"{side}observed \\ forecast", *names, "all", "bias", "threat"]]
    forecasts = [sum(column) for column in zip(*table, strict=True)]
    for index, (name, counts) in enumerate(zip(names, table, strict=True)):
        events, hits, yeses = sum(counts), counts[index], forecasts[index]
        bias = f"{yeses / events:.2f}" if events else "-"
        threat = f"{hits / (yeses + events - hits):.3f}" if yeses + events else "-"
        rows.append([name, *map(str, counts), str(events), bias, threat])
    return [*rows, ["all", *map(str, forecasts), str(sum(forecasts)), "", ""]]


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
        paragraphs += map(_aligned, details(card))
        if by and card["groups"]:
            paragraphs.append(_aligned(split(card, by)))
        notes = (textwrap.fill(note, 96, subsequent_indent="  ") for note in card["notes"])
        paragraphs.append("\n".join(notes) + "\n")
    return "\n\n".join(paragraphs).rstrip()


def _scores(card: Scores) -> Sequence[ScoreColumn]:
    kinds = (*QUANTILE_SCORES, *AMOUNT_SCORES) if "mae" in card else PROBABILITY_SCORES
    return [score for score in kinds if score.key in card]


def _compared(score: ScoreColumn, scored: Scores) -> list[str]:
    difference = scored["difference"]
    values = [score.value(scored), score.value(scored["against"]), score.value(difference, "+")]
    return [*values, score.interval(difference, "+")]


def _origin(side: Scores) -> str:
    method = f" (method {side['method']})" if side["method"] else ""
    return f"{side['guidance']}{method}"


def _verdict(card: Scores) -> str:
    key = _scores(card)[0].key
    name = _HEADLINES[key]
    ends = card["difference"]["intervals"][key]
    if ends is None:
        return "There are too few days to say which is better."
    if ends[0] <= 0 <= ends[1]:
        return f"Neither is shown better: the interval on the difference in {name} holds zero."
    side = "higher" if key == "percent_correct" else "lower"
    better = "A" if (ends[1] < 0) == (side == "lower") else "B"
    return f"{better} is better: its {name} is {side} beyond the {INTERVAL}."


def _aligned(rows: Rows) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for first, *rest in rows:
        cells = [cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True)]
        lines.append("  ".join(["", first.ljust(widths[0]), *cells]).rstrip())
    return "\n".join(lines)
