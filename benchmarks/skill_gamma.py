"""How well each way of fitting a station's temperatures foretells later years.

    python benchmarks/skill_gamma.py DATA/west          trained to 2008, scored on 2009-2018
    python benchmarks/skill_gamma.py DATA/west --tune   cross-validation, on 1979-2008 alone

The score is the pinball loss in degF, averaged over the quantiles 5, 10... 95% and over every
daily maximum and minimum. Lower is better.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from progwire import convert
from progwire.verification.bootstrap import LEVEL, RESAMPLES
from progwire_gamma.climate import fit_climate, month_of
from progwire_gamma.distribution import Curve, Floats
from progwire_gamma.smooth import Days, Smooth, Tuning

QUANTILES = np.arange(5, 100, 5) / 100
LAST_TRAINING_YEAR = 2008
# First and last year fitted, and last year scored. Every fold counts the same.
FOLDS = [(1979, 1998, 2008), (1979, 1993, 2003), (1979, 1988, 1998), (1994, 1998, 2008)]
CHOICES = {
    "mean_waves": (2, 3, 4, 6),
    "spread_waves": (1, 2, 3),
    "skew_waves": (0, 1, 2, 3),
    "mean_damping": (0.1, 1, 3, 10),
    "spread_damping": (10, 30, 100, 300),
    "skew_damping": (30, 100, 300, 1000),
    "usual_trend": (0, 0.01, 0.02, 0.03, 0.05),
    "trend_reach": (0, 5, 10),
}


class Record(NamedTuple):
    """One extreme at one station, in degF."""

    days: Days
    values: Floats

    def years(self, first: int, last: int) -> "Record":
        year = self.days.astype("datetime64[Y]").astype(int) + 1970
        kept = (year >= first) & (year <= last)
        return Record(self.days[kept], self.values[kept])


Method = Callable[[Record, Days], Floats]
"""From a record, the quantiles [day, quantile] of other days."""


def climatology(record: Record, days: Days) -> Floats:
    by_month = [np.quantile(values, QUANTILES) for values in _months(record)]
    return np.array(by_month)[month_of(days)]


def normal(record: Record, days: Days) -> Floats:
    scores = special.ndtri(QUANTILES)
    by_month = [values.mean() + values.std(ddof=1) * scores for values in _months(record)]
    return np.array(by_month)[month_of(days)]


def memo(record: Record, days: Days) -> Floats:
    return _quantiles(fit_climate(*record, "memo").on(days))


def refined(record: Record, days: Days) -> Floats:
    return _quantiles(fit_climate(*record, "refined").on(days))


METHODS = {"climatology": climatology, "normal": normal, "memo": memo, "refined": refined}


def skill(west: Path, first_year: int = 1979) -> list[dict]:
    """A row per method: `method`, `n`, `pinball`, and `against`.

    `against` has, for each method above it, the difference in loss and its 95% interval, as
    (difference, low, high). Negative is better. The bootstrap resamples whole years, of all
    stations together, since a warm year favours a warm forecast on all its days.
    """
    pairs = list(_split(_read(west), first_year, LAST_TRAINING_YEAR, 2018))
    year = np.concatenate([later.days for _, later in pairs]).astype("datetime64[Y]").astype(int)
    year -= year.min()
    cases = np.bincount(year)
    draws = np.random.default_rng(0).integers(len(cases), size=(RESAMPLES, len(cases)))
    rows, sums = [], {}
    for name, method in METHODS.items():
        own = np.bincount(year, _losses(method, pairs))
        against = {}
        for other, theirs in sums.items():
            resampled = (own - theirs)[draws].sum(axis=1) / cases[draws].sum(axis=1)
            low, high = np.percentile(resampled, [50 - LEVEL / 2, 50 + LEVEL / 2]).tolist()
            against[other] = (float((own - theirs).sum() / len(year)), low, high)
        sums[name] = own
        pinball = float(own.sum() / len(year))
        rows.append({"method": name, "n": len(year), "pinball": pinball, "against": against})
    return rows


def tune(west: Path) -> Tuning:
    """Change one setting at a time, while that lowers the loss over the folds."""
    records = _read(west)
    folds = [list(_split(records, *fold)) for fold in FOLDS]
    tried: dict[Tuning, float] = {}

    def loss(tuning: Tuning) -> float:
        def method(record: Record, days: Days) -> Floats:
            return _quantiles(Smooth.fit(*record, tuning).on(days))

        if tuning not in tried:
            tried[tuning] = float(np.mean([_losses(method, fold).mean() for fold in folds]))
            print(f"{tried[tuning]:.5f}", *tuning, flush=True)
        return tried[tuning]

    best, before = Tuning(), None
    while best != before:
        before = best
        for name, choices in CHOICES.items():
            best = min((best, *(best._replace(**{name: choice}) for choice in choices)), key=loss)
    return best


def _read(west: Path) -> list[Record]:
    records = []
    for _, station in pd.read_csv(west / "daily.csv.gz").groupby("station"):
        for column in ("tmax [degC]", "tmin [degC]"):
            known = station.dropna(subset=column)
            values = convert(known[column].to_numpy(), "degC", "degF")
            records.append(Record(known["time"].to_numpy("datetime64[D]"), values))
    return records


def _split(
    records: list[Record], first: int, last: int, end: int
) -> Iterator[tuple[Record, Record]]:
    """Each record's years to fit and to score, if all its months can be fitted."""
    for record in records:
        earlier, later = record.years(first, last), record.years(last + 1, end)
        if min(map(len, _months(earlier))) >= 20 and len(later.days):
            yield earlier, later


def _months(record: Record) -> list[Floats]:
    month = month_of(record.days)
    return [record.values[month == number] for number in range(12)]


def _quantiles(curve: Curve) -> Floats:
    # Inverting the gamma function for every day would take minutes, so shapes are tabulated.
    shapes = np.geomspace(0.5, 1e7, 300)[:, None]
    standard = (special.gammaincinv(shapes, QUANTILES) - shapes) / np.sqrt(shapes)
    scores = np.column_stack([np.interp(-(curve.shape**-0.5), -(shapes[:, 0] ** -0.5), column)
                              for column in standard.T])  # fmt: skip
    base, shape, scale = (part[:, None] for part in curve)
    scores = np.where(scale < 0, scores[:, ::-1], scores)
    return base + scale * (shape + np.sqrt(shape) * scores)


def _losses(method: Method, pairs: list[tuple[Record, Record]]) -> Floats:
    losses = []
    for earlier, later in pairs:
        error = later.values[:, None] - method(earlier, later.days)
        losses.append(np.maximum(QUANTILES * error, (QUANTILES - 1) * error).mean(axis=1))
    return np.concatenate(losses)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("west", type=Path, help="the folder that holds daily.csv.gz")
    parser.add_argument("--tune", action="store_true")
    parser.add_argument("--from-year", type=int, default=1979, help="to try a shorter record")
    options = parser.parse_args()
    if options.tune:
        print(tune(options.west))
    for row in () if options.tune else skill(options.west, options.from_year):
        print(f"{row['method']:12} {row['pinball']:.4f}  n = {row['n']}")
        for other, (difference, low, high) in row["against"].items():
            print(f"    less {other:12}{difference:+.4f} ({low:+.4f} to {high:+.4f})")
