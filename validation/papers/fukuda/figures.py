"""The seven figures of Fukuda, Kos and Wolf (2021)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq

from meanfield import closed_forms
from validation.papers.calibration import (
    BASE,
    BETA,
    COST,
    ETA,
    FORWARD,
    GAMMA,
    I0,
    LEAST_ETA,
    SIR,
    WHOLE,
)
from validation.papers.drawing import Curve, Drawing, Panel
from validation.papers.fukuda.claims import RATES, at_rate
from validation.papers.lab import Lab, Setup

_RATE, _SUSCEPTIBLE = "Transmission rate β", "Susceptible"


def _onset() -> Iterator[Drawing]:
    def boundary(values: Any, ranges: list[Any]) -> Curve:
        low, high = np.transpose(ranges)
        return Curve("I′(0) = 0", [*low, *high[::-1]], [*values, *values[::-1]])

    closing = 1 - np.linspace(0.985, 1e-3, 100) ** 2
    initial_shares = closing / (1 + 4 * ETA * GAMMA / COST)
    ranges = [closed_forms.outbreak_range(GAMMA, ETA, COST, 1 - i0, i0) for i0 in initial_shares]
    rates = np.geomspace(GAMMA, 20, 100)
    plain = Curve("I′(0) = 0", rates, 1 - GAMMA / rates)
    yield Drawing(
        1,
        "The onset. An outbreak starts below each curve.",
        [
            Panel(
                "Initial infections, with distancing",
                [boundary(initial_shares, ranges)],
                _RATE,
                log="x",
            ),
            Panel("Initial infections, in plain SIR", [plain], _RATE, log="x"),
        ],
    )
    costs = closing * COST * (1 - I0) / (4 * GAMMA * I0)
    ranges = [closed_forms.outbreak_range(GAMMA, eta, COST, 1 - I0, I0) for eta in costs]
    curves = [
        boundary(costs, ranges),
        Curve("Plain SIR", [GAMMA / (1 - I0), 20], [0, 0], "dashed"),
    ]
    yield Drawing(
        2,
        "The onset by severity and transmission. An outbreak starts below the curve, and in plain "
        "SIR along the dashed line.",
        [Panel("Cost of infection", curves, _RATE, "", "x")],
    )


def _final_susceptible(beta: float, eta: float) -> float:
    def infectious(total: float) -> float:
        return total - float(closed_forms.phase_path(total, beta, GAMMA, eta, COST, 1 - I0, I0))

    return float(brentq(infectious, 0, min(1, GAMMA / beta), xtol=1e-13))


def figures(lab: Lab) -> Iterator[Drawing]:
    def phase(label: str, setup: Setup, line: Any = "solid") -> Curve:
        course = lab.solve({**setup, **WHOLE} if setup["infection_cost"] else setup)
        return Curve(label, course.s, course.i, line)

    def peaks(label: str, base: Setup, rates: Any, line: Any = "solid") -> Curve:
        return Curve(label, rates, [lab.solve(at_rate(beta, base)).peak for beta in rates], line)

    yield from _onset()
    curves = [phase(f"β = {b:.3g}", BASE | {"transmission_rate": b}) for b in (0.2, 0.3, BETA, 0.6)]
    yield Drawing(
        3,
        "Phase paths, which cross. The caption names no rates, so these are ours.",
        [Panel("Prevalence", curves, _SUSCEPTIBLE, "xy")],
    )
    herd = Curve("Herd immunity in plain SIR", [GAMMA / BETA] * 2, [1e-5, 0.5], "dotted")
    curves = [phase("With distancing", BASE), phase("Plain SIR", SIR, "dashed"), herd]
    yield Drawing(
        4,
        "Phase paths with and without behaviour, on a logarithmic scale so that both show.",
        [Panel("Prevalence", curves, _SUSCEPTIBLE, "xy", "y", (1e-5, 0.5))],
    )
    rates = sorted({*RATES, *np.geomspace(0.15, 7, 28).tolist()})
    yield Drawing(
        5,
        "Peak prevalence by transmission rate.",
        [
            Panel("Peak, with distancing", [peaks("", BASE, rates)], _RATE, log="x"),
            Panel("Peak, in plain SIR", [peaks("", SIR, rates[::2])], _RATE, log="x"),
        ],
    )
    grid = np.linspace(0.1, 1, 91)
    curves = [
        Curve("With distancing", grid, [_final_susceptible(beta, ETA) for beta in grid]),
        Curve("Plain SIR", grid, [_final_susceptible(beta, 0) for beta in grid], "dotted"),
        Curve("γ/β", grid, np.minimum(GAMMA / grid, 1), "dashed"),
    ]
    yield Drawing(
        6,
        "The share never infected, from equation (11). With distancing it is only just below γ/β.",
        [Panel("Final susceptible share", curves, _RATE)],
    )
    bounds = [(f"η = {LEAST_ETA:.1f}", LEAST_ETA, "dashed"), (f"η = {ETA:.1f}", ETA, "dotted")]
    myopic = [(label, BASE | {"infection_cost": eta}, line) for label, eta, line in bounds]
    left = [peaks("Forward-looking", FORWARD, RATES, "dots")]
    left += [peaks(label, setup, rates, line) for label, setup, line in myopic]
    right = [phase("Forward-looking", FORWARD), *(phase(*each) for each in myopic)]
    yield Drawing(
        7,
        "The forward-looking ODE between the myopic ones at the two bounds on its cost.",
        [Panel("Peak", left, _RATE, log="x"), Panel("Prevalence", right, _SUSCEPTIBLE, "xy")],
    )
