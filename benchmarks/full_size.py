"""A made-up run with the size and packing of the 0.25-degree GFS, for timing only.

    python benchmarks/full_size.py FOLDER [--all] [--source FILE]

A real 2.5-degree prog (by default from Debian's python-grib-doc) is refined, roughened so that it
packs no better than a real one, and moved east with the lead. Without --all the files hold the 19
fields that an office would download; with it, every plain field of the source.
"""

import argparse
from contextlib import ExitStack
from pathlib import Path

import eccodes
import numpy as np
from scipy.ndimage import zoom

SOURCE = Path("/usr/share/doc/python-grib-doc/examples/gfs.t12z.pgrbf120.2p5deg.grib2")
LEADS = (12, 24, 36, 48, 60)
_ALOFT = {"gh": (1000, 850, 700, 500), "t": (850,), "r": (700,), "u": (500, 300), "v": (500, 300)}
_OTHERS = {"prmsl", "sp", "orog", "2t", "tp", "t/pressureFromGroundLayer", "r/sigmaLayer"}
_QUARTER_DEGREE = {
    "Ni": 1440,
    "Nj": 721,
    "iDirectionIncrement": 250_000,
    "jDirectionIncrement": 250_000,
    "longitudeOfLastGridPoint": 359_750_000,
}


def write_run(folder, source=SOURCE, everything=False):
    folder.mkdir(parents=True, exist_ok=True)
    eccodes.codes_grib_multi_support_on()
    random = np.random.default_rng(0)
    with ExitStack() as stack:
        names = {lead: folder / f"gfs.t12z.pgrb2.0p25.f{lead:03d}" for lead in LEADS}
        files = {lead: stack.enter_context(name.open("wb")) for lead, name in names.items()}
        stream = stack.enter_context(source.open("rb"))
        while (message := eccodes.codes_grib_new_from_file(stream)) is not None:
            keys = "shortName", "typeOfLevel", "level", "stepType", "bitmapPresent"
            name, surface, level, step, has_gaps = (eccodes.codes_get(message, k) for k in keys)
            wanted = bool({name, f"{name}/{surface}"} & _OTHERS)
            wanted |= surface == "isobaricInhPa" and level in _ALOFT.get(name, ())
            if (wanted or everything) and (step == "instant" or name == "tp") and not has_gaps:
                moves = name == "tp" or (wanted and surface != "surface")
                _write_leads(message, _refined(message, random), files, moves, total=name == "tp")
            eccodes.codes_release(message)


def _refined(message, random):
    coarse = eccodes.codes_get_values(message).reshape(73, 144)
    round_the_globe = np.concatenate([coarse, coarse[:, :1]], axis=1)
    fine = zoom(round_the_globe, (721 / 73, 1441 / 145), order=1)[:, :-1]
    fine += (fine != 0) * random.normal(0, coarse.std() / 2000, fine.shape)
    return fine.clip(coarse.min(), coarse.max())


def _write_leads(message, values, files, moves, total):
    eccodes.codes_set(message, "packingType", "grid_simple")
    for key, value in _QUARTER_DEGREE.items():
        eccodes.codes_set(message, key, value)
    eccodes.codes_set_values(message, values.ravel())
    for leads in [[lead] for lead in LEADS] if moves else [LEADS]:
        copy = eccodes.codes_clone(message)
        eccodes.codes_set(copy, "bitsPerValue", 14)
        eccodes.codes_set_values(copy, np.roll(values, leads[0] - LEADS[0], axis=1).ravel())
        eccodes.codes_set(copy, "packingType", "grid_complex_spatial_differencing")
        for lead in leads:
            eccodes.codes_set(copy, "stepRange", f"{lead - 12}-{lead}" if total else str(lead))
            eccodes.codes_write(copy, files[lead])
        eccodes.codes_release(copy)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--source", type=Path, default=SOURCE)
    options = parser.parse_args()
    write_run(options.folder, options.source, options.all)
