"""Checks of the values of every grid, sounding and table.

A value must lie within its predictor's physical limits, must not be a code for missing, and must
be the statistic that its predictor is: an instant, a total or an extreme.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from progwire.domain.arrays import Bools, Floats, Ints
from progwire.domain.field import Field
from progwire.domain.grid import Window
from progwire.domain.predictor import Predictor
from progwire.domain.units import convert
from progwire.runtime.errors import ProgwireError

if TYPE_CHECKING:
    import pandas as pd

    from progwire.readers.reader import InputFile

log = logging.getLogger("progwire")

_NINES = (9, 9.9, 9.99, 99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 99999.9, 999999)
_CODES = np.array(
    [sign * code for code in (*_NINES, 8888, 88888, 32767, 32768) for sign in (1, -1)]
)
# Libraries fill gaps with numbers such as 1e20, 9.999e20 and 9.97e36.
_FILL = 1e15
_OTHER_UNITS = {
    "degC": ("K", "degF"),
    "m": ("dam", "ft", "m2/s2", "km"),
    "mm": ("in", "cm", "m"),
    "hPa": ("Pa", "kPa", "inHg"),
    "m/s": ("kt", "mph", "km/h"),
    "%": ("fraction",),
    "g/kg": ("kg/kg",),
}
# Outside these ranges (ours), a number such as 99.9 is a code for missing, though it is possible.
_USUAL = {
    r"t2m|td2m|tmax|tmin|tsfc|t_bl|theta_bl|wet_bulb": (-70, 90),
    r"td?\d+": (-95, 65),
    r"rh.*": (0, 200),
    r"[uv]10m|wind10m|gust.*": (-90, 90),
    r"[uv]\d+": (-90, 200),
    r"precip": (0, 900),
    r"snowfall": (0, 999.5),
    r"terrain|freezing_level": (-90, 9000),
    r"(mu|ml)?cape|cin": (-9000, 9000),
    r"visibility": (0, 99_998),
}
_SPAN = r"(?:daily|weekly|monthly|seasonal|annual|yearly|time|\d+[ -]?(?:h|hr|hour(?:ly)?|day))"
_STATISTICS = {
    "max": r"\bmax(imum)?\b",
    "min": r"(?<!\d )(?<!\d-)\bmin\b|\bminimum\b",
    "mean": rf"\b{_SPAN}[ -](mean|averaged?)\b|\b(mean|average) {_SPAN}\b"
    r"|^(mean|average) (?!sea\b|.*\b(layer|lowest|from|cape)\b)",
    "sum": rf"\baccumulat|\b{_SPAN}[ -](sum|total)$",
}
_EXTREMES = {("t2m", "max"): "tmax", ("t2m", "min"): "tmin", ("gust_instant", "max"): "gust"}


def statistic_in(words: str) -> str:
    """The statistic over time that a description names: "max", "min", "mean", "sum" or ""."""
    plain = words.lower().replace("_", " ").strip()
    return " of ".join(name for name, form in _STATISTICS.items() if re.search(form, plain))


def agreed_statistic(clues: Mapping[str, str]) -> str:
    """The one statistic that a file's clues give, by where each stands; "" is no clue.

    Raises ValueError if they disagree.
    """
    given = {where: statistic for where, statistic in clues.items() if statistic}
    if len(set(given.values())) > 1:
        told = " and ".join(f"{statistic} by its {where}" for where, statistic in given.items())
        raise ValueError(f"the file calls it {told}; correct the one that is wrong")
    return next(iter(given.values()), "")


def name_for(name: str, statistic: str) -> str:
    """The predictor for a statistic of a quantity: the "max" of t2m is tmax."""
    return _EXTREMES.get((name, statistic), name)


def missing_codes(values: Floats, predictor: Predictor) -> Bools:
    """Where values, in the predictor's units, were a code such as -99 or 999.9 in any units.

    A number that is usual for the quantity, as 999.9 hPa is, is never a code.
    """
    return _limits(predictor).codes(values)


def likely_units(values: Floats, predictor: Predictor) -> str:
    """Other units in which all these impossible values would be possible, or ""."""
    return _limits(predictor).likely_units(values)


def check_table(table: pd.DataFrame, file: InputFile) -> list[str]:
    """Blank the codes and impossible values of a point table, with a warning.

    A column that is mostly impossible is in other units. It is blanked whole, and the reason is
    returned.
    """
    refusals = []
    for name in table.columns:
        predictor = file.predictor(name)
        if not predictor or table[name].dtype.kind not in "fiu":
            continue
        values = table[name].to_numpy(float, na_value=np.nan)
        if units := table.attrs.get("units", {}).get(name):
            values = convert(values, units, predictor.units or units)
        limits = _limits(predictor)
        try:
            wrong, cause = limits.screen(values, f"{file.name}: {name}", grid=False)
        except ProgwireError as error:
            refusals.append(str(error))
            table[name] = np.nan
            continue
        if wrong.any():
            log.warning("%s, line %s: %s of %s", file.name, table.index[wrong][0], name, cause)
            table[name] = table[name].mask(wrong)
    return refusals


def check_field(field: Field, file: InputFile) -> Field:
    """A field whose values are checked as they are decoded. Raises if its period is wrong."""
    predictor = file.predictor(field.name)
    if not predictor:
        return field
    if ((np.asarray(field.hours) > 0) != bool(predictor.period)).any():
        kind, given = ("spans a period", "0") if predictor.period else ("is an instant", "a period")
        raise ProgwireError(f"{field.name} {kind}, but its reader gave it {given} for `hours`")
    return replace(field, read=_CheckedRead(field.read, file.name, _limits(predictor)))


class _Limits(NamedTuple):
    """What is needed of a predictor to check its values. Unlike a predictor, it pickles."""

    name: str
    units: str
    possible: tuple[float, float]
    usual: tuple[float, float]

    def codes(self, values: Floats) -> Bools:
        found: Bools = (values < self.usual[0]) | (values > self.usual[1])
        if found.any():
            odd, which = np.unique(values[found], return_inverse=True)
            codes = _codes_in(self.units)
            after = np.clip(np.searchsorted(codes, odd), 1, len(codes) - 1)
            near = [np.isclose(odd, codes[at], rtol=1e-6, atol=0) for at in (after - 1, after)]
            found[found] = (near[0] | near[1] | (np.abs(odd) >= _FILL))[which]
        return found

    def likely_units(self, values: Floats) -> str:
        low, high = self.possible
        for units in _OTHER_UNITS.get(self.units, ()):
            if ((meant := convert(values, units, self.units)) >= low).all() & (meant <= high).all():
                return units
        return ""

    def screen(self, values: Floats, label: str, *, grid: bool) -> tuple[Bools, str]:
        """The codes and impossible values, and the first in words. Raises if most are wrong."""
        low, high = self.possible
        # Packing carries a grid's values a little past a limit such as 0 mm.
        slack = (high - low) / 1000 if grid and high - low < np.inf else 0
        beyond = (values < low - slack) | (values > high + slack)
        codes = self.codes(values)
        unusual = ((values < self.usual[0]) | (values > self.usual[1])) & ~beyond
        if grid and (unusual & ~codes).any():
            # Among other extreme values, nines are there by chance.
            codes &= beyond | (np.abs(values) >= _FILL)
        impossible = beyond & ~codes
        count = int(impossible.sum())
        if count > (0 if grid else 2) and count > (np.isfinite(values) & ~codes).sum() / 2:
            raise ProgwireError(f"{label} {self._wrong_units(values[impossible])}")
        wrong = codes | impossible
        if not wrong.any():
            return wrong, ""
        why = "a code for missing" if codes[wrong][0] else f"outside {low:g} to {high:g}"
        left_out = f"such values ({wrong.sum()}) are left out unless you correct them"
        return wrong, f"{values[wrong][0]:g} {self.units} is {why}; {left_out}"

    def _wrong_units(self, values: Floats) -> str:
        low, high = self.possible
        guess = f"they look like {units}, " if (units := self.likely_units(values)) else ""
        for stated in () if guess else _OTHER_UNITS.get(self.units, ()):
            stored = convert(values, self.units, stated)
            if (stored >= low).all() & (stored <= high).all():
                guess = f"they look like {self.units} labelled {stated}, "
                break
        return (
            f"is refused: values such as {values[0]:.6g} {self.units} are outside {low:g} to "
            f"{high:g}; {guess}so correct the units in the file, or give them in input.names"
        )


@dataclass(frozen=True, eq=False)
class _CheckedRead:
    """A field's `read`, with codes and impossible values made gaps."""

    read: Callable[[Ints, Window], Floats]
    file: str
    limits: _Limits

    def __call__(self, times: Ints, window: Window) -> Floats:
        values, limits = np.asarray(self.read(times, window), np.float64), self.limits
        if not values.size:
            return values
        least, most = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
        label = f"{self.file}: {limits.name}"
        if limits.name == "rh2m" and least > 0 and most <= 1:
            raise ProgwireError(
                f"{label} is refused: it is labelled % but looks like a fraction; correct the "
                "units in the file, or give them in input.names"
            )
        if least < limits.usual[0] or most > limits.usual[1]:
            wrong, cause = limits.screen(values, label, grid=True)
            if cause:
                log.warning("%s of %s", label, cause)
                values = np.where(wrong, np.nan, values)
        if limits.name == "cin":
            # ECMWF and DWD count inhibition as positive. NCEP's packing leaves traces above 0.
            return np.where(values > 1, -values, values)
        return values


def _limits(predictor: Predictor) -> _Limits:
    low, high = predictor.bounds
    narrower = (usual for form, usual in _USUAL.items() if re.fullmatch(form, predictor.name))
    least, most = next(narrower, (-_FILL, _FILL))
    return _Limits(predictor.name, predictor.units, (low, high), (max(low, least), min(high, most)))


@cache
def _codes_in(units: str) -> Floats:
    """The codes as they stand after conversion to `units`, sorted."""
    others = _OTHER_UNITS.get(units, ())
    return np.sort(np.concatenate([_CODES, *(convert(_CODES, other, units) for other in others)]))
