from progwire import Bulletin, Chart, Element, Need, Technique, hookimpl

KM = 100


class Advection(Technique):
    """Temperature advection at 850 hPa."""

    name = "advection"
    needs = {
        "u": Need("u850"),
        "v": Need("v850"),
        "east": Need("t850", east=KM),
        "west": Need("t850", east=-KM),
        "north": Need("t850", north=KM),
        "south": Need("t850", north=-KM),
    }
    elements = {"advection": Element("K/day", "warming by the 850-hPa wind")}

    def forecast(self, cases):
        along_wind = cases.u * (cases.east - cases.west) + cases.v * (cases.north - cases.south)
        return {"advection": -along_wind / (2 * KM * 1000) * 86400}


@hookimpl
def register_techniques():
    return [Advection]


@hookimpl
def register_products():
    return [Bulletin("advection"), Chart("advection", lattice=True, template="charts/field.j2")]
