"""The recipes of the standard predictors, against values worked by hand."""

from support.input_files import saved


def sample(cli, tmp_path, table, predictors, *options):
    lines = cli("sample", saved(tmp_path, table), "--predictor", predictors, *options).stdout
    return [float(cell) for cell in lines.splitlines()[-1].split(",")[-predictors.count(",") - 1 :]]


def test_mean_humidity_weights_each_level_by_its_depth(cli, tmp_path):
    table = "place,cycle,lead,rh850,rh700,rh500\nSLC,2024011512,24,88,44,11\n"
    # 1000-775, 775-600 and 600-450 hPa: (225 * 88 + 175 * 44 + 150 * 11) / 550.
    assert sample(cli, tmp_path, table, "rh_mean") == [53]
