"""No case sees its future."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from progwire import Need, Place
from progwire.domain.places import Places
from progwire.domain.times import HOUR, Progs
from progwire.predictors.catalog import Catalog
from progwire.predictors.ingredients import hours_back
from progwire.predictors.sampler import Sampler
from progwire.predictors.standard import PREDICTORS
from progwire.runs.runs import Runs
from support.outputs import write

CATALOG = Catalog(PREDICTORS)
START = np.datetime64("2024-01-01T00", "s")
NAN = np.nan


def reports(starts, hours=None, place="A", **values):
    periods = {} if hours is None else {"hours": hours}
    return pd.DataFrame(
        {"place": place, "time": START + np.array(starts) * HOUR, **periods, **values}
    )


def known(need, tables, cycle, lead=24, place=None):
    sampler = Sampler(Runs([], []).with_observations(tables), CATALOG)
    progs = Progs.of(START + cycle * HOUR, lead)
    return sampler.sample(need, progs, Places([place or Place("A")])).ravel().tolist()


def test_an_instant_is_known_from_its_own_time():
    tables = [reports([0, 24, 48, 72], t2m=[0.0, 1, 2, 3])]
    need = Need("t2m", back=[0, 24, 48], observed=True)
    assert known(need, tables, 48) == approx([NAN, 2, 1], nan_ok=True)
    assert known(need, tables, 47, lead=25) == approx([NAN, NAN, 1], nan_ok=True)


@pytest.mark.parametrize("name", ["tmax", "unregistered"])
def test_a_period_is_known_once_it_has_ended(name):
    tables = [reports([6, 30, 54], 24, **{name: [1.0, 2, 3]})]
    need = Need(name, offset=24, hours=24, back=[24, 48], observed=True)
    assert known(need, tables, 60, lead=18) == approx([NAN, 2], nan_ok=True)
    latest = Need(name, observed=True)
    assert [known(latest, tables, cycle)[0] for cycle in (29, 30, 53, 54)] == approx(
        [NAN, 1, 1, 2], nan_ok=True
    )


def test_an_observers_day_is_known_when_it_really_ends():
    """The day of 2 January is read at 15 UTC, and pairs with the 24 hours to 12 UTC."""
    tables, place = [reports([24], 24, precip=[5.0])], Place("A", lon=-116, day_ends=15)
    need = Need("precip", hours=24, back=24, observed=True)
    assert np.isnan(known(need, tables, 36, 24, place))
    assert known(need, tables, 39, 21, place) == [5]
    hourly = reports(range(12, 36), 1, precip=0.25)
    assert (
        known(need, [*tables, hourly], 36, 24, place) == known(need, [hourly], 36, 24, place) == [6]
    )


def test_hourly_reports_are_joined_and_what_was_not_observed_is_derived():
    tables = [reports(range(12), 1, precip=np.arange(12.0)), reports([6], t2m=[10.0], td2m=[10.0])]
    assert known(Need("precip", hours=3, back=24, observed=True), tables, 30, lead=0) == [3 + 4 + 5]
    assert known(Need("precip", hours=3, observed=True), tables, 7) == [4 + 5 + 6]
    assert known(Need("rh2m", observed=True), tables, 7) == [100]


def test_the_latest_observation_is_the_places_own_and_at_most_a_week_old():
    tables = [reports([0, 5], t2m=[1.0, NAN]), reports([3, 200], place="B", t2m=[7.0, 8])]
    found = [known(Need("t2m", observed=True), tables, cycle)[0] for cycle in (-1, 6, 168, 169)]
    assert found == approx([NAN, 1, 1, NAN], nan_ok=True)
    assert np.isnan(known(Need("t2m", observed=True), tables, 6, place=Place("C")))


@pytest.mark.parametrize("seed", range(25))
def test_nothing_that_ends_after_a_cycle_changes_its_cases(seed):
    """Nor does cutting the input to the need's reach, as `run` and `replay` do."""
    random = np.random.default_rng(seed)
    length = int(random.choice([1, 6, 24]))
    starts = np.arange(0, 500, length)
    day_ends = int(random.integers(24)) if length == 24 else None
    places = Places([Place("A", lon=-90, day_ends=day_ends)])
    ends = starts + length
    if day_ends is not None:
        # Its local date is the one on which it ends, but midnight still ends the date before.
        ends = starts + day_ends + 24 * (day_ends - 6 <= 2)
    cycle = int(random.integers(300, 400))

    def table(times, hours, names):
        values = {name: random.uniform(0, 20, len(times)) for name in names}
        return (
            reports(times, hours, **values)
            .mask(
                pd.DataFrame({name: random.random(len(times)) < 0.02 for name in names}), other=NAN
            )
            .assign(place="A", time=START + times * HOUR, **({"hours": hours} if hours else {}))
        )

    periods = table(starts, length, ["precip", "tmax", "other"])
    instants = table(np.arange(500), None, ["t2m", "td2m"])
    changed = [periods.copy(), instants.copy()]
    changed[0].loc[ends > cycle, ["precip", "tmax", "other"]] += 50
    changed[1].loc[cycle + 1 :, "t2m"] += 50
    progs, time, found = Progs.of(START + cycle * HOUR, range(48)), START + cycle * HOUR, 0
    for name in ("precip", "tmax", "other", "t2m", "rh2m"):
        for back in (None, range(0, 100, 5)):
            offset, hours = int(random.integers(-30, 30)), [None, length, 24][random.integers(3)]
            need = Need(name, offset=offset, hours=hours, back=back, observed=True)
            whole, other = (
                Runs([], []).with_observations(t) for t in ([periods, instants], changed)
            )
            cut = whole.between(time - hours_back(need, CATALOG) * HOUR, time)
            values = [Sampler(r, CATALOG).sample(need, progs, places) for r in (whole, other, cut)]
            np.testing.assert_array_equal(values[0], values[1])
            np.testing.assert_array_equal(values[0], values[2])
            found += np.isfinite(values[0]).any()
    assert found >= 6


def test_an_observed_period_among_the_inputs_serves_no_plain_need_before_it_ends(probe):
    write("run.csv", "place,cycle,lead,t2m\nA,2024-01-02T06:00Z,24,5\n")
    write(
        "seen.csv",
        "station,time,hours,wind_max\nA,2024-01-01T06:00Z,24,3\nA,2024-01-02T06:00Z,24,9\n",
    )
    cases = probe("{'w': Need('wind_max', offset=-24)}", "run.csv", "seen.csv", "--leads", 24)
    assert cases["w"].tolist() == [3]


@pytest.mark.parametrize(
    ("need", "inputs", "cause"),
    [
        ("observed=True", [], "no observations of t2m (give them with --obs)"),
        ("observed=True, back=12", ["seen.csv"], "not yet observed at the cycle"),
        (
            "observed=True, back=48",
            ["seen.csv"],
            "no observation of t2m at A for 2024-01-01T06:00Z",
        ),
        ("back=24", [], "no run of 2024-01-01T06:00Z in the input"),
        ("east=50", [], "no t2m at A+50E"),
    ],
)
def test_a_need_that_cannot_be_met_says_why(probe, need, inputs, cause):
    write("run.csv", "place,cycle,lead,t2m\nA,2024-01-02T06:00Z,24,5\n")
    write("seen.csv", "station,time,t2m\nA,2024-01-02T18:00Z,3\n")
    assert cause in probe(f"{{'t': Need('t2m', {need})}}", "run.csv", *inputs, status=1)


@pytest.mark.parametrize("optional", [False, True])
@pytest.mark.parametrize(
    ("back", "words", "cause"),
    [(48, [], "with --obs"), (24, ["--obs", "seen.csv"], "`back` must be 27 or more")],
)
def test_an_error_that_no_case_can_know_is_named(probe, optional, back, words, cause):
    """The first cycle also lacks its older run, which is not the cause."""
    rows = [f"A,2024-01-0{day}T12:00Z,27,5" for day in range(1, 6)]
    write("run.csv", "\n".join(["place,cycle,lead,t2m", *rows]))
    write("seen.csv", "station,time,t2m\nA,2024-01-02T15:00Z,3\n")
    past = f"'t2m', back={back}, optional={optional}"
    needs = f"{{'t': Need('t2m'), 'old': Need({past}), 'seen': Need({past}, observed=True)}}"
    probe(needs, "run.csv", *words, status=0 if optional else 1)
    assert cause in probe.said
    assert "no run of" not in probe.said
