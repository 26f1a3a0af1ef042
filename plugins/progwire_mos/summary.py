"""What `train` prints: each element's gain over the raw model, and its leading terms."""

from collections import defaultdict

import numpy as np

from progwire_mos.amount_equation import AmountEquation
from progwire_mos.equation import Score
from progwire_mos.model import MosModel
from progwire_mos.recent_errors import DECAYING_MEANS
from progwire_mos.value_equation import ValueEquation

_LEADING = 4
_IN_FIRST_GUESS = {f"errors {mean.name}": mean.share for mean in DECAYING_MEANS}


def describe(model: MosModel) -> str:
    by_element: dict[str, dict[str, ValueEquation | AmountEquation]] = defaultdict(dict)
    for key, equation in model.equations.items():
        by_element[key.split()[0]][key] = equation
    lines = ["Scores are cross-validated, on blocks of days that were held out in turn."]
    for name, equations in by_element.items():
        quantity, all_of_them = model.quantities[name], list(equations.values())
        cases = [equation.cases for equation in all_of_them]
        count = f"{len(cases)} equation{'' if len(cases) == 1 else 's'}"
        gain = _gain([equation.rmse for equation in all_of_them], cases, squared=True)
        lines.append(f"{name} [{quantity.units}], {count} on {sum(cases):,} cases: RMSE {gain}")
        briers = [each.brier for each in all_of_them if isinstance(each, AmountEquation)]
        if briers:
            lines.append(f"  chance of any: Brier score {_gain(briers, cases, squared=False)}")
        key, first = next(iter(equations.items()))
        _, cycle, end = key.split()
        hours = f"{int(end) - quantity.hours}-{end}" if quantity.hours else end
        if isinstance(first, AmountEquation):
            slopes, units = first.chance.slopes, "in the log-odds"
        else:
            slopes, units = first.mean.slopes, quantity.units
        # The first guess has part of the recent errors' effect already.
        terms = list(zip(first.design.terms, first.design.scale, strict=True))
        slopes = [
            slope + scale * _IN_FIRST_GUESS.get(term.split(",")[0], 0)
            for slope, (term, scale) in zip(slopes, terms, strict=False)
        ]
        lines.append(
            f"  leading terms of its correction at {hours} h from {cycle}, per standard deviation:"
        )
        for i in np.argsort(-np.abs(slopes))[:_LEADING]:
            lines.append(f"    {slopes[i]:+.2f} {units} for {first.design.terms[i]}")
    return "\n".join(lines)


def _gain(scores: list[Score], cases: list[int], *, squared: bool) -> str:
    power, decimals = (2, 2) if squared else (1, 3)
    table = np.array([(score.raw, score.ours) for score in scores], float)
    raw, ours = np.average(table**power, axis=0, weights=cases) ** (1 / power)
    if not raw > 0:
        return f"{ours:.{decimals}f}"
    verdict = f"{abs(1 - ours / raw):.0%} {'better' if ours <= raw else 'worse'}"
    return f"{ours:.{decimals}f}, {verdict} than the raw model's {raw:.{decimals}f}"
