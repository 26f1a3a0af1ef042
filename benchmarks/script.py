"""What an office would write instead of progwire, and the floor of merely decoding.

    python benchmarks/script.py script|floor RUN_FOLDER

`script` reads a cycle with cfgrib, interpolates it to 234 points with xarray and draws two
four-panel charts with matplotlib. It has no coastlines, techniques or bulletins, which favours it.
`floor` decodes every message with ecCodes, in one process.
"""

import sys
import tempfile
from pathlib import Path

READ = {
    ("gh", "isobaricInhPa"): [1000, 850, 700, 500],
    ("t", "isobaricInhPa"): None,
    ("u", "isobaricInhPa"): [500, 300],
    ("v", "isobaricInhPa"): [500, 300],
    ("r", "sigmaLayer"): None,
    ("t", "pressureFromGroundLayer"): None,
    ("prmsl", "meanSea"): None,
    ("sp", "surface"): None,
    ("2t", "heightAboveGround"): None,
}


def floor(files, _):
    import eccodes

    for path in files:
        with path.open("rb") as file:
            while (message := eccodes.codes_grib_new_from_file(file)) is not None:
                eccodes.codes_get_values(message)
                eccodes.codes_release(message)


def script(files, out):
    import matplotlib

    matplotlib.use("agg")
    import numpy as np
    import pyproj
    import xarray
    from matplotlib import pyplot

    lat, lon = np.random.default_rng(0).uniform((26, 236), (49, 292), (234, 2)).T
    stations = {"latitude": xarray.DataArray(lat), "longitude": xarray.DataArray(lon)}
    heights = []
    for path in files:
        for (name, surface), levels in READ.items():
            keys = {"shortName": name, "typeOfLevel": surface}
            index = str(out / f"{path.name}.{{short_hash}}.idx")
            dataset = xarray.open_dataset(
                path, engine="cfgrib", filter_by_keys=keys, indexpath=index
            )
            (field,) = dataset.data_vars.values()
            field = field.sel({surface: levels} if levels else {}).load()
            field = field.sel(latitude=slice(62, 20), longitude=slice(205, 300))
            field.interp(stations)
            heights += [field] * (name == "gh")
    polar = pyproj.Proj(proj="stere", lat_0=90, lat_ts=60, lon_0=-105, R=6371200)
    x, y = polar(*np.meshgrid(heights[0].longitude, heights[0].latitude))
    for level in (500, 1000):
        figure, panels = pyplot.subplots(2, 2, figsize=(18, 11.7), dpi=96)
        for panel, field in zip(panels.flat, heights, strict=False):
            panel.clabel(panel.contour(x, y, field.sel(isobaricInhPa=level), 14, colors="black"))
        figure.savefig(out / f"{level}.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        work = {"script": script, "floor": floor}[sys.argv[1]]
        work(sorted(Path(sys.argv[2]).iterdir()), Path(scratch))
