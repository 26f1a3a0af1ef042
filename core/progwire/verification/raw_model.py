"""The weather model's own values as guidance, to show what a technique adds to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from progwire.domain.arrays import Floats
from progwire.domain.places import Place, Places, plain_id
from progwire.domain.predictor import Need
from progwire.domain.times import HOUR, Progs
from progwire.domain.units import convert
from progwire.guidance.provenance import Provenance
from progwire.predictors.catalog import Catalog
from progwire.predictors.sampler import Sampler
from progwire.runs.runs import Runs
from progwire.runtime.plugin_errors import plugin_errors
from progwire.techniques.contract import Element
from progwire.techniques.observations import categories_of
from progwire.verification.pools import GuidanceSet, Pool
from progwire.verification.scores import is_direction

_CYCLES_AT_ONCE = 20  # of grids, whose decoded fields are then let go
_MAX_SHIFT_HOURS = 3


@dataclass(frozen=True)
class RawModel:
    """`places` give the stations' positions; the first that has one counts."""

    runs: Runs
    catalog: Catalog
    places: Sequence[Place]

    def beside(self, pool: Pool, name: str, element: Element) -> Pool:
        """For each row of an element, the model's value of the quantity that it is scored against.

        A probability becomes 0 or 100, by whether the model has the event. Members are averaged.
        """
        rows = pool.rows[pool.rows["element"] == name].reset_index(drop=True)
        values = np.full(len(rows), np.nan)
        cycles = np.unique(rows["cycle"].to_numpy("datetime64[s]"))
        for some in np.array_split(cycles, self._chunk_count(len(cycles))):
            chunk = rows[rows["cycle"].between(some[0], some[-1])]
            reach = int((chunk["lead"] + chunk["hours"]).max()) if self.runs.analyses else 0
            sampler = Sampler(self.runs.between(some[0], some[-1] + reach * HOUR), self.catalog)
            for hours, own in chunk.groupby("hours"):
                values[own.index] = self._values(sampler, own, int(hours), element)
        rows = rows.assign(value=values, units=element.units, source=0)
        made = Provenance.model_construct(
            method="", model_file=None, test=self.runs.test, perfect_prog=self.runs.analyses
        )
        label = f"the raw {self.runs.model or 'model'}"
        label += ", averaged over its members" if self.runs.members[1:] else ""
        return Pool(pool.technique, rows, [GuidanceSet(label, rows, {pool.technique: made})])

    def _chunk_count(self, cycles: int) -> int:
        return -(-cycles // _CYCLES_AT_ONCE) if self.runs.fields.all else 1

    def _values(self, sampler: Sampler, rows: pd.DataFrame, hours: int, element: Element) -> Floats:
        prog, progs = pd.MultiIndex.from_frame(rows[["cycle", "lead"]]).factorize()
        starts = Progs(
            progs.get_level_values(0).to_numpy("datetime64[s]"),
            progs.get_level_values(1).to_numpy(np.int64),
        )
        station, ids = rows["place"].factorize()
        placed = {plain_id(p.id): p for p in reversed(self.places) if np.isfinite(p.lat + p.lon)}
        places = Places(replace(placed.get(plain_id(id), Place(id)), id=id) for id in ids)
        observed = element.observed or ""
        predictor = self.catalog.of(Need(observed))
        units = predictor.units or self.runs.points.units.get(observed)

        # Neither categories nor directions have a mean.
        members = bool(self.runs.members) and not (element.categories or is_direction(element))

        def model(offset: int) -> Floats:
            """[case, member]"""
            period = hours if predictor.period else 0
            need = Need(observed, offset=offset + period, hours=period or None, members=members)
            values: Floats = sampler.sample(need, starts, places)[prog, station]
            values = values.reshape(len(rows), -1)
            if element.event or element.categories or not (units and element.units):
                return values
            return convert(values, units, element.units)

        values = model(0)
        if predictor.period in ("max", "min") and not element.change:
            # A local day seldom begins at one of the model's leads.
            slack = min(hours // 8, _MAX_SHIFT_HOURS)
            for shift in sorted(range(-slack, slack + 1), key=abs)[1:]:
                if np.isnan(values).any():
                    values = np.where(np.isnan(values), model(shift), values)
        if element.event:
            with plugin_errors():
                happens = np.reshape(element.event(values.ravel()), values.shape)
            values = np.where(np.isnan(values), np.nan, 100.0 * happens)
        elif element.thresholds:
            values = categories_of(element, values)
        elif element.change:
            values = model(hours) - values
        means: Floats = pd.DataFrame(values).mean(axis=1).to_numpy()
        return means
