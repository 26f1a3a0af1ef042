import pytest

from progwire.office.office import Office
from progwire.runtime.errors import UsageError


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [
        ("office.timezone=new york", "did you mean 'America/New_York'"),
        ("office.timezone=America/Chigago", "did you mean 'America/Chicago'"),
        ("office.timezone=America", "IANA name"),
        ("office.timezone=../zones", "IANA name"),
        ("office.timezone=", "IANA name"),
        ("office.units=imperial", "'us' or 'metric'"),
        ("alerts.url=wmo://127.0.0.1:1", "takes no alerts"),
        ("alerts.url=smtp://127.0.0.1", "lacks the setting 'from'"),
    ],
)
def test_a_wrong_setting_is_refused_with_its_remedy(setting, remedy):
    with pytest.raises(UsageError, match=remedy):
        Office(None, [setting])


def test_templates_are_told_the_time_zone_and_units():
    identity = Office(None, ["office.timezone=Australia/Sydney", "office.units=us"]).identity
    assert (identity["timezone"], identity["units"]) == ("Australia/Sydney", "us")
