"""Observations, paired with forecasts by what each element declares."""

import logging
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from progwire.domain.arrays import Floats, Times
from progwire.domain.times import HOUR
from progwire.domain.units import convert
from progwire.predictors.reports import Reports
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.techniques.contract import Element, category_key


class Observations(Reports):
    """What was seen at stations. `stations` may say when each observer's day ends."""

    def seen(self, element: Element, places: ArrayLike, valid: Times, hours: ArrayLike) -> Floats:
        """What was observed of an element, for each place id and the period that `valid` starts.

        An event is 0 or 1, a category its index, anything else is in the element's units, and NaN
        is unpaired.
        """
        name, station = element.observed or "", self._stations(places)
        start = np.asarray(valid, "datetime64[s]")
        length = np.broadcast_to(np.asarray(hours, np.int64), start.shape)
        values, _ = self._values(name, station, start, length)
        if any(stand_in.endswith(f" {name}") for stand_in in self.stand_ins):
            _warn_once(
                f"hourly temperatures stand in for the observed {name} where no true extreme "
                "covers the period; they miss what lies between reports"
            )
        if element.event:
            labels = np.array(self.labels(name), object)
            given = labels[np.nan_to_num(values).astype(int)] if len(labels) else values
            return np.where(np.isnan(values), np.nan, np.asarray(element.event(given), float))
        if element.categories:
            return self._as_categories(element, values)
        if element.change:
            later, _ = self._values(name, station, start + length * HOUR, length)
            return self._in_units(element, later) - self._in_units(element, values)
        return self._in_units(element, values)

    def record(self, element: Element, hours: int) -> pd.DataFrame:
        """Every period of so many hours that was observed: `place`, `valid`, and `seen`'s value."""
        series = self._source(element.observed or "")
        if series is None:
            return pd.DataFrame({"place": [], "valid": np.array([], "datetime64[s]"), "seen": []})
        ids = np.array([place.id for place in self.places], object)
        order = np.argsort(series.start, kind="stable")
        record = pd.DataFrame({"place": ids[series.station[order]], "valid": series.start[order]})
        record = record.drop_duplicates()
        record["seen"] = self.seen(element, record["place"], record["valid"], hours)
        return record.dropna(subset="seen").reset_index(drop=True)

    def _in_units(self, element: Element, values: Floats) -> Floats:
        name = element.observed or ""
        if labels := self.labels(name):
            cause = f"{name} is observed as words ({brief_list(labels)})"
            raise ProgwireError(f"{cause}; give the element `categories`, or an `event`")
        units = self.units(name)
        return convert(values, units, element.units) if units and element.units else values

    def _as_categories(self, element: Element, values: Floats) -> Floats:
        """Words are matched with its categories. Without thresholds, numbers are their indexes."""
        name, labels = element.observed or "", self.labels(element.observed or "")
        if element.thresholds and not labels:
            return categories_of(element, values)
        index = {category_key(category): i for i, category in enumerate(element.categories)}
        indexes, others = np.full(len(values), np.nan), []
        for value in np.unique(values[~np.isnan(values)]).tolist():
            found = index.get(category_key(labels[int(value)])) if labels else value
            if found in index.values():
                indexes[values == value] = found
            else:
                others.append(labels[int(value)] if labels else f"{value:g}")
        if others:
            cause = f"which is none of the categories {brief_list(element.categories)}"
            remedy = "" if labels else "; if it is an amount, give the element `thresholds`"
            _warn_once(f"{name} is left out where it is {brief_list(others)}, {cause}{remedy}")
        return indexes


def categories_of(element: Element, amounts: Floats) -> Floats:
    """The index of each amount's category, by the element's thresholds."""
    return np.where(np.isnan(amounts), np.nan, np.digitize(amounts, element.thresholds))


@cache
def _warn_once(message: str) -> None:
    logging.getLogger("progwire").warning("%s", message)
