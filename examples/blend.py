from progwire import Element, Need, Settings, Technique, hookimpl


class Weights(Settings):
    ecmwf: float = 0.6


class Blend(Technique):
    """Temperature from the GFS and the ECMWF model."""

    name = "blend"
    settings: Weights
    needs = {
        "gfs": Need("t2m", source="gfs"),
        "ecmwf": Need("t2m", source="ecmwf", optional=True),
    }
    elements = {"t2m": Element("degC", "temperature at 2 m", observed="t2m")}

    def forecast(self, cases):
        difference = (cases.ecmwf - cases.gfs).fillna(0)  # without ECMWF, the GFS alone
        return {"t2m": cases.gfs + self.settings.ecmwf * difference}


@hookimpl
def register_techniques():
    return [Blend]
