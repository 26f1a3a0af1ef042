"""Cut the demo's two real runs from the NOAA files in Debian's package python-grib-doc.

usage: python scripts/cut_demo_runs.py [EXAMPLES_DIR]

The files are the work of NOAA's National Centers for Environmental Prediction, and in the public
domain. The fields that are kept are copied as they are.
"""

import sys
from pathlib import Path

import eccodes

SOURCES = {
    "eta.grb": "eta-2004120812-f024.grib2",
    "gfs.t12z.pgrbf120.2p5deg.grib2": "gfs-2011011012-f120.grib2",
}
ALOFT = {"gh": (1000, 850, 700, 500), "t": (850,), "r": (850, 700, 500), "u": (500,), "v": (500,)}
SINGLE = {"prmsl", "sp", "orog", "2t", "2r", "10u", "10v", "tp"}


def is_kept(message):
    name, kind, level = (
        eccodes.codes_get(message, k) for k in ("shortName", "typeOfLevel", "level")
    )
    if kind == "isobaricInhPa":
        return level in ALOFT.get(name, ())
    return name in SINGLE or (name, kind, level) == ("t", "pressureFromGroundLayer", 3000)


def main(examples):
    eccodes.codes_grib_multi_support_on()
    for source, name in SOURCES.items():
        target = Path(__file__).parents[1] / "core/progwire/demo" / name
        with (examples / source).open("rb") as file, target.open("wb") as cut:
            while (message := eccodes.codes_grib_new_from_file(file)) is not None:
                if is_kept(message):
                    eccodes.codes_write(message, cut)
                eccodes.codes_release(message)
        print(target.name, target.stat().st_size, "bytes")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "/usr/share/doc/python-grib-doc/examples"))
