"""What `hivfit target` prints."""

import math
import textwrap
from functools import partial

import pandas as pd

from hivfit.analyse.targeting.tables import WHO, Request, Targeter
from hivfit.model.structure import Model
from hivfit.report.planning_sentences import Row, course_costs, course_effects, estimate, exact_price
from hivfit.report.scenario_sentences import cash
from hivfit.report.sentences import interval, listed

MAX_ROWS = 40
RANKED = {
    "direct_infections_averted": "infections averted in users",
    "number_needed": "courses to avert one",
    "threshold_price": "highest price worth paying",
}


def summary(table: pd.DataFrame, targeter: Targeter, request: Request) -> str:
    """The totals with targeting and without, the groups that get courses, and what the figures assume."""
    model = targeter.model
    costs = model.spec.costs
    assert costs is not None
    targeted, untargeted, *ranked = table.to_dict("records")
    price = exact_price(targeted["price"], costs.currency)
    parts = [f"{targeted['courses']:,} courses of {request.product} in {targeter.year}, at {price} each"]
    for title, row in (
        ("Targeted. The courses go first to the places and groups in which they avert the most infections.", targeted),
        ("Untargeted. The same courses are spread evenly over everyone without HIV.", untargeted),
    ):
        effects = course_effects(row | {"available": row["courses"]})
        parts.append("\n  ".join([title, *effects, *course_costs(row, model), *_worth(row, model)]))
    if ranked:
        rows = [
            {name: row[name] for name in WHO}
            | {"courses": f"{row['courses']:,}"}
            | {label: interval(estimate(row, name)) for name, label in RANKED.items()}
            for row in ranked[:MAX_ROWS]
        ]
        lines = ["Who gets the targeted courses, best first", pd.DataFrame(rows).to_string(index=False)]
        if len(ranked) > MAX_ROWS:
            lines.append(f"There are {len(ranked) - MAX_ROWS} more rows, which --csv lists.")
        parts.append("\n".join(lines))
    product = targeter.grouping.products[request.product]
    uptake = listed([f"{share:.0%} of {group}" for group, share in product.uptake.items()])
    doses = f" has {product.doses} doses, and" if product.doses > 1 else ""
    closing = (
        "The figures are means, with 95% intervals in brackets. A DALY is a disability-adjusted life year. "
        f"A course{doses} costs {exact_price(float(product.delivery.value), costs.currency)} more to deliver. "
        f"Money is in {costs.currency} of {costs.price_year}. If the highest price is below 0, the product is not "
        "worth delivering even when it is free. The totals include the later infections that a course prevents in "
        "other people, which are taken to be the same for all users of one sex and age. Those infections, the DALYs "
        f"and the cost of later care are discounted. The model file assumes that at most {uptake} would take the "
        "product. A place's groups include its key populations, which are listed apart only for whole regions."
    )
    return "\n\n".join([*parts, textwrap.fill(closing, 120)])


def _worth(row: Row, model: Model) -> list[str]:
    found = []
    if math.isfinite(row["number_needed"]):
        found.append(f"It takes {interval(estimate(row, 'number_needed'))} courses to avert one infection in a user.")
    if math.isfinite(row["threshold_price"]):
        mean, lower, upper = map(partial(cash, model), estimate(row, "threshold_price").values())
        found.append(f"The highest price worth paying for a course, before delivery, is {mean} ({lower} to {upper}).")
    return found


def notes(table: pd.DataFrame, targeter: Targeter, request: Request) -> list[str]:
    """What the request could not use or show."""
    found = []
    if left := request.courses - table["courses"].iloc[0]:
        found.append(f"{left:,} courses are left over, since every group that would gain has reached its uptake.")
    uptake = targeter.grouping.products[request.product].uptake
    chosen = set(request.places or targeter.grouping.country.places)
    keys = [segment for segment in targeter.shown.segments if segment.part_of and uptake.get(segment.group)]
    if cut := [f"{item.group} ({item.place})" for item in keys if item.places & chosen and item.places - chosen]:
        found.append(
            "Key populations get courses of their own only for a whole pool of regions, and these pools reach beyond "
            f"--place: {'; '.join(cut)}. They may still be the best use of a course here."
        )
    shown = {segment.group for segment in keys}
    if withheld := [name for name in targeter.grouping.spec.key_populations if uptake.get(name) and name not in shown]:
        found.append(
            f"No courses are listed for {listed(withheld)}, because even the national counts are too small to show."
        )
    return found
