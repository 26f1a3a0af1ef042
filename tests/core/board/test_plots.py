"""The meteogram and the verification page, with values worked out by hand from support.scored."""

import re
import shutil
from datetime import date, datetime
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import progwire
from progwire.board.app import create_app
from progwire.history.models import Decision, LearntModels
from progwire.history.scores import ElementScores, RunningScores, Sums
from progwire.office.office import Office
from progwire.pipeline.learn import learn
from support.scored import CYCLES, DAY, HOUR, TIMES, observe


def get(path):
    response = create_app(Office(), loopback=True).test_client().get(path)
    assert response.status_code == 200, response.text
    return response.text


def words(html):
    return " ".join(unescape(re.sub("<[^>]+>", " ", html)).split())


def plot(html, described):
    return re.search(f'aria-label="{described}.*?</figure>', html, re.DOTALL)[0]


def drawn(svg, style):
    """The values of a shape's points, read off the plot's own scale."""
    levels = re.findall(r'y="([\d.]+)%">([-\d.]+)<', svg.partition('"levels"')[2].split("</g>")[0])
    scale = np.polyfit(*np.array(levels, float).T, 1)
    path = re.search(f'<path class="[^"]*{style}[^"]*" d="([^"]+)"', svg)[1]
    heights = re.findall(r"[-\d.]+", path.replace("h0", ""))[1::2]
    return pytest.approx(np.polyval(scale, np.array(heights, float)).tolist(), abs=0.06)


def fahrenheit(*degrees):
    return [1.8 * one + 32 for one in degrees]


@pytest.fixture
def verified(issued):
    observe(issued, "all", TIMES[:-2])
    learn(Office(), CYCLES[-1] + DAY)
    return issued


def test_the_meteogram_has_observations_amended_forecast_range_and_raw_model(verified, cli):
    cli("amend", "local-bulletin", "--value", "BOI:12:air=16degC")
    page = get("/stations?q=BOI")
    air = plot(page, "air temperature")
    assert drawn(air, "forecast") == fahrenheit(17, 16, 16)
    assert drawn(air, "raw") == fahrenheit(19, 17, 18)
    assert drawn(air, "seen") == fahrenheit(14, 15, 13, 14, 15, 16)
    assert drawn(plot(get("/stations?q=MYL"), "air"), "range") == fahrenheit(15, 13, 14, 18, 17, 19)
    assert drawn(plot(page, "chance of rain"), "bar") == [0, 0, 30, 30] * 3
    assert "AMENDED" in page and "10-90% range" in page
    assert "<title>&lt;snow&gt;</title>" in page and "<snow>" not in page


@pytest.mark.parametrize(
    ("zone", "name", "hours"), [("America/Boise", "MST", 19), ("Asia/Kolkata", "IST", 6.5)]
)
def test_days_begin_at_the_offices_midnight(verified, zone, name, hours):
    settings = Path("office.toml")
    settings.write_text(settings.read_text().replace("America/Boise", zone))
    page = get("/stations?q=BOI")
    rules = re.search('class="midnight" d="([^"]+)"', page)[1]
    # The axis runs from 24 hours before the cycle to 20 after it.
    last = -24 + 44 * float(re.findall(r"M([\d.]+)", rules)[-1]) / 100
    assert last == pytest.approx(hours, abs=0.01) and f"hours in {name}" in page


def test_without_history_or_plugin_the_forecast_is_still_drawn(issued):
    shutil.rmtree("history")
    Path("plugins/local.py").unlink()
    page = get("/stations?q=BOI")
    assert drawn(plot(page, "air temperature"), "forecast") == fahrenheit(17, 15, 16)
    assert drawn(plot(page, "chance of rain"), "bar") == [0, 0, 30, 30] * 3
    assert "raw model" not in page and "observed" not in page
    assert "Nothing has been verified yet" in get("/verification")


def test_the_verification_page_compares_in_the_offices_units_and_marks_adoptions(verified, cli):
    models = LearntModels(Path(), "local")
    worse = Decision(time=CYCLES[2], reason="worse", tested=(date(2026, 1, 1), date(2026, 1, 5)))
    better = {"time": CYCLES[1], "adopted": True, "model": "<new>.json"}
    models.record(worse.model_copy(update=better))
    models.record(worse)
    page = get("/verification")
    assert "local air mean absolute error, °F 1.80 5.40 +67% 20" in words(page)
    assert "MYL 1.80 5.40 +67% 10" in words(page)
    over_time = plot(page, "mean absolute error of air, by day")
    assert drawn(over_time, "ours") == [1.8] * 4 and drawn(over_time, "model") == [5.4] * 4
    assert '<path class="adopted" d="M37.5 0V100"/>' in over_time
    assert drawn(plot(page, "Brier score of wet, by lead"), "model") == [1, 0, 0]
    assert "<new>.json in use since 2026-01-11" in words(page) and "<new>" not in page
    assert "1 of 2 adopted" in page and "The full report" in page
    assert "No forecast of these days" not in page


def test_years_of_scores_are_drawn_as_means_with_a_break_where_none_was_kept(issued):
    days = [date(2020, 1, 1) + day * DAY for day in [*range(300), *range(600, 900)]]
    kept = ElementScores(units="hPa", score="mae", days=dict.fromkeys(days, Sums(2, 3)))
    RunningScores(until=datetime(2026, 1, 1), techniques={"old": {"p": kept}}).write(issued)
    assert "No forecast of these days has been scored" in get("/verification")
    over_time = plot(get("/verification"), "mean absolute error of p, over time")
    assert drawn(over_time, "ours forecast") == [1.5] * 20
    assert re.search('"ours forecast" d="([^"]+)', over_time)[1].count("M") == 2


def test_late_observations_are_a_notice_and_a_metric(verified):
    assert "late own" in words(get("/").partition('id="urgent"')[2])
    assert 'progwire_matters{standing="late"} 1' in get("/metrics")


@pytest.mark.parametrize(("lead", "raw_error"), [(7, 1), (9, 1), (27, 2), (10, None)])
def test_the_raw_extreme_may_be_of_a_day_up_to_three_hours_off(cli, lead, raw_error):
    cycle, start = datetime(2026, 1, 1), datetime(2026, 1, 1) + lead * HOUR
    model = pd.DataFrame({"lead": [30, 54], "tmax [degC]": [15, 16]})
    model = model.assign(place="BOI", cycle=cycle, hours=24)
    seen = pd.DataFrame({"place": ["BOI"], "time": start, "hours": 24, "tmax [degC]": 14})
    case = {"technique": "mos", "place": "BOI", "cycle": cycle, "lead": lead, "valid": start}
    guidance = pd.DataFrame([case]).assign(hours=24, element="tmax", value=13, units="degC")
    if raw_error is None:
        with pytest.raises(progwire.ProgwireError, match="raw model: holds none"):
            progwire.verify(guidance, obs=seen, raw=model)
    else:
        with pytest.warns(UserWarning, match="guidance.json"):
            scores = progwire.verify(guidance, obs=seen, raw=model)
        assert scores["against_mae"].item() == raw_error
