"""The model figures of Engle et al. (2021). The others show data, or a diagram."""

from collections.abc import Iterator, Mapping

import numpy as np

from meanfield import closed_forms
from validation.papers.drawing import Curve, Drawing, Panel
from validation.papers.engle.claims import (
    BETA,
    ELASTICITIES,
    FILTER,
    GAMMA,
    LOGLINEAR,
    LOSS,
    NASH,
    PRINTED,
    RATES,
    THRESHOLD,
    chosen_filter,
)
from validation.papers.lab import Lab, Setup

_SKETCH = "The paper's is a sketch; this has the numbers of its Figure 5."
_PREVALENCE = "Prevalence"


def _game(lab: Lab) -> Iterator[Drawing]:
    i, v = 1e-3, np.linspace(0, 20, 101)
    others = {"Others at equilibrium": chosen_filter(lab, NASH, i)[0], "Others not vigilant": 1.0}
    curves = []
    for colour, (label, x) in enumerate(others.items()):
        total = BETA * (1 + v) ** -FILTER * x * (1 - i) * i * LOSS + v
        best = [total.argmin()]
        curves += [
            Curve(label, v, total, colour=colour),
            Curve("", v[best], total[best], "dots", colour),
        ]
    yield Drawing(
        1,
        f"The best vigilance, at 0.1% prevalence. Dots mark the least loss. {_SKETCH}",
        [Panel("Expected loss from disease, plus vigilance", curves, "Own vigilance", "")],
    )
    levels = np.linspace(0, 10 * THRESHOLD, 101)

    def passing(setup: Setup) -> np.ndarray:
        return BETA * chosen_filter(lab, setup, levels) ** 2

    rates = {"Behavioural": passing(LOGLINEAR), "Plain SIR": np.full_like(levels, BETA)}
    by_rate = [Curve(label, levels, rate) for label, rate in rates.items()]
    flows = [Curve(label, levels, rate * levels) for label, rate in rates.items()]
    panels = [Panel("Passing rate", by_rate, _PREVALENCE, "x")]
    panels.append(Panel("Incidence", flows, _PREVALENCE, "xy"))
    yield Drawing(2, f"The passing rate and incidence. {_SKETCH}", panels)
    curves = [
        Curve(f"L = {loss:,}", levels, passing(LOGLINEAR | {"infection_cost": loss}) * levels)
        for loss in (LOSS, 5 * LOSS)
    ]
    curves.append(Curve("Plain SIR", levels, BETA * levels, "dashed"))
    yield Drawing(
        3,
        f"A greater loss leaves plain SIR sooner. {_SKETCH}",
        [Panel("Daily chance of infection", curves, _PREVALENCE, "xy")],
    )


def figures(lab: Lab) -> Iterator[Drawing]:
    def by_day(setups: Mapping[str, Setup], last: int) -> list[Panel]:
        curves = []
        for colour, (label, setup) in enumerate(setups.items()):
            course = lab.solve(setup)
            days, ill = course.days[:last], (1 - course.s[:last]) / 2
            curves.append(Curve(label, days, course.i[:last], colour=colour))
            curves.append(Curve("", days, ill, "dashed", colour))
        return [Panel("Prevalence, and the share who have had symptoms (dashed)", curves)]

    def phase(title: str, setups: Mapping[str, Setup]) -> Panel:
        curves = []
        for colour, (label, setup) in enumerate(setups.items()):
            s, i, _ = lab.at(setup, np.linspace(0, 1, 400) ** 2 * 600).stages[:, 0].T
            levels = np.geomspace(1e-5, min(1.15 * i.max(), 0.85), 80)
            numbers = setup["transmission_rate"], GAMMA, LOSS, setup["elasticity"]
            left = [closed_forms.herd_immunity_locus(v, *numbers, "printed") for v in levels]
            locus = 1 - np.array(left)
            possible = locus >= levels
            curves.append(Curve(label, 1 - s, i, colour=colour))
            curves.append(Curve("", locus[possible], levels[possible], "dashed", colour))
        return Panel(title, curves, "Ever infected", "xy")

    yield from _game(lab)
    borrowed = (
        "The recovery rate and the loss are those of Figure 5. The initial share of 1e-5 is ours."
    )
    by_phi = {f"φ = {phi}": PRINTED | {"elasticity": phi} for phi in ELASTICITIES}
    faster = {label: setup | {"transmission_rate": 0.9} for label, setup in by_phi.items()}
    yield Drawing(4, f"Equation (2) at β = 0.9, by elasticity. {borrowed}", by_day(faster, 150))
    yield Drawing(
        5,
        "The path under equation (2). It peaks on the herd-immunity locus (dashed).",
        [phase(_PREVALENCE, {"": PRINTED})],
    )
    by_rate = {f"β = {beta}": PRINTED | {"transmission_rate": beta} for beta in RATES}
    yield Drawing(
        6,
        f"Paths and herd-immunity loci (dashed). {borrowed}",
        [phase("Prevalence, by elasticity", by_phi), phase("Prevalence, by passing rate", by_rate)],
    )
    three = dict(list(by_rate.items())[:3])
    yield Drawing(
        18,
        "Equation (2) at φ = 0.85. The caption names no rates, so these are from Figure 6.",
        by_day(three, 200),
    )
