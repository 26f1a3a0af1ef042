"""Reading as the commands do, and a small made-up file of each text format."""

import json

from progwire.predictors.catalog import Catalog
from progwire.predictors.standard import PREDICTORS
from progwire.readers import observations, soundings, tables
from progwire.readers.inputs import read_inputs
from progwire.readers.reader import InputSettings
from progwire.readers.unused_settings import UnusedSettings

READERS = [*soundings.READERS, *observations.READERS, *tables.READERS]
KNOT = 1852 / 3600
_CATALOG = Catalog(PREDICTORS)


def read_all(*inputs, readers=READERS, **settings):
    described = InputSettings(**settings)
    files, unused = read_inputs(inputs, readers, described, _CATALOG.get), UnusedSettings(described)
    unused.note(files)
    unused.warn()
    return files


def read(path, **settings):
    """The tables of a file that has no problem."""
    (contents,) = read_all(path, **settings)
    assert contents.problem == ""
    return contents.tables


def problem(path, **settings):
    (contents,) = read_all(path, **settings)
    return contents.problem


def row(table, **keys):
    """The one row that has these values."""
    for name, value in keys.items():
        table = table[table[name] == value]
    assert len(table) == 1
    return table.iloc[0]


def saved(folder, content, name="input.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def dly_line(month, element, *days):
    slots = [*days, *["-9999   "] * (31 - len(days))]
    return f"USC00000001{month}{element}{''.join(slots)}\n"


# One balloon: hPa, m, degC, degC, degrees, knots.
ASCENT = [
    (900, 1000, 10.0, 5.0, 180, 10),
    (850, 1470, 7.0, 2.0, 270, 20),
    (700, 3040, -3.0, -9.0, 270, 30),
    (600, 4240, -11.0, -18.0, 270, 40),
    (500, 5620, -20.0, -28.0, 360, 50),
    (400, 7230, -32.0, -40.0, 360, 60),
]


def _rows(form, rows=ASCENT):
    return "".join(form(*level) + "\n" for level in rows)


def _bufkit_block(time, lead):
    return (
        f"STID = KXYZ STNM = 721230 TIME = {time}\nSLAT = 40.00 SLON = -105.00 SELV = 980.0\n"
        f"STIM = {lead}\n\nSHOW = 1.00\n\nPRES TMPC DWPC DRCT\nSKNT HGHT\n"
    ) + _rows(lambda p, z, t, td, d, s: f"{p:.2f} {t:.2f} {td:.2f} {d:.2f}\n{s:.2f} {z:.2f}")


def _igra_level(p, z, t, td, d, s):
    kind, tenths = 21 if p == 900 else 10, f"{t * 10:5.0f}B-9999 {(t - td) * 10:5.0f}"
    return f"{kind} -9999 {p * 100:6} {z:5}B{tenths} {d:5} {s * KNOT * 10:5.0f} "


_IEM_LEVELS = [
    dict(zip(("pres", "hght", "tmpc", "dwpc", "drct", "sknt"), level, strict=True))
    for level in ASCENT
]
SOUNDINGS = {
    "BUFKIT": "SNPARM = PRES;TMPC;DWPC;DRCT;SKNT;HGHT\nSTNPRM = SHOW\n\n"
    + _bufkit_block("200102/0000", 0)
    + _bufkit_block("200102/0300", 3)
    + "STN YYMMDD/HHMM PMSL PRES P03M\nT2MS TD2M\n"
    "721230 200102/0000 1015.00 902.00 -9999.00\n10.20 5.10\n"
    "721230 200102/0300 1014.00 902.00 2.50\n10.20 5.10\n",
    "IGRA2": "#USM00072123 2020 01 02 00 2303    6 ncdc-nws ncdc-nws  400000 -1050000\n"
    + _rows(_igra_level),
    "IEM soundings JSON": json.dumps(
        {"profiles": [{"station": "KXYZ", "valid": "2020-01-02T00:00:00Z", "profile": _IEM_LEVELS}]}
    ),
    "IEM soundings CSV": "station,validUTC,pressure_mb,height_m,tmpc,dwpc,drct,speed_kts\n"
    + _rows(lambda *level: "KXYZ,2020-01-02 00:00:00," + ",".join(map(str, level)), ASCENT[::-1]),
    "Wyoming text": "72123 XYZ Nowhere Observations at 00Z 02 Jan 2020\n\n"
    f"{'-' * 42}\n   PRES   HGHT   TEMP   DWPT   DRCT   SKNT\n"
    f"    hPa     m      C      C     deg   knot\n{'-' * 42}\n"
    + _rows(lambda p, *rest: f"{p:7.1f}" + "".join(f"{value:7}" for value in rest)),
    "SPC sounding": "%TITLE%\n XYZ   200102/0000\n\n LEVEL HGHT TEMP DWPT WDIR WSPD\n%RAW%\n"
    + _rows(lambda *level: ",".join(f"{value:9.2f}" for value in level))
    + "%END%\n",
    "Wyoming CSV": "time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,"
    "dew point temperature_C,wind direction_degree,wind speed_m/s\n"
    + _rows(
        lambda p, z, t, td, d, s: f"2020-01-01 23:02:00,-105,40,{p},{z},{t},{td},{d},{s * KNOT}"
    ),
}
OBSERVATIONS = {
    "GHCN-Daily": dly_line("202002", "PRCP", "  254  7", "    0T 7", "  999 X7", "    0P 7")
    + dly_line("202002", "TMAX", "  100  7", "  -50  7"),
    "GHCN-Daily by station": "USC00000001,20200201,PRCP,254,,,7,0700\n"
    "USC00000001,20200201,TMAX,100,,,7,0700\nUSC00000001,20200202,PRCP,0,T,,7,\n"
    "USC00000001,20200202,TMAX,-50,,,7,\nUSC00000001,20200203,PRCP,999,,X,7,\n",
    "GHCN-Daily or CDO CSV": '"STATION","DATE","LATITUDE","LONGITUDE","ELEVATION","NAME","PRCP",'
    '"PRCP_ATTRIBUTES","TMAX"\n'
    '"USC00000001","2020-02-01","40.0","-105.3","1600","X, CO US","  254",",,7,0700","  100"\n'
    '"USC00000001","2020-02-02","40.0","-105.3","1600","X, CO US","    0","T,,7,2400","  -50"\n'
    '"USC00000001","2020-02-03","40.0","-105.3","1600","X, CO US","  999",",X,7",\n',
    "ACIS CSV": "XYZ\n2020-02-01,1.00,50\n2020-02-02,T,23\n2020-02-03,S,M\n2020-02-04,1.20A,M\n",
    "ACIS JSON": json.dumps(
        {
            "meta": {"name": "NOWHERE", "sids": ["1 2", "XYZ 3"], "ll": [-105, 40], "elev": 1000},
            "data": [
                ["2020-02-01", "1.00", "50"],
                ["2020-02-02", ["T", " "], "23"],
                ["2020-02-03", ["1.20", "A"], "M"],
            ],
        }
    ),
}
ASOS = """station,valid,tmpf,drct,sknt,p01i,gust,wxcodes
XYZ,2020-01-01 22:53,32.00,0,0,0.0001,M,-SN
XYZ,2020-01-01 23:10,41.00,270,20,0.02,40,RA
XYZ,2020-01-01 23:53,50.00,270,10,0.10,M,-RASN
XYZ,2020-01-01 23:58,59.00,270,30,0.01,M,RA
XYZ,2020-01-02 00:53,50.00,M,5,T,M,M
XYZ,2020-01-02 01:20,50.00,90,5,0.50,M,M
XYZ,2020-01-02 02:53,50.00,90,5,M,M,M
"""
POINTS = """place,cycle,lead,z500 [dam],mslp,t850
SLC,2004-12-18T12:00Z,12,551.5,1012.5,-4.5
03772,2004-12-18T12:00Z,12,560,1003,M
NA,2004-12-18T12:00Z,24,572,998.25,3
"""
