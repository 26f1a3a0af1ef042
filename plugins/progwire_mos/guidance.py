"""From estimates to the elements' columns, and the lines of the bulletin."""

from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np

from progwire import Element, Timed
from progwire_mos.arrays import Bools, Floats
from progwire_mos.cube import Cube
from progwire_mos.equation import Estimate
from progwire_mos.quantities import Target

DIRECTION = "wind_dir"
_LABELS = {
    "tmax": "MAX", "tmin": "MIN", "t2m": "TMP", "td2m": "DPT", DIRECTION: "WDR", "wind10m": "WSP"
}  # fmt: skip


def chance_name(amount: str) -> str:
    return amount.replace("precip", "pop")


def quantile_name(name: str, percent: float) -> str:
    return f"{name}_q{percent:g}"


class Columns:
    """A value for each case and element. A case has only the periods that its lead carries."""

    def __init__(
        self, count: int, elements: Mapping[str, Element], quantiles: Sequence[float]
    ) -> None:
        self._quantiles = quantiles
        self.timed: dict[str, Timed] = {}
        for name, element in elements.items():
            offset, where = np.full(count, element.offset), np.zeros(count, bool)
            for each in (name, *(quantile_name(name, q) for q in element.quantiles)):
                self.timed[each] = Timed(np.full(count, np.nan), offset, element.hours, where)

    def add(
        self, cube: Cube, estimates: Sequence[tuple[Target, Estimate]], trained: Container[str]
    ) -> None:
        given: dict[str, Any] = {
            t.key: ~np.isnan(e.values[..., 0]).all(axis=1) for t, e in estimates
        }
        in_cycle: dict[str, Bools] = {}
        for target, _ in estimates:
            in_cycle[target.name] = in_cycle.get(target.name, False) | given[target.key]
        winds = {(t.name, t.end): e.values[..., 0] for t, e in estimates}
        for target, estimate in estimates:
            # What is expected is shown as missing; what this input never gives is left out.
            expected = given[target.key] if target.quantity.hours else in_cycle[target.name]
            expected = expected | (target.key in trained)
            names = [target.name, *(quantile_name(target.name, q) for q in self._quantiles)]
            columns = dict(zip(names, np.moveaxis(estimate.values, -1, 0), strict=True))
            if estimate.chance is not None and target.quantity.observed == "precip":
                columns[chance_name(target.name)] = 100 * estimate.chance
            if target.name == "u10m" and ("v10m", target.end) in winds:
                towards = np.arctan2(winds["u10m", target.end], winds["v10m", target.end])
                columns[DIRECTION] = (np.degrees(towards) + 180) % 360
            self._write(cube, target, columns, expected)

    def _write(
        self, cube: Cube, target: Target, columns: Mapping[str, Floats], expected: Bools
    ) -> None:
        rows = cube.rows(target.lead)
        chosen = (rows >= 0) & expected[:, None]
        rows = rows[chosen]
        for name in columns.keys() & self.timed.keys():
            timed = self.timed[name]
            timed.values[rows], timed.where[rows] = columns[name][chosen], True
            timed.offset[rows] = target.start - target.lead


def bulletin_lines(
    elements: Mapping[str, Element], quantiles: Sequence[float]
) -> list[dict[str, Any]]:
    """The familiar elements first. Extremes have the quantiles nearest 90 and 10 percent below."""
    wet = [name for name, element in elements.items() if element.observed == "precip"]
    wet.sort(key=lambda name: (not name.startswith("pop"), elements[name].hours))
    labels = {name: label for name, label in _LABELS.items() if name in elements}
    labels |= {n: f"{'P' if elements[n].event else 'Q'}{elements[n].hours:02d}" for n in wet}
    labels |= {name: name.replace("_", "")[:8] for name in elements if name not in labels}
    ranged = {"tmax", "tmin"} & set(elements) or {"t2m"}
    levels = [min(quantiles, key=lambda q: abs(q - aim)) for aim in (90, 10) if quantiles]
    lines: list[dict[str, Any]] = []
    for name, label in labels.items():
        lines.append({"name": name, "label": label, "quantile": None})
        for level in dict.fromkeys(levels) if name in ranged else ():
            lines.append(
                {"name": quantile_name(name, level), "label": f" {level:g}", "quantile": level}
            )
    return lines
