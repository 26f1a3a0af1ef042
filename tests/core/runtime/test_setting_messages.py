"""A wrong value is refused in plain words, whoever declared the setting."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import pytest
from pydantic import Field

from progwire import Settings
from progwire.runtime.errors import UsageError
from progwire.runtime.settings import validate


class Own(Settings):
    units: Literal["us", "metric"] = "us"
    count: int = Field(1, gt=0, le=9)
    review: Annotated[float, Field(ge=0)] | bool = False
    url: str | list[str] = ""
    leads: list[int] = Field([6], min_length=1)
    since: date | None = None
    file: Path | None = None
    password: str = Field("", max_length=8)


@pytest.mark.parametrize(
    ("key", "value", "rule"),
    [
        ("units", "imperial", "be 'us' or 'metric'"),
        ("count", "ten", "be a whole number"),
        ("count", 1.5, "be a whole number"),
        ("count", 0, "be more than 0"),
        ("count", 10, "be 9 or less"),
        ("review", "soon", "be a number, such as 1.5, or true or false"),
        ("review", -5, "be 0 or more, or true or false"),
        ("url", 5.5, 'be text in "quotes"'),
        ("url", {}, 'be text in "quotes", or a list in [brackets]'),
        ("leads", "6,x,y", "be a whole number"),
        ("leads", [], "be a list of 1 or more"),
        ("since", "May", "be a date, such as 2024-01-31"),
        ("file", 5, 'be a path in "quotes"'),
        ("password", 271828, 'be text in "quotes"'),
        ("password", "far too long", "have at most 8 characters"),
    ],
)
def test_a_wrong_value_is_told_what_it_must_be(key, value, rule):
    with pytest.raises(UsageError) as error:
        validate(Own, {key: value}, "[own]", Path())
    assert str(error.value) == f"[own] {key}: must {rule}"
