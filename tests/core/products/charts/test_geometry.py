import numpy as np
import pytest
from PIL import ImageFont
from scipy.interpolate import RBFInterpolator

from progwire.products.charts import lettering
from progwire.products.charts.levels import decimals_for, multiples, round_interval
from progwire.products.charts.lines import Lines
from progwire.products.charts.peaks import peaks
from progwire.products.charts.smoothing import fill_gaps, resample, spline
from progwire.runtime.errors import ProgwireError


def test_cut_lines_do_not_join_across_the_gap():
    lines = Lines.of([np.array([[0.0, 0], [4, 0]]), np.array([[0.0, 5], [0, 7]])]).subdivided(1)
    cut = lines.where(lines.points[:, 0] != 2)
    assert cut.path() == "M0.0 0.0 1.0 0.0M3.0 0.0 4.0 0.0M0.0 5.0 0.0 6.0 0.0 7.0"
    assert cut.longer_than(1.5).path() == "M0.0 5.0 0.0 6.0 0.0 7.0"


@pytest.mark.parametrize("radius", [8, 40, 600])
def test_a_simplified_circle_is_still_round(radius):
    turn = np.linspace(0, 2 * np.pi, 4 * radius)
    circle = Lines.of([radius * np.column_stack([np.cos(turn), np.sin(turn)])])
    simple = circle.simplified()
    assert len(simple.points) < len(turn) / 2
    assert np.hypot(*simple.subdivided(0.5).points.T).min() > radius - 0.6


def test_smoothing_leaves_a_slope_as_it_is_right_to_the_edge():
    rows, columns = np.indices((9, 13))
    fine_rows, fine_columns = np.indices((33, 49)) / 4
    smooth = resample(5400 + 3.0 * rows - 7 * columns, (33, 49), 1.5)
    assert np.allclose(smooth, 5400 + 3 * fine_rows - 7 * fine_columns)


def test_gaps_are_filled_from_nearby_however_wide():
    values = np.full((60, 110), np.nan)
    values[0, 0], values[-1, -1] = 1, 9
    filled = fill_gaps(values)
    assert np.allclose([filled[5, 5], filled[-5, -5]], [1, 9])
    assert np.isfinite(filled).all()


def test_the_spline_agrees_with_scipy():
    random = np.random.default_rng(3)
    points = random.uniform(0, [63, 40], (80, 2))
    values = 100 * np.sin(points[:, 0] / 12) + points[:, 1]
    grid, depth = spline(points, values, (41, 64))
    rows, columns = np.indices(grid.shape)
    expected = RBFInterpolator(points, values)(np.column_stack([columns.ravel(), rows.ravel()]))
    assert np.allclose(grid.ravel(), expected, atol=0.05)
    assert depth[20, 32] > 0 > depth[0, 0]


def test_a_peak_needs_a_saddle_and_room_from_the_edge():
    ridge = [0, 0, 9, 8, 8, 10, 0, 0, 6, 0, 0, 7, 7, 0, 4, 4.5, 5]
    height = np.outer([0, 0, 1, 0, 0], ridge)
    assert peaks(height, 2) == [(2, 5), (2, 11), (2, 8)]
    assert (2, 2) in peaks(height, 0.5)
    assert peaks(height, 11) == []
    height[0, 8] = np.nan
    assert (2, 8) not in peaks(height, 2)


@pytest.mark.parametrize(
    ("values", "interval"),
    [([0, 100], 10), ([4980, 5880], 100), ([-0.12, 0.33, np.nan], 0.05), ([0, 0], 1), ([], 1)],
)
def test_intervals_are_round(values, interval):
    assert round_interval(values) == pytest.approx(interval)


def test_levels_are_exact_and_not_endless():
    assert multiples(0.1, -0.11, 0.35) == [-0.1, 0, 0.1, 0.2, 0.3]
    assert multiples(60, np.nan, np.nan) == []
    for interval in (0, 1e-6):
        with pytest.raises(ProgwireError, match="at most 200"):
            multiples(interval, 0, 100)


@pytest.mark.parametrize(
    ("values", "decimals"),
    [([1, 2, np.nan], 0), ([-20.5, 31.2], 0), ([0.12, 0.9], 2), ([1.25, 9.5], 1), ([], 0)],
)
def test_decimals_suit_the_values(values, decimals):
    assert decimals_for(values) == decimals


def test_widths_are_those_of_the_font_as_freetype_reads_it():
    font = ImageFont.truetype(lettering.FONT, 1024, layout_engine=ImageFont.Layout.BASIC)
    for words in ("WAVY 1011 AT 50 %", "ZÜRICH (-3.5°)"):
        assert lettering.width_of(words, 1024) == pytest.approx(font.getlength(words), abs=2)
    _, top, _, bottom = font.getbbox("H")
    assert (bottom - top) / 1024 == pytest.approx(lettering.CAP_HEIGHT, abs=0.005)


def test_letters_that_the_font_lacks_are_replaced():
    assert lettering.lettered("Łódź \u2013 Straße\n東京\x00") == "LÓDZ - STRASSE ??"


def test_any_text_wraps_within_its_column_and_loses_no_letter():
    random = np.random.default_rng(1)
    for _ in range(100):
        codes = random.choice([*range(0x250), *[32] * 40, 0x2026, 0xFB01, 0x1F327], 80)
        text = "".join(map(chr, codes))
        lines = lettering.wrap(text, 20, 150)
        assert all(lettering.width_of(line, 20) <= 150 for line in lines)
        assert "".join(lines).replace(" ", "") == lettering.lettered(text).replace(" ", "")
