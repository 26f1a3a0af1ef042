"""What the plain reads keep of each cycle meets every need as the grids did."""

import numpy as np
import pandas as pd
import pytest

from progwire import Area, Need, Place, Predictor, Recipe
from progwire.domain.places import Places
from progwire.domain.times import Progs
from progwire.office.office import Office
from progwire.predictors.reads import plain_reads
from progwire.predictors.sampler import Sampler
from progwire.runs.runs import Runs
from support.gribs import write_grib

PLACES = Places([Place("KBOI", lat=43.6, lon=-116.2)])
TREND = Recipe(
    "two runs",
    lambda t: t[..., 0] - t[..., 1],
    needs={"t": Need("t850", back=[0, 24], north=20)},
)
AROUND = Recipe("around", lambda t: t.max(axis=-1), needs={"t": Need("t850", around=300)})
NEEDS = [
    Need("t850", offset=6, members=True, back=[0, 24], east=-50),
    Need("thickness", at=Area(40, 43, -116, -112), members=True),
    Need("t850", source="ecmwf", at=[Place("X", lat=50, lon=-100)]),
    Need("precip", hours=12, offset=6),
    Need(Predictor("trend", "degC", recipes=[TREND]), members=True),
    Need(Predictor("warmest", "degC", recipes=[AROUND])),
]


@pytest.fixture(scope="module")
def sampler(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("runs"), np.random.default_rng(0)
    usual = {"t850": 0, "z500": 5500, "z1000": 100, "precip": 1}
    for day in (14, 15):
        for lead in (24, 30):
            for member in (0, 1):
                fields = {name: mean + random.random((27, 49)) for name, mean in usual.items()}
                path, keys = folder / f"{day}-{lead}-{member}", {"perturbationNumber": member}
                if not member:
                    write_grib(f"{path}p", f"2024-01-{day}T12", lead, {"precip": fields["precip"]})
                del fields["precip"]
                keys = {"productDefinitionTemplateNumber": 1, "typeOfEnsembleForecast": 3} | keys
                write_grib(path, f"2024-01-{day}T12", lead, fields, **keys)
        write_grib(folder / f"e{day}", f"2024-01-{day}T00", 36, {"t850": day}, centre=98)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        office = Office()
        return Sampler(office.read([str(folder)]).for_technique(None, ["ecmwf"]), office.catalog)


def as_tables(sampler, read):
    need, progs, places = read
    runs, values = sampler.runs.of_source(need.source), sampler.sample(*read)
    for index, member in enumerate(runs.members if need.members else [""]):
        yield pd.DataFrame(
            {
                "place": np.tile(places.ids, len(progs)),
                "cycle": progs.cycle.repeat(len(places)),
                "lead": progs.lead.repeat(len(places)),
                "hours": need.hours or 0,
                "model": runs.model,
                "member": member,
                need.name: (values[..., index] if need.members else values).ravel(),
            }
        )


@pytest.mark.parametrize("need", NEEDS, ids=range(len(NEEDS)))
def test_tables_of_the_plain_reads_meet_the_need(sampler, need):
    progs = Progs.of(["2024-01-14T12", "2024-01-15T12"], 24)
    reads = [read for at in (0, 1) for read in plain_reads(sampler, need, progs[[at]], PLACES)]
    tables = [table for read in reads for table in as_tables(sampler, read)]
    kept, expected = Sampler(Runs([], tables), sampler.catalog), sampler.sample(need, progs, PLACES)
    assert np.isfinite(expected[1]).all()
    np.testing.assert_allclose(kept.sample(need, progs, PLACES), expected)
    assert kept.keys(need) == sampler.keys(need)
