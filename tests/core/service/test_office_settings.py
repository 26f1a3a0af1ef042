import pytest

from progwire.office.office import Office
from progwire.outlets.settings import _warn_once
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
        ("alerts.url=me@example.org", "looks like an address"),
        ("alerts.url=mailto:me", "looks like an address"),
        ("alerts.url=smtp://127.0.0.1", "lacks the setting 'from'"),
    ],
)
def test_a_wrong_setting_is_refused_with_its_remedy(setting, remedy):
    with pytest.raises(UsageError, match=remedy):
        Office(None, [setting])


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("[board]\nport = 1\nport = 2", "port is set twice"),
        ("[board]\n[office]\n[board]", "has that table already"),
        ("[sources.gfs]\ncycles = [00, 12]", "no 0 in front"),
        ("[sources.gfs]\ncycles = [0, 06]", "no 0 in front"),
    ],
)
def test_a_slip_in_toml_gets_its_own_remedy(tmp_path, text, remedy):
    (file := tmp_path / "office.toml").write_text(text + "\n")
    with pytest.raises(UsageError, match=remedy):
        Office(file)


@pytest.mark.parametrize("stations", [[], ["--stations", "KBOI"]])
@pytest.mark.parametrize(
    ("key", "table"), [("heading", "products"), ("review", "products"), ("port", "board")]
)
def test_a_key_taken_up_without_its_table_is_refused(cli, tmp_path, stations, key, table):
    cli("init", tmp_path, *stations)
    file = tmp_path / "office.toml"
    file.write_text(file.read_text().replace(f"# {key} =", f"{key} ="))
    with pytest.raises(UsageError, match=rf"belongs under a line \[{table}"):
        Office(file)


@pytest.mark.parametrize(
    ("url", "warned"),
    [
        ("wx@files:/incoming", True),
        ("files.example.org/incoming", True),
        ("switch:5000", True),
        ("./files.example.org/incoming", False),
        ("/srv/me@work", False),
        ("out.new", False),
    ],
)
def test_an_outlet_that_lacks_its_scheme_is_warned_of(caplog, url, warned):
    _warn_once.cache_clear()
    assert Office(None, [f"outlets.far.url={url}"]).settings.outlets["far"].folder
    assert ("looks like an address" in caplog.text) == warned


def test_templates_are_told_the_time_zone_and_units():
    identity = Office(None, ["office.timezone=Australia/Sydney", "office.units=us"]).identity
    assert (identity["timezone"], identity["units"]) == ("Australia/Sydney", "us")
