"""Dasaratha (2024): risk compensation, under each structure of payoffs.

Each derivative is a difference of the model's own incidence, and not one of the paper's formulas.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epispec.arrays import Floats
from validation.papers.claim import EXACT, Claim, equation, equivalent, listed, trend
from validation.papers.dasaratha.claims import (
    BETA,
    MODERATE,
    SEVERE,
    TAU,
    costing,
    risky_days,
    stake,
)
from validation.papers.lab import Course, Lab, Setup

FORWARD = {"foresight": "forward", "discount_rate": 0.05 / 365}
"""The paper names no discount rate. This one is ours."""
_STEP = 1e-5
_SPILLOVER = 0.4
_ALL_FOUR = (
    "More prevalence lowers incidence ⇔ less transmission raises it ⇔ a lower cost raises the flow "
    "of costs ⇔ "
)


def _states() -> Floats:
    """A grid of states of one type, each with I < S."""
    s, i = (v.ravel() for v in np.meshgrid(np.linspace(0.2, 0.8, 13), np.geomspace(1e-3, 0.15, 40)))
    return np.stack([s, i, 1 - s - i], axis=1)[:, None]


def _paradoxes(
    lab: Lab, setup: Setup, states: Floats, course: Course | None = None
) -> list[np.ndarray]:
    """Where each of the three effects holds. A forward-looking `course` gives the cost by day."""
    forecast = course.solution.forecast if course else None
    days = np.arange(len(states), dtype=float)

    def incidence(keys: Setup, at: Floats = states, cost: float = 1) -> Floats:
        scaled = forecast and replace(forecast, pieces=forecast.pieces * cost)
        return lab.respond({**setup, **keys}, at, scaled, days)[1]

    now, less = incidence({}), 1 - _STEP
    by_type = states[..., :2] / states[..., :2].sum(axis=1, keepdims=True)
    sicker = states.copy()
    sicker[..., :2] += _STEP * states[..., 1:2].sum(axis=1, keepdims=True) * by_type * [-1, 1]
    cheaper = {"infection_cost": setup["infection_cost"] * less}
    return [
        incidence({}, sicker) < now,
        incidence({"r0": setup["r0"] * less}) > now,
        less * incidence(cheaper, cost=less) > now,
    ]


def margin(course: Course, beta: float, exponent: float = 2) -> Floats:
    """The left side of Definition 6 over its right side, less 1: positive at high risk."""
    curvature = exponent * course.x ** (exponent - 2) / 2
    return stake(course.s, course.i, beta, TAU) / curvature - 1


def one_type(lab: Lab) -> Iterator[Claim]:
    states = _states()
    s, i, r = states[:, 0].T
    left = stake(s, i, BETA, TAU)
    yield equivalent(
        "risk-compensation",
        "Propositions 3 and 4",
        _ALL_FOUR + "condition (4)",
        *_paradoxes(lab, SEVERE, states),
        left > 1,
    )
    for exponent in (1.5, 3):
        setup = SEVERE | {"payoff_exponent": exponent}
        x = lab.respond(setup, states)[0][:, 0]
        yield equivalent(
            f"risk-compensation-{exponent}",
            "Propositions 3″ and 4″",
            f"The same three effects ⇔ condition (12), with exponent {exponent}",
            *_paradoxes(lab, setup, states),
            left > exponent * x ** (exponent - 2) / 2,
        )
    # With spillovers, normal activity is 1 when 2a - b = 1.
    two_a, b = 1 / (1 - _SPILLOVER), _SPILLOVER / (1 - _SPILLOVER)
    setup, left = SEVERE | {"spillover": _SPILLOVER}, two_a * left
    boosts = [1 + b * r / (two_a - b), 1 + b * r / (two_a - b * r)]
    rights = [two_a - b * (s + i) * boost for boost in boosts]
    printed, corrected = (n / (right + left) for n, right in zip(boosts, rights, strict=True))
    reason = "The recovered respond to each other too, so 2a − b must be 2a − bR."
    yield equation(
        "spillover-activity",
        "Equation (9)",
        "Equilibrium activity with a spillover (ours: b/2a = 0.4)",
        printed,
        lab.respond(setup, states)[0][:, 0],
        corrected=corrected,
        differs=reason,
    )
    effects = _paradoxes(lab, setup, states)
    yield equivalent(
        "spillover-condition",
        "Equation (10)",
        "The same three effects, with that spillover ⇔ condition (10) as printed",
        *effects,
        left > rights[0],
        differs=reason,
    )
    yield equivalent(
        "spillover-corrected",
        "Propositions 3′ and 4′",
        "The same three effects ⇔ condition (10) with 2a − bR",
        *effects,
        left > rights[1],
    )
    yield trend(
        "complements",
        "Section 6.1",
        "The states with high infection risk, as b/2a goes through −0.4, 0 and 0.4",
        "rises",
        [_paradoxes(lab, SEVERE | {"spillover": v}, states)[1].mean() for v in (-0.4, 0, 0.4)],
    )


def several_types(lab: Lab) -> Iterator[Claim]:
    levels = np.geomspace(1e-3, 0.1, 50)
    i = np.stack([grid.ravel() for grid in np.meshgrid(levels, levels)], axis=1)
    s = np.broadcast_to([0.05, 0.4], i.shape)
    states = np.stack([s, i, 0.5 - s - i], axis=2)
    setup = SEVERE | {"types": [{"name": name, "share": 0.5} for name in ("one", "two")]}
    matrix = (TAU / 2 * BETA * s / (s + i))[..., None] * i[:, None]
    inverse = np.linalg.inv(np.eye(2) + matrix)
    x, pull = inverse.sum(axis=2), (inverse @ matrix @ inverse).sum(axis=2)
    (sx, ix), (sp, ip) = ([(share * v).sum(axis=1) for share in (s, i)] for v in (x, pull))
    expression, interior = sx * ix - sx * ip - sp * ix, (x > 0).all(axis=1)
    prevalence, transmission, cost = (e[interior] for e in _paradoxes(lab, setup, states))
    yield equivalent(
        "definition-8",
        "Definition 8",
        "With two types: the definition's sum is positive ⇔ less transmission raises incidence",
        expression[interior] > 0,
        transmission,
        differs="The sum is the effect of more transmission, so high risk is where it is negative.",
    )
    yield equivalent(
        "definition-8-corrected",
        "Appendix B",
        "The sum is negative ⇔ less transmission raises incidence ⇔ a lower cost raises costs",
        expression[interior] < 0,
        transmission,
        cost,
    )
    yield equivalent(
        "types-prevalence",
        "Appendix B",
        "With two types: the sum is negative ⇔ more prevalence lowers incidence",
        expression[interior] < 0,
        prevalence,
        differs="The proof leaves out how each type's belief changes, so the result can fail near "
        "the boundary when the types' prevalences differ.",
    )
    spills = setup | {"spillover": [[_SPILLOVER] * 2] * 2}
    state = np.array([[[0.49, 0.01, 0]] * 2])
    two_a, b = 1 / (1 - _SPILLOVER), _SPILLOVER / (1 - _SPILLOVER)
    own = two_a * (1 + stake(np.array(0.98), np.array(0.02), BETA, TAU))
    yield equation(
        "spillover-weights",
        "Appendix B",
        "The first-order condition with spillovers, for one population split into equal halves",
        1 / (own - 2 * b),
        lab.respond(spills, state)[0][0, 0],
        corrected=1 / (own - b),
        differs="Each type's activity needs its population share as a weight. Without it, "
        "splitting a population in two doubles the spillover.",
    )


def foresight(lab: Lab) -> Iterator[Claim]:
    setup = SEVERE | FORWARD | {"days": 3000}
    course = lab.solve(setup)
    cost, plain_size = course["infection_cost"], 1 - lab.final_susceptible(costing(0, SEVERE))
    floor = (1 - plain_size) / (1 - course["recovered"]) * TAU
    yield Claim(
        "forward-bounds",
        "Proposition 8 (i), (ii)",
        "The forward-looking cost keeps within its bounds and tends to C (ours: 5% a year, R0 5.7)",
        f"below {TAU:.4g} days, and tends to it",
        f"from {cost.min():.4g} to {cost[-1]:.6g}",
        np.all((floor < cost) & (cost < TAU * (1 + EXACT))) and cost[-1] > TAU * (1 - EXACT),
        "within the bounds on each of 3,000 days, and at C on the last",
    )
    yield equation(
        "forward-sign",
        "Section 6.3",
        "The forward-looking cost is C + (πI − πS), on day 0",
        2 * TAU - cost[0],
        cost[0],
        differs="The infected have the higher continuation payoff, so the gap must be subtracted, "
        "as in the proof of Proposition 8. As printed, the cost would break that bound.",
    )
    impatient = MODERATE | FORWARD | {"discount_rate": 0.05, "days": 300}
    starts = [
        lab.solve(impatient | {"initial_infected": i0})["infection_cost"][0]
        for i0 in (1e-3, 1e-6, 1e-9)
    ]
    gaps = TAU - np.array(starts)
    yield Claim(
        "forward-small-seed",
        "Proposition 8 (iii)",
        "The cost on day 0 tends to C for seeds of 1e-3, 1e-6 and 1e-9 (discounting 5% a day)",
        f"tends to {TAU:.4g}",
        listed(starts, "{:.6g}".format),
        np.all((gaps[1:] > 0) & (gaps[1:] < gaps[:-1] / 10)),
        "the gap shrinks at least tenfold at each step",
    )
    days = slice(0, 400)
    states = course.solution.record.stages[days]
    kept = course.i[days] < course.s[days]
    yield equivalent(
        "forward-risk-compensation",
        "Propositions 3‴ and 4‴",
        "The three effects of a passing shock, by day, with foresight ⇔ Definition 7",
        *(effect[kept] for effect in _paradoxes(lab, setup, states, course)),
        (stake(course.s, course.i, BETA, cost) > 1)[days][kept],
    )


def exponents(lab: Lab) -> Iterator[Claim]:
    flat, curved = (
        [lab.solve(b | {"payoff_exponent": e}) for b in (MODERATE, SEVERE)] for e in (1.5, 3)
    )
    closest = margin(flat[1], BETA, 1.5).max()
    yield Claim(
        "exponent-1.5",
        "Figure 5",
        "With exponent 1.5 there is no high risk at either R0, though it comes close at 5.7",
        "never, but close",
        f"{listed(map(risky_days, flat))} days; short by {-closest:.1%} at the closest",
        not any(map(risky_days, flat)) and closest > -0.2,
        "on no day, and within 20% of the condition",
    )
    yield Claim(
        "exponent-3-moderate",
        "Figure 6",
        "With exponent 3 there is high risk at R0 2.4, the margin peaking near 0.1",
        "some days",
        f"{risky_days(curved[0]):.0f} days; the margin peaks at "
        f"{margin(curved[0], BETA * 2.4 / 5.7, 3).max():.0%} of the condition's right side",
        risky_days(curved[0]) > 0,
        "on at least one day",
        differs="High risk needs activity below 1/√3, and prevalence stops rising at 1/√(R0 S). "
        "So it needs R0 above 3.",
        value=risky_days(curved[0]),
    )
    yield Claim(
        "exponent-3-severe",
        "Figure 6",
        "With exponent 3, high risk at R0 5.7 lasts more than a year",
        "over 365 days",
        f"{risky_days(curved[1]):.0f} days",
        risky_days(curved[1]) > 365,
        "on more than 365 days",
        lab.agents(curved[1], risky_days, show="{:.4g}".format),
        "The spell is shorter with the stated numbers. (The text names the moderate R0 here, but "
        "must mean the high one.)",
        risky_days(curved[1]),
    )
