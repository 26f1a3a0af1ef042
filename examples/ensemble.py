from progwire import Element, Need, Technique, hookimpl

WET = 1.0  # mm
DAY = {"offset": -24, "hours": 24, "observed": "precip"}  # the 24 hours that end at the lead


class Ensemble(Technique):
    """Rain in 24 hours, from every member of an ensemble."""

    name = "ensemble"
    leads = [24, 48, 72]
    needs = {"rain": Need("precip", hours=24, members=True)}
    elements = {
        "pop": Element("%", "chance of 1 mm or more", **DAY, event=lambda mm: mm >= WET),
        "precip": Element("mm", "mean of the members", **DAY, quantiles=(10, 50, 90)),
    }

    def forecast(self, cases):
        members = cases.filter(like="rain@")
        return {
            "pop": 100 * (members >= WET).sum(axis=1) / members.count(axis=1),
            "precip": members.mean(axis=1),
            **{f"precip_q{q}": members.quantile(q / 100, axis=1) for q in (10, 50, 90)},
        }


@hookimpl
def register_techniques():
    return [Ensemble]
