"""The six figures of Dasaratha (2024)."""

from collections.abc import Iterator

from validation.papers.dasaratha.claims import GAMMA, MODERATE, SEVERE, YOUNG_AND_OLD, costing
from validation.papers.dasaratha.risk import margin
from validation.papers.drawing import Curve, Drawing, Panel, agent_dots
from validation.papers.lab import Lab


def _risk(lab: Lab, number: int, exponent: float) -> Drawing:
    prevalence, margins = [], []
    for r0, base in ((5.7, SEVERE), (2.4, MODERATE)):
        course = lab.solve(base if exponent == 2 else base | {"payoff_exponent": exponent})
        prevalence.append(Curve(f"R0 = {r0}", course.days, course.i))
        margins.append(Curve(f"R0 = {r0}", course.days, margin(course, r0 * GAMMA, exponent)))
    margins.append(Curve("", course.days[[0, -1]], [0, 0], "dotted", 6))
    return Drawing(
        number,
        f"Infection risk with payoff exponent {exponent:g}. The margin is the condition's left "
        "side over its right side, less 1, so there is high infection risk where it is above 0.",
        [Panel("Prevalence", prevalence), Panel("Margin of high infection risk", margins)],
    )


def figures(lab: Lab) -> Iterator[Drawing]:
    courses = {months: lab.solve(costing(months)) for months in (6, 3, 0)}
    curves = [Curve(f"{m} months", c.days, c["recovered"]) for m, c in courses.items()]
    course = courses[6]
    yield Drawing(
        1,
        "The recovered, by the cost of infection. The caption names no seed: ours is 0.1%.",
        [Panel("Recovered", curves + agent_dots(lab, course, "recovered"))],
    )
    names = ("susceptible", "infectious", "recovered")
    stages = [Curve(name.capitalize(), course.days, course[name]) for name in names]
    activity = [Curve("ODE", course.days, course.x), *agent_dots(lab, course, "exposure")]
    yield Drawing(
        2,
        "The epidemic at R0 2.4 and a cost of six months.",
        [Panel("Stages", stages), Panel("Activity, as a share of normal", activity)],
    )
    yield _risk(lab, 3, 2)
    course = lab.solve(YOUNG_AND_OLD)

    def by_type(column: str, share: float) -> list[Curve]:
        values = course.series.columns[column] * share
        return [Curve("Young", course.days, values[:, 1]), Curve("Old", course.days, values[:, 2])]

    yield Drawing(
        4,
        "Two types. The old stay at home around the peak.",
        [
            Panel("Infected, as a share of everybody", by_type("infectious", 0.5)),
            Panel("Activity, as a share of normal", by_type("exposure", 1)),
        ],
    )
    yield _risk(lab, 5, 1.5)
    yield _risk(lab, 6, 3)
