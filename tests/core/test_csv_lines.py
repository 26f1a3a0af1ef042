"""Tables as CSV text, beside what pandas writes."""

import numpy as np
import pandas as pd
import pytest

from progwire.guidance.files import csv_lines


@pytest.mark.parametrize("digits", [None, 6])
def test_numbers_and_text_are_written_as_pandas_writes_them(digits):
    random = np.random.default_rng(1)
    numbers = random.normal(size=200) * 10.0 ** random.integers(-20, 20, 200)
    table = pd.DataFrame(
        {
            "double": np.where(random.random(200) < 0.1, np.nan, numbers),
            "single": numbers.astype(np.float32),
            "whole": random.integers(-9, 9, 200),
            "counted": pd.array([None, *range(199)], "Int64"),
            "flag": numbers > 0,
            'a, "name"': random.choice(["BOI", "a,b", 'say "x"', "two\nlines", "", "Å", None], 200),
        }
    )
    expected = table.to_csv(index=False, float_format=digits and "%.6g", lineterminator="\n")
    assert csv_lines(table, header=True, digits=digits).decode() == expected


def test_a_missing_time_is_empty_and_a_formula_stays_text():
    table = pd.DataFrame({"time": pd.to_datetime(["2024-01-15T12", None]), "id": ["=1+1", "BOI"]})
    assert csv_lines(table, header=False) == b"2024-01-15T12:00Z,'=1+1\n,BOI\n"
    assert csv_lines(table[:0], header=False) == b""
