from progwire import Bulletin, Chart, Element, Grib, Need, Predictor, Technique, hookimpl


class Thunder(Technique):
    """Energy-helicity index of rotating thunderstorms."""

    name = "thunder"
    needs = {"cape": Need("cape"), "helicity": Need("helicity")}
    elements = {"ehi": Element("", "energy-helicity index")}

    def forecast(self, cases):
        return {"ehi": cases.cape * cases.helicity.clip(lower=0) / 160_000}


@hookimpl
def register_predictors():
    codes = Grib(0, 7, 8, surface=103, level=(3000, 0), index="HLCY")
    return [Predictor("helicity", "J/kg", "storm-relative helicity, 0 to 3 km", grib=codes)]


@hookimpl
def register_techniques():
    return [Thunder]


@hookimpl
def register_products():
    return [Bulletin("thunder"), Chart("thunder", lattice=True, template="charts/field.j2")]
