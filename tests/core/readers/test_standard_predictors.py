"""The recipes of the standard predictors, against values worked by hand."""

import csv
import io

import pytest

from support.input_files import saved


@pytest.fixture
def sample(cli, tmp_path):
    """The values of a predictor from one place's rows, which start with the lead."""

    def sample(header, rows, predictor, *options):
        lines = [f"place,lat,lon,cycle,lead,{header}"]
        lines += [f"A,30,0,2024011512,{row}" for row in rows.split()]
        path = saved(tmp_path, "\n".join(lines) + "\n")
        result = cli("sample", path, "--predictor", predictor, *options)
        sample.warnings = result.stderr
        header, *rows = csv.reader(io.StringIO(result.stdout))
        [column] = [at for at, name in enumerate(header) if name.split()[0] == predictor]
        return [float(row[column]) for row in rows]

    return sample


def test_mean_humidity_weights_each_level_by_its_depth(sample):
    # 1000-775, 775-600 and 600-450 hPa: (225 * 88 + 175 * 44 + 150 * 11) / 550.
    assert sample("rh850,rh700,rh500", "24,88,44,11", "rh_mean") == [53]


def test_dew_point_and_specific_humidity(sample):
    # At 10 degC the vapour pressure is 12.27 hPa: 622 * 12.27 / (850 - 0.378 * 12.27).
    assert sample("td850", "24,10", "q850") == pytest.approx([9.03], abs=0.01)
    assert sample("q850", "24,9.03", "td850") == pytest.approx([10], abs=0.02)
    assert sample("q2m,psfc", "24,9.03,850", "td2m") == pytest.approx([10], abs=0.02)


def test_humidity_over_ice_is_brought_to_water(sample):
    # Tables give 0.380 hPa over ice and 0.509 over water at -30 degC; 2.60 and 2.86 at -10.
    over_water = sample("t500,rh_ice500", "6,-30,100 12,-10,100 18,5,80", "rh500")
    assert over_water == pytest.approx([74.6, 93.7, 80], abs=0.3)
    assert sample("rh_ice500", "6,90", "rh500") == [90]
    assert "too high below freezing" in sample.warnings


def test_vorticity_leaves_out_the_earths(sample):
    # At 30 degrees the Coriolis parameter is the earth's rate of rotation.
    assert sample("absolute_vorticity500", "6,0.0002", "vorticity500") == pytest.approx(
        [2e-4 - 7.292e-5], rel=1e-3
    )


def test_wind_direction_and_components(sample):
    rows = "6,0,-5 12,5,0 18,-3,-3 24,0,0"
    assert sample("u10m,v10m", rows, "wind_dir") == [360, 270, 45, 0]
    assert sample("wind_dir,wind10m", "6,270,5 12,90,2", "u10m") == [5, -2]


def test_extremes_from_instants_stand_in_and_say_so(sample):
    rows = "0,30 3,4 6,9 9,7 12,2 21,1 24,0"
    assert sample("t2m", rows, "tmax", "--hours", 6) == [9, 9, 7, 1, 1]
    assert "stand-in used: tmax from t2m at the times given" in sample.warnings
    # The nine hours from lead 12 to 21 are too long a gap.
    assert sample("t2m", rows, "tmin", "--hours", 12) == [2]
    assert sample("gust_instant", "3,20 6,12", "gust", "--hours", 6) == [20]


def test_an_instant_is_no_extreme_unless_a_period_is_asked_for(cli, tmp_path):
    table = saved(tmp_path, "place,cycle,lead,t2m\nA,2024011512,6,5\n")
    assert "tmax is missing" in cli("sample", table, "--predictor", "tmax", status=1).output


def test_a_plugin_keeps_a_name_that_we_took_up_later(sample, tmp_path):
    (tmp_path / "plugins").mkdir()
    (tmp_path / "office.toml").write_text("")
    (tmp_path / "plugins" / "ours.py").write_text(
        "from progwire import Predictor, Recipe, hookimpl\n"
        "@hookimpl\n"
        "def register_predictors():\n"
        "    return [Predictor('cape', 'kJ/kg', recipes=[Recipe('t2m', lambda t2m: 2 * t2m)])]\n"
    )
    assert sample("t2m", "6,4", "cape") == [8]
