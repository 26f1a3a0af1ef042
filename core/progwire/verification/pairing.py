"""Forecasts beside what was observed, and a count of those that could not be paired."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from progwire.domain.places import plain_id
from progwire.domain.times import iso
from progwire.domain.units import convert
from progwire.runtime.errors import ProgwireError, brief_list
from progwire.runtime.plugin_errors import plugin_errors
from progwire.techniques.contract import Element, quantiles_of
from progwire.techniques.observations import Observations
from progwire.verification.pools import CASE, Pool

REASONS = {
    "no_forecast": "with no forecast value",
    "unknown_station": "at a station that the observations lack",
    "other_period": "for a period of a length that was not observed",
    "no_observation": "with no observation at that time",
    "not_common": "in only one of the two sets",
}


class Paired(NamedTuple):
    """The rows that have a `value` and an `observed`; and the others, counted by `REASONS`."""

    pairs: pd.DataFrame
    unpaired: dict[str, int]


def pair(pool: Pool, name: str, element: Element, observations: Observations) -> Paired:
    """An element's rows beside their observations, with its quantiles as columns `value@10`..."""
    rows = pool.rows[pool.rows["element"] == name]
    valid = rows["valid"].to_numpy("datetime64[s]")
    with plugin_errors():
        observed = observations.seen(element, rows["place"], valid, rows["hours"])
    if count := len(element.categories):
        observed = np.where(np.isin(observed, range(count)), observed, np.nan)
    rows = rows.assign(value=_checked_values(pool, rows, name, element), observed=observed)
    for part, quantile in quantiles_of(name, element).items():
        if len(own := pool.rows[pool.rows["element"] == part]):
            column = {f"value@{quantile.quantile}": _checked_values(pool, own, part, element)}
            rows = rows.merge(own[CASE].assign(**column), "left", CASE)
    whole = rows["value"].notna() & rows["observed"].notna()

    lost = rows[~whole]
    lengths = [hours for hours in observations.periods(element.observed or "") if hours]
    # Hourly reports add up to any period.
    fixed_lengths = bool(lengths) and 1 not in lengths
    causes = {
        "no_forecast": lost["value"].isna(),
        "unknown_station": ~lost["station"].isin([plain_id(p.id) for p in observations.places]),
        "other_period": ~lost["hours"].isin(lengths) & fixed_lengths,
    }
    reasons = np.select(list(causes.values()), range(len(causes)), len(causes))
    counts = zip(REASONS, np.bincount(reasons).tolist(), strict=False)
    return Paired(rows[whole], {reason: count for reason, count in counts if count})


def in_common(own: Paired, other: Paired) -> Paired:
    """The cases that both paired, with the other's value, observation and source as `against…`."""
    names = {"value": "against", "observed": "against_observed", "source": "against_source"}
    names |= {c: c.replace("value", "against") for c in other.pairs if c.startswith("value@")}
    pairs = own.pairs.merge(other.pairs[[*CASE, *names]].rename(columns=names), on=CASE)
    # The merge keeps categories only if both sides have the same stations.
    pairs["station"] = pairs["station"].astype("category")
    alone = len(own.pairs) + len(other.pairs) - 2 * len(pairs)
    return Paired(pairs, own.unpaired | ({"not_common": alone} if alone else {}))


def describe(unpaired: dict[str, int]) -> str:
    """How many cases were left out and why, as a sentence."""
    if not unpaired:
        return "Every case was paired."
    parts = [f"{count:,} {REASONS[reason]}" for reason, count in unpaired.items()]
    total = sum(unpaired.values())
    return f"{count_of(total)} could not be paired: {', '.join(parts)}."


def count_of(cases: int, kind: str = "case") -> str:
    return f"1 {kind}" if cases == 1 else f"{cases:,} {kind}s"


def mismatch(pool: Pool, name: str, element: Element, observations: Observations) -> str:
    """What was forecast beside what was observed, to show why nothing paired."""
    rows, observed = pool.rows[pool.rows["element"] == name], element.observed or ""
    if observed not in observations.names:
        held = brief_list(observations.names) or "nothing"
        return f"It is scored against {observed}, and the observations hold {held}."
    forecast = _extent(rows, sorted(rows["hours"].unique()))
    periods = observations.periods(observed)
    record = observations.record(element, periods[0] if periods else 0)
    seen = _extent(record, periods) if len(record) else "nowhere"
    return f"It is forecast {forecast}; {observed} is observed {seen}."


def _extent(rows: pd.DataFrame, hours: list[int]) -> str:
    valid = rows["valid"].to_numpy("datetime64[s]")
    period = f" over {brief_list(hours)} hours" if any(hours) else ""
    places = brief_list(rows["place"].unique(), 3)
    return f"at {places}{period} from {iso(valid.min())} to {iso(valid.max())}"


def _checked_values(pool: Pool, rows: pd.DataFrame, name: str, element: Element) -> pd.Series:
    """The forecasts in the element's units; a probability or a category must be one."""
    values, where = rows["value"].astype(float), f"{pool.name}: {pool.technique} {name}"
    for units in set(rows["units"].dropna().unique()) - {element.units, ""}:
        these = rows["units"] == units
        try:
            values = values.mask(these, convert(values.to_numpy(), units, element.units))
        except ProgwireError as error:
            raise ProgwireError(f"{where}: {error}") from error
    if count := len(element.categories):
        odd = values.notna() & ~values.isin(range(count))
        rule = f"a category is a whole number from 0 to {count - 1}"
    elif element.event:
        odd, rule = (values < -1e-6) | (values > 100 + 1e-6), "a probability runs from 0 to 100"
        values = values.clip(0, 100)
    else:
        return values
    if odd.any():
        place, valid, value = rows[odd].iloc[0][["place", "valid", "value"]]
        raise ProgwireError(f"{where} is {value:g} at {place} for {iso(valid)}; {rule}")
    return values
