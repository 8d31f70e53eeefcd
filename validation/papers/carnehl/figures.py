"""The nine figures of Carnehl, Fukuda and Kos (2023)."""

from collections.abc import Iterator
from dataclasses import replace

from validation.papers.calibration import BASE, FORWARD
from validation.papers.carnehl.claims import EASING, EXAMPLE_4, FATIGUE
from validation.papers.carnehl.policies import DURATIONS, HOLIDAYS, TIRING, by_duration, lockdown
from validation.papers.drawing import Curve, Drawing, Panel, agent_dots
from validation.papers.lab import Lab, Setup

_TITLES = {
    "infectious": "Prevalence",
    "susceptible": "Susceptible",
    "exposure": "Exposure",
    "distancing_cost": "Distancing cost",
}


def figures(lab: Lab) -> Iterator[Drawing]:
    def panel(column: str, setups: dict[str, Setup], first: int = 0, last: int = 200) -> Panel:
        days, courses = slice(first, last + 1), [lab.solve(setup) for setup in setups.values()]
        curves = [
            Curve(label, course.days[days], course[column][days], "dashed" if n else "solid")
            for n, (label, course) in enumerate(zip(setups, courses, strict=True))
        ]
        curves += agent_dots(lab, courses[0], column, days) if column == "infectious" else []
        return Panel(_TITLES[column], curves, shares="" if "cost" in column else "y")

    def threshold(setup: Setup) -> Panel:
        course = lab.solve(setup)
        days, cost = course.days[:201], course["distancing_cost"][:201]
        curves = [
            Curve("Threshold", days, course["threshold_cost"][:201]),
            Curve("Cost", days, cost, "dashed"),
        ]
        return Panel("Distancing cost", curves, shares="", y_range=(1.5, cost.max() + 0.1))

    def eased(base: Setup) -> list[Panel]:
        pair = {"Policy": {**base, **EASING}, "No policy": base}
        return [threshold(pair["Policy"]), panel("exposure", pair), panel("infectious", pair)]

    pair: dict[str, Setup] = {"Fatigue": FATIGUE, "Constant cost": BASE}
    columns = ("infectious", "distancing_cost", "exposure")
    yield Drawing(1, "Fatigue.", [panel(column, pair, last=365) for column in columns])
    yield Drawing(2, "A constant cost.", [threshold(BASE), panel("infectious", {"ODE": BASE})])
    yield Drawing(3, "Distancing is a tenth cheaper on days 30 to 90.", eased(BASE))
    pair = {"Lockdown": lockdown(), "No lockdown": {**lockdown(0), "days": 600}}
    alone = {"Lockdown": lockdown()}
    yield Drawing(
        4,
        "A lockdown on days 10 to 375. The agents have no second wave if they lose the virus.",
        [
            panel("infectious", pair, last=425),
            replace(panel("infectious", alone, 375, 550), title="Prevalence after lifting"),
            replace(panel("susceptible", alone, 375, 550), title="Susceptible after lifting"),
        ],
    )
    yield Drawing(
        5,
        "Lockdowns of different lengths. The caption speaks of starting times, but the text varies "
        "the fatigue rate, and we follow the text.",
        [
            Panel(
                title,
                [Curve(f"k = {k}η", DURATIONS, row) for k, row in zip(TIRING, table, strict=True)],
                "Days of lockdown",
            )
            for title, table in zip(("Ever infected", "Peak"), by_duration(lab), strict=True)
        ],
    )
    both = ("infectious", "exposure")
    yield Drawing(
        6,
        "A cost that starts low and rises linearly.",
        [panel(column, {"ODE": EXAMPLE_4}, last=80) for column in both],
    )
    pair = {"Holidays": HOLIDAYS, "No holidays": BASE}
    yield Drawing(7, "Holidays on days 80 to 139.", [panel(column, pair) for column in both])
    yield Drawing(8, "The policy of Figure 3, with fatigue.", eased(FATIGUE))
    yield Drawing(9, "The policy of Figure 3, foreseen.", eased(FORWARD))
