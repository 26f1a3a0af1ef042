"""The presets against the public servers' paths and real indexes."""

from datetime import datetime

import pytest

from progwire.sources.indexes import read_index
from progwire.sources.settings import NO_BUDGET, SourceSettings, fill

USUAL = "t2m td2m rh2m u10m v10m mslp psfc precip tmax tmin gust snowfall tsfc t_bl rh_mean"
USUAL += " freezing_level cloud_low pwat z500 z300 z400 t300 t850 rh700 u400 z1000 t600"
USUAL += " cape cin mlcape mucape visibility ceiling pbl_height cloud_total omega850 omega500"
USUAL += " q850 q2m vorticity500 absolute_vorticity500 gust_instant wind_dir"


@pytest.mark.parametrize(
    ("preset", "index"),
    [
        ("gfs", "formats/idx/gfs.t00z.pgrb2.0p25.f021.idx"),
        ("gefs", "services/gec00.t00z.pgrb2a.0p50.f432.idx"),
    ],
)
def test_a_preset_promises_what_its_real_index_holds(data, preset, index):
    held = {record.name for record in read_index((data / index).read_bytes())}
    source = SourceSettings(preset=preset)
    assert set(filter(source.may_hold, USUAL.split())) == held & set(USUAL.split())


def test_leads_that_never_come():
    hrrr, ecmwf = SourceSettings(preset="hrrr"), SourceSettings(preset="ecmwf")
    assert [hrrr.has_lead(lead) for lead in (47, 48, 54)] == [True, True, False]
    assert [ecmwf.has_lead(lead) for lead in (4, 141, 147, 150)] == [False, True, False, True]
    assert SourceSettings(url="runs", cycles=[0]).has_lead(999)


def test_the_gfs_archive_has_the_path_of_its_date_and_no_nomads():
    def urls(cycle, **settings):
        source = SourceSettings(preset="gfs", **settings).archive(cycle)
        assert source.requests_per_minute == NO_BUDGET
        return [fill(url, cycle, 6) for url in source.url]

    bucket = "https://noaa-gfs-bdp-pds.s3.amazonaws.com"
    before, after = datetime(2021, 3, 22, 6), datetime(2021, 3, 22, 12)
    assert urls(before)[0] == f"{bucket}/gfs.20210322/06/gfs.t06z.pgrb2.0p25.f006"
    assert urls(after)[0] == f"{bucket}/gfs.20210322/12/atmos/gfs.t12z.pgrb2.0p25.f006"
    assert "nomads" not in "".join(urls(after))
    assert urls(before, url="http://h/{cycle:%H}/atmos/f{lead}") == ["http://h/06/f6"]


def test_a_member_is_named_or_numbered():
    gefs = SourceSettings(preset="gefs")
    assert len(gefs.members) == 31
    url = fill(gefs.of_member("p07").url[0], datetime(2025, 8, 1), 15)
    assert url.endswith("/gefs.20250801/00/atmos/pgrb2ap5/gep07.t00z.pgrb2a.0p50.f015")
    own = SourceSettings(url="m{member:02d}/f{lead}", members=[0, 1], cycles=[0])
    assert (own.of_member().url, own.of_member("1").url) == (["m00/f{lead}"], ["m01/f{lead}"])
    with pytest.raises(ValueError, match="list them"):
        SourceSettings(url="m{member}", cycles=[0])
