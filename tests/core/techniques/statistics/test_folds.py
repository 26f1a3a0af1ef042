import numpy as np
import pandas as pd
import pytest

from progwire.runtime.errors import ProgwireError
from progwire.techniques.statistics import season_folds


def days(first, last, months=range(1, 13)):
    times = pd.date_range(first, last)
    return times[times.month.isin(months)]


def spans(times, **options):
    folds = season_folds(times, **options)
    assert (sum(test.astype(int) for _, test in folds) == 1).all()
    assert all(np.array_equal(train, ~test) for train, test in folds)
    return [f"{times[test].min():%Y-%m} {times[test].max():%Y-%m}" for _, test in folds]


def test_a_winter_is_not_cut_at_new_year():
    winters = days("1969-09-01", "1971-05-31", [9, 10, 11, 12, 1, 2, 3, 4, 5])
    assert spans(winters) == ["1969-09 1970-05", "1970-09 1971-05"]


def test_a_summer_is_not_cut_in_july():
    summers = days("1976-01-01", "1977-12-31", range(5, 11))
    assert spans(summers) == ["1976-05 1976-10", "1977-05 1977-10"]


def test_many_years_share_few_folds():
    years = days("1960-07-01", "1970-06-30")
    assert spans(years, most=2) == ["1960-07 1965-06", "1965-07 1970-06"]


@pytest.mark.parametrize(
    "times", [[], days("1969-10-01", "1970-03-31"), days("1970-01-01", "1970-12-31")]
)
def test_one_season_is_refused(times):
    with pytest.raises(ProgwireError, match="two seasons or more"):
        season_folds(times)
