"""Making a technique's products again from a stored forecast, with amended values in them."""

from collections.abc import Sequence

from progwire.ledger.reading import values_of
from progwire.ledger.records import Edit
from progwire.office.office import Office
from progwire.products.bulletins import render_bulletin
from progwire.products.charting import redraw_chart
from progwire.products.context import Context
from progwire.products.contract import Bulletin, Chart
from progwire.products.rendered import Rendered
from progwire.runtime.errors import ProgwireError

AMENDED = "Amended by the forecaster."


def edited(context: Context, edits: Sequence[Edit]) -> Context:
    """A context with the forecaster's values in its rows, and by place in each prog's `amended`."""
    progs = []
    for prog in context["progs"]:
        amended: dict[str, dict[str, float]] = {}
        for (place, lead, element), value in values_of(edits).items():
            if lead == prog["lead"]:
                amended.setdefault(place, {})[element] = value
        rows = [row | amended.get(row["id"], {}) for row in prog["rows"]]
        progs.append({**prog, "rows": rows, "amended": amended})
    return {**context, "progs": progs}


def with_credit(context: Context) -> Context:
    return {**context, "credits": [*context["credits"], AMENDED]}


def registered_product(office: Office, name: str) -> Bulletin | Chart:
    product = office.products().get(name)
    if not isinstance(product, Bulletin | Chart):
        raise ProgwireError(f"{name}: no plugin registers it now; see `progwire plugins`")
    return product


def redraw(
    office: Office, parts: list[Rendered], context: Context, before: list[Edit], after: list[Edit]
) -> list[Rendered] | None:
    """A product that was made with the edits `before`, with `after`. None if it is the same.

    Whether it shows a value is found by making it both ways, so that any template will do.
    """
    if before == after:
        return None
    product = registered_product(office, parts[0].product)

    def draw(given: Context) -> list[Rendered]:
        if isinstance(product, Bulletin):
            return render_bulletin(product, given, office.templates)[0]
        return [redraw_chart(product, given, parts[0].files["svg"], office.templates)]

    if isinstance(product, Chart) and product.lattice:
        # Contours cannot follow a station's value, so the chart is marked unamended, once.
        return None if before else draw(context)
    new = draw(edited(context, after))
    if new == draw(edited(context, before)):
        return None
    if before and new == draw(context):
        return new
    return draw(with_credit(edited(context, after)))
