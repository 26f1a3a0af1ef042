"""The memo's fit of one sample, and the command that makes it."""

import json
import math
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from scipy import stats

from progwire_gamma.distribution import fit_sample, misfit, skew, thom_a

TABLE_1 = """
33 33 31 30 29 27 27 26 25 25 25 24 24 23 23 23 22 22 22 22 21 21 20 20 20 19 19 18 18 18 18 18 17 17
17 17 17 16 16 15 14 14 14 14 14 14 14 13 13 12 12 11 11 10 10 10 10 9 9 9 9 8 8 8 7 7 6 6 5 5 5 5 5
4 3 3 2 2 2 2 1 0 0 0 -1 -1 -2 -4 -5 -7 -8 -13 -13 -15 -16 -17 -18 -22 -33 -46
"""  # noqa: E501
LARAMIE = np.array(TABLE_1.split(), float)
# T, the incomplete gamma function, P and Q. At -55 the memo misprints P as 0.99956.
TABLE_2 = [
    (37, 0.00085, 0.00006, 0.99994), (35, 0.01592, 0.00120, 0.99880),
    (30, 0.35198, 0.02648, 0.97352), (25, 1.45297, 0.10930, 0.89070),
    (20, 3.26784, 0.24583, 0.75417), (15, 5.40220, 0.40640, 0.59360),
    (12, 6.66542, 0.50143, 0.49857), (10, 7.46000, 0.56120, 0.43880),
    (5, 9.20132, 0.69220, 0.30780), (0, 10.54511, 0.79329, 0.20671),
    (-5, 11.51347, 0.86614, 0.13386), (-10, 12.17533, 0.91593, 0.08407),
    (-15, 12.60905, 0.94856, 0.05144), (-20, 12.88370, 0.96922, 0.03078),
    (-25, 13.05274, 0.98194, 0.01806), (-30, 13.15430, 0.98958, 0.01042),
    (-35, 13.21409, 0.99407, 0.00593), (-40, 13.24867, 0.99668, 0.00332),
    (-45, 13.26836, 0.99816, 0.00184), (-50, 13.27942, 0.99899, 0.00101),
    (-55, 13.28556, 0.99945, 0.00055), (-60, 13.28893, 0.99970, 0.00030),
]  # fmt: skip


def save(values, header="tmin [degF]\n"):
    Path("sample.csv").write_text(header + "".join(f"{value:g}\n" for value in values))
    return "sample.csv"


def test_table_1_gives_the_memos_constants():
    curve = fit_sample(LARAMIE)
    assert curve == pytest.approx((39, 4.595307802, -6.317313496), abs=1e-8)
    assert thom_a(39 - LARAMIE) == pytest.approx(0.1127529346, abs=1e-10)
    assert skew(LARAMIE) == pytest.approx(-0.439, abs=5e-4)


def test_the_command_gives_table_2(cli):
    at = ",".join(str(row[0]) for row in reversed(TABLE_2))
    report = json.loads(cli("gamma", save(LARAMIE), "--at", at, "--json").stdout)
    assert [report[key] for key in ("base", "shape", "scale")] == pytest.approx(
        [39, 4.5953078, 6.3173135]
    )
    assert report["deviation"] == pytest.approx(13.86, abs=0.005)
    for row, (value, incomplete, p, q) in zip(report["at"], reversed(TABLE_2), strict=True):
        assert row["value"] == value
        assert (row["above"], row["below"]) == pytest.approx((100 * p, 100 * q), abs=6e-4)
        whole = math.gamma(report["shape"])
        assert row["above"] / 100 * whole == pytest.approx(incomplete, abs=1e-5)
        assert row["score"] == pytest.approx(stats.norm.ppf(row["below"] / 100))


def test_positive_skew_mirrors_negative():
    curve = fit_sample(-LARAMIE)
    assert curve == pytest.approx((-39, 4.595307802, 6.317313496))
    assert curve.below(0) == pytest.approx(0.79329, abs=1e-5)


def test_the_side_follows_the_median_and_not_the_third_moment():
    values = np.array([0] * 6 + [10] * 12 + [11] * 5 + [40], float)
    assert stats.skew(values) > 0
    assert fit_sample(values).base > 40


@pytest.mark.parametrize(
    ("values", "base"),
    [
        ([1, 2, 5, 5, 5, 5, 5], 6),
        ([3, 3, 3, 3, 3, 6, 8], 2),
        ([8.0, 9.0, 10.1, 10.2, 10.3], 11),
        ([-8.0, -9.0, -10.1, -10.2, -10.3], -11),
    ],
)
def test_a_base_cut_onto_or_into_the_sample_steps_outward(values, base):
    assert fit_sample(np.array(values, float)).base == base


def test_any_sample_lies_inside_its_fit():
    random = np.random.default_rng(1)
    for size in [*random.integers(5, 300, 100), 30_000]:
        values = random.gamma(random.uniform(1, 30), random.uniform(0.5, 5), size)
        values = (random.choice([-1, 1]) * values + random.uniform(-50, 300)).round(size % 2)
        curve = fit_sample(values)
        assert not curve.outside(values).any()
        assert curve.base + curve.shape * curve.scale == pytest.approx(values.mean())
        assert (np.diff(curve.below(np.unique(values))) > -1e-12).all()


def test_misfit_counts_equal_values_as_half_below_themselves():
    assert misfit(np.array([0.25, 0.25, 0.625, 0.975])) == pytest.approx(10)


def test_past_the_base_is_outside_the_fitted_range(cli):
    assert "outside the fitted range" in cli("gamma", save(LARAMIE), "--at", "39").stdout
    [row] = json.loads(cli("gamma", "sample.csv", "--at=45", "--json").stdout)["at"]
    assert (row["below"], row["above"], row["score"]) == (100, 0, None)


def test_a_sample_needs_no_header_and_may_have_gaps(cli):
    Path("sample.csv").write_text("\n".join([*TABLE_1.split(), "M", "-9999"]))
    result = cli("gamma", "sample.csv", "--json")
    assert json.loads(result.stdout)["shape"] == pytest.approx(4.5953078)
    assert "2 of 102 values are missing" in result.stderr


@pytest.mark.parametrize("code", ["-99", "-99.9", "999.9", "9999"])
def test_a_code_for_missing_is_no_value(cli, code):
    Path("sample.csv").write_text("\n".join([*TABLE_1.split(), code]))
    result = cli("gamma", "sample.csv", "--json")
    assert json.loads(result.stdout)["shape"] == pytest.approx(4.5953078)
    assert f"line 101: {code} is taken for a code" in result.stderr


def test_nines_among_their_like_are_values(cli):
    Path("sample.csv").write_text("\n".join(["1012", "1020", "1003", "1009", "1015", "999.9"]))
    assert json.loads(cli("gamma", "sample.csv", "--json").stdout)["n"] == 6


def test_a_blank_or_error_cell_of_a_lone_column_is_not_passed_over_in_silence(cli):
    Path("sample.csv").write_text("tmin\n1\n2\n\n7\n3\n9\n4\n")
    assert "line 4: has no value" in cli("gamma", "sample.csv").stderr
    Path("sample.csv").write_text("tmin\n1\n2\n7\n3\n9\n4\n#VALUE!\n")
    assert "line 8" in cli("gamma", "sample.csv", status=1).stderr


def test_a_sample_is_fitted_in_its_own_units(cli):
    celsius = save((LARAMIE - 32) / 1.8, "tmin [degC]\n")
    assert json.loads(cli("gamma", celsius, "--json").stdout)["base"] == 3


def test_remarks_and_row_numbers_are_no_sample(cli):
    rows = (f"{i},{value},as read\n" for i, value in enumerate(LARAMIE))
    Path("days.csv").write_text("i,tmin,remarks\n" + "".join(rows))
    assert "base 39," in cli("gamma", "days.csv").stdout


def test_of_several_columns_one_must_be_named(cli):
    rows = (f"{i},{value + 30},{value}\n" for i, value in enumerate(LARAMIE))
    Path("days.csv").write_text("i,tmax,tmin\n" + "".join(rows))
    assert "--column" in cli("gamma", "days.csv", status=1).stderr
    assert "base 39," in cli("gamma", "days.csv", "--column", "TMIN").stdout


@pytest.mark.parametrize(
    ("values", "words"), [([1, 2, 4], "too few values (3)"), ([7] * 40, "identical (7)")]
)
def test_a_sample_that_cannot_be_fitted_is_refused(cli, values, words):
    result = cli("gamma", save(values), status=1)
    assert words in result.stderr
    assert "sample.csv" in result.stderr
    assert not Path("out").exists()


@pytest.mark.parametrize("at", ["warm", "nan", "1;2"])
def test_at_takes_numbers(cli, at):
    assert "numbers with commas" in cli("gamma", save(LARAMIE), "--at", at, status=2).stderr


def test_the_chart_plots_every_value_and_is_a_fax(cli):
    cli("gamma", save(LARAMIE, "t<&>\n"), "--at", "0", "--out", "wall")
    svg = ElementTree.parse("wall/gamma-curve.svg")
    assert len(svg.findall(".//{*}g[@class='panel']/{*}circle")) == 100
    assert "0: 20.7% BELOW, 79.3% ABOVE" in [text.text for text in svg.findall(".//{*}text")]
    for suffix in ("png", "tif"):
        with Image.open(f"wall/gamma-curve.{suffix}") as image:
            assert (image.mode, image.width) == ("1", 1728)


def test_the_offices_template_overrides_ours(cli):
    Path("templates/charts").mkdir(parents=True)
    Path("templates/charts/gamma.j2").write_text(
        '{% extends "stock/charts/gamma.j2" %}{% block title %}Base {{ facts.base }}{% endblock %}'
    )
    cli("gamma", save(LARAMIE))
    assert "<title>Base 39</title>" in Path("out/gamma-curve.svg").read_text()


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("import progwire_gamma; progwire_gamma.register_commands()", "numpy"),
        ("import progwire_gamma.technique", "scipy"),
    ],
)
def test_heavy_libraries_stay_unloaded(code, heavy):
    check = f"{code}; import sys; assert {heavy!r} not in sys.modules"
    subprocess.run([sys.executable, "-c", check], check=True)
