import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest

from progwire.runtime.errors import UsageError
from progwire.runtime.settings import validate
from progwire.sources.settings import SourceSettings


def settings(**table):
    return validate(SourceSettings, table, "[sources.x]", Path())


def test_with_only_url_and_cycles_looking_starts_at_the_cycle():
    source = settings(url="https://host/a,b.{cycle:%Y%m%d/%H}.f{lead:03d}", cycles=[12, 0])
    assert (len(source.url), source.cycles, source.delay, source.poll) == (1, [0, 12], 0, 15)
    assert source.latest_cycle(datetime(2024, 1, 2, 12)) == datetime(2024, 1, 2, 12)


def test_a_key_beside_a_preset_wins():
    source = settings(preset="gfs", cycles="0,12")
    assert (source.cycles, len(source.url), source.poll) == ([0, 12], 2, 60)
    assert source.latest_cycle(datetime(2024, 1, 2, 3)) == datetime(2024, 1, 1, 12)
    assert settings(preset="gfs", url="incoming").poll == 0.1


def test_a_late_source_needs_no_deadline_of_its_own():
    source = settings(url="incoming", cycles=[0], delay=30)
    assert (source.deadline, source.expires) == (36, 54)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"url": "a/{cycle.__class__}"}, "cannot fill {cycle.__class__}"),
        ({"url": "a/{lead[0]}"}, "cannot fill"),
        ({"url": "a/{}"}, "cannot fill"),
        ({"url": "a/{lead!r}"}, "cannot fill"),
        ({"url": "a/{cycle:%Y{lead.real}}"}, "needs a date format"),
        ({"url": "a/{cycle}"}, "needs a date format"),
        ({"url": "a/{lead:999999999d}"}, "takes only a width"),
        ({"url": "a/{lead"}, "unmatched brace"),
        ({"url": "ftp://host/a"}, "cannot collect from ftp://"),
        ({"url": "https://me:hunter2@host:port/a"}, "no valid host"),
        ({"url": ["https://host/a", "b"]}, "mixes servers and local paths"),
        ({"url": ""}, "is empty"),
        ({"preset": "gsf"}, "did you mean 'gfs'"),
        ({"delay": -1}, "delay: must be 0 or more"),
        ({"cycles": [24]}, "cycles: must be 23 or less"),
        ({"delay": 7, "deadline": 6}, "must come before deadline"),
        ({"dealine": 7}, "did you mean 'deadline'"),
    ],
)
def test_wrong_settings_are_refused(table, words):
    with pytest.raises(UsageError, match=words) as error:
        settings(**{"url": "incoming", "cycles": [0]} | table)
    assert "hunter2" not in str(error.value)


def test_settings_and_the_entry_point_load_no_heavy_library():
    script = "import sys, progwire.sources.collector; print({'httpx', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
