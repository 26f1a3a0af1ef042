"""One sample, fitted as the memo fits Laramie's."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from progwire import ProgwireError, read_table
from progwire_gamma.distribution import Curve, Floats, fit_sample, misfit, skew

log = logging.getLogger("progwire")

OUTSIDE = "outside the fitted range"
_FEW_VALUES = 30
_MAX_VALUE = 1e9
_NINES = (99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 99999.9, 999999)
_NUMBER = re.compile(r"\W*\d")
_KEYS = ("station", "place", "id", "name", "time", "valid", "date", "year", "month", "day", "i")


@dataclass(frozen=True)
class Sample:
    """Values in their own `units` (which may be unknown), and their curve."""

    title: str
    units: str
    values: Floats
    curve: Curve

    def report(self, at: Sequence[float]) -> dict[str, Any]:
        """What --json prints. Chances and misfits are in percent."""
        values, curve = self.values, self.curve
        mean, deviation = float(values.mean()), float(values.std(ddof=1))
        return {
            "base": curve.base,
            "shape": curve.shape,
            "scale": abs(curve.scale),
            "n": len(values),
            "units": self.units,
            "mean": mean,
            "median": float(np.median(values)),
            "deviation": deviation,
            "skew": skew(values),
            "misfit": misfit(curve.below(values)),
            "normal_misfit": misfit(ndtr((values - mean) / deviation)),
            "at": [self._chances(value) for value in at],
        }

    def text(self, at: Sequence[float]) -> str:
        report = self.report(at)
        lines = [
            f"{self.title}: {len(self.values)} values"
            + (f" in {self.units}" if self.units else ""),
            "mean {mean:.2f}, median {median:g}, standard deviation {deviation:.2f}, "
            "skew {skew:.3f}".format_map(report),
            "base {base}, shape {shape:.7f}, scale {scale:.7f}".format_map(report),
            "widest gap from the sample's cumulative frequency: {misfit:.1f}% "
            "(a plain normal: {normal_misfit:.1f}%)".format_map(report),
        ]
        if at:
            lines += ["", f"{'value':>8}{'below':>9}{'above':>9}{'score':>8}"]
        for row in report["at"]:
            score = f"   {OUTSIDE}" if row["score"] is None else f"{row['score']:+8.2f}"
            lines.append(f"{row['value']:8g}{row['below']:8.2f}%{row['above']:8.2f}%{score}")
        return "\n".join(lines)

    def _chances(self, value: float) -> dict[str, Any]:
        below = 100 * float(self.curve.below(value))
        chances = {"value": value, "below": below, "above": 100 - below}
        if self.curve.outside(value):
            return {**chances, "score": None, "note": OUTSIDE}
        return {**chances, "score": float(self.curve.score(value))}


def _missing_codes(values: Floats) -> NDArray[np.bool_]:
    """Rows of nines that lie far from the rest, as the quantity and so its limits are unknown."""
    nines = np.isin(np.abs(values), _NINES)
    rest = values[~nines & ~np.isnan(values)]
    if len(rest) < 2:
        return np.zeros(len(values), bool)
    # 99 may be a real wet day or hot day, so it must lie further out.
    deviations = np.where((values > 0) & (values < 100), 15, 6)
    outside = (values < rest.min()) | (values > rest.max())
    far = np.abs(values - rest.mean()) > deviations * rest.std(ddof=1)
    return np.asarray(nines & outside & far, bool)


def read_sample(path: Path, column: str = "") -> Sample:
    """The named column, else the only one of numbers that is no place, time or row number."""
    table = read_table(path)
    column = column.strip().lower().replace(" ", "_")
    numeric = [name for name in table.columns if any(map(_NUMBER.match, table.text(name)))]
    candidates = [name for name in numeric if name not in _KEYS] or table.columns
    if not column and len(candidates) != 1:
        raise ProgwireError(
            f"{path}: has the columns {', '.join(table.columns[:12])}; "
            "choose one with --column, or put one value on each line"
        )
    column = column or candidates[0]
    values = table.numbers(column)
    table.refuse(np.abs(values) > _MAX_VALUE, column, "is too large; use a larger unit")
    if (codes := _missing_codes(values)).any():
        where = f"{path}, line {table.lines[codes][0]}"
        log.warning("%s: %g is taken for a code for missing", where, values[codes][0])
        values[codes] = np.nan
    if gaps := np.isnan(values).sum():
        log.warning("%s: %d of %d values are missing, and are left out", path, gaps, len(values))
    # In a table of one column, an empty cell is an empty line, which is no row.
    if len(table.columns) == 1 and (after := table.lines[:-1][np.diff(table.lines) > 1]).size:
        log.warning("%s, line %d: has no value; such lines are left out", path, after[0] + 1)
    values = values[~np.isnan(values)]
    try:
        curve = fit_sample(values)
    except ProgwireError as error:
        raise ProgwireError(f"{path}: {error}") from None
    if len(values) < _FEW_VALUES:
        log.warning("%s: %d values make only a rough fit", path, len(values))
    title = f"{path.name}, {column}" if table.has_header else path.name
    return Sample(title, table.units[column], values, curve)
