"""Time and memory of reading made-up text inputs: usual, ten times that, and past the limits.

python benchmarks/reading.py
"""

import gzip
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from pathlib import Path

from progwire.predictors.catalog import Catalog
from progwire.predictors.standard import PREDICTORS
from progwire.readers import observations, soundings, tables
from progwire.readers.inputs import read_inputs
from progwire.readers.reader import InputSettings

DAYS = [date(1980, 1, 1) + timedelta(days) for days in range(10_000)]


def clean_table(scale: int) -> Iterator[str]:
    yield "station,time,precip,tmax,tmin\n"
    for station in range(50 * scale):
        yield "".join(f"S{station},{day},{day.day / 10},{day.month}.5,-3.1\n" for day in DAYS)


def resaved_table(scale: int) -> Iterator[str]:
    yield "A title\r\n\r\nStation;Date;Precip (mm);Tmax (C);Tmin (C)\r\n"
    rows = [f";{day:%d.%m.%Y};0,{day.day};{day.month},5;M\r\n" for day in DAYS]
    for station in range(10 * scale):
        yield "".join(f"S{station}{row}" for row in rows)


def ghcn(scale: int) -> Iterator[str]:
    for station in range(scale):
        for month in range(1200):
            for element in ("PRCP", "SNOW", "TMAX", "TMIN"):
                start = f"USC{station:08}{1920 + month // 12}{month % 12 + 1:02}{element}"
                yield start + f"{month % 300:5}  7" * 31 + "\n"


def asos(scale: int) -> Iterator[str]:
    yield "station,valid,tmpf,drct,sknt,p01i,gust,wxcodes\n"
    for day in DAYS[: 1000 * scale]:
        yield "".join(f"XYZ,{day} {hour:02}:53,{hour}.00,270,9,T,M,-SN\n" for hour in range(24))


def metars(scale: int) -> Iterator[tuple[str, str]]:
    for day in DAYS[: 1000 * scale]:
        for hour in range(24):
            groups = f" 60010 10{day.day:02}5 21011" if hour % 6 == 5 else ""
            body = f"27009KT 2SM -SN OVC010 {hour:02}/M03 A3001 RMK AO2 SLP163 P0002{groups}"
            yield f"{day} {hour:02}:53", f"KXYZ {day:%d}{hour:02}53Z {body}"


def asos_with_remarks(scale: int) -> Iterator[str]:
    yield "station,valid,tmpf,drct,sknt,p01i,gust,wxcodes,metar\n"
    yield from (f"XYZ,{valid},30.00,270,9,0.02,M,-SN,{text}\n" for valid, text in metars(scale))


def raw_metar(scale: int) -> Iterator[str]:
    yield from (f"{valid} {text}\n" for valid, text in metars(scale))


def igra(scale: int) -> Iterator[str]:
    levels = "".join(
        f"2{int(n == 0)} -9999 {97000 - 900 * n:6} {350 + 90 * n:5}B{100 - 6 * n:5}B-9999    50"
        "   270   100 \n"
        for n in range(50)
    )
    for day in DAYS[: 730 * scale]:
        yield f"#USM00072123 {day:%Y %m %d} 12 1103   50 ncdc-nws ncdc-nws  400000 -1050000\n"
        yield levels


def too_many_rows(path: Path) -> None:
    with path.open("w") as file:
        file.write("station,time,precip\n")
        file.writelines("A,2020-01-01,1\n" * 1_000_000 for _ in range(21))


def too_much_text(path: Path) -> None:
    with path.open("w") as file:
        file.write("station,time,precip\n" + "A,2020-01-01,1\n" * 10_000)
        file.truncate(1_100_000_000)


def too_much_unpacked(path: Path) -> None:
    path.write_bytes(gzip.compress(bytes(10_000_000)) * 1000)


def measure(path: str) -> None:
    import pandas  # noqa: F401 (its import is no part of reading)

    readers = [*soundings.READERS, *observations.READERS, *tables.READERS]
    start = time.process_time()
    (file,) = read_inputs([path], readers, InputSettings(), Catalog(PREDICTORS).get)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    outcome = file.problem.removeprefix(path)[2:] or f"{len(file.tables[0]):,} rows"
    print(f"{Path(path).name:20} {seconds:6.2f} s {peak:6.0f} MB  {outcome}")


def run(name: str, write: Callable[[Path], None]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder, name))
        subprocess.run([sys.executable, __file__, Path(folder, name)], check=True)


def writer(lines: Iterator[str]) -> Callable[[Path], None]:
    def write(path: Path) -> None:
        with path.open("w", newline="") as file:
            file.writelines(lines)

    return write


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1])
    else:
        for kind in (clean_table, resaved_table, ghcn, asos, asos_with_remarks, raw_metar, igra):
            for scale in (1, 10):
                run(f"{kind.__name__} x{scale}", writer(kind(scale)))
        for excess in (too_many_rows, too_much_text, too_much_unpacked):
            run(excess.__name__, excess)
