"""Fukuda, Kos and Wolf (2021): the onset, peak and final size under myopic distancing."""

from collections.abc import Iterator

import numpy as np

from meanfield import closed_forms
from validation.papers.calibration import BASE, BETA, COST, ETA, GAMMA, I0, SIR, WHOLE, sir_peak
from validation.papers.claim import (
    Claim,
    equation,
    equivalent,
    listed,
    percent,
    rising,
    single_peak,
    trend,
)
from validation.papers.lab import Lab, Setup, first_zero

RATES = (0.16, 0.2, 0.3, BETA, 1.0, 3.0, 7.0)
"""Transmission rates across the range in which an outbreak starts."""
_RATES = "β = 0.16, 0.2, 0.3, 0.443, 1, 3 and 7"
_COSTS = (1.0, 2.0, 4.0)


def at_rate(beta: float, base: Setup = BASE) -> Setup:
    """A scenario with another transmission rate, for long enough to pass its peak."""
    return {**base, "transmission_rate": beta, "days": 1500}


def _slope_at_start(lab: Lab, setup: Setup) -> float:
    step = 1e-3
    i = lab.at(setup, [0, step, 2 * step]).stages[:, 0, 1]
    return float((4 * i[1] - 3 * i[0] - i[2]) / (2 * step))


def onset(lab: Lab) -> Iterator[Claim]:
    def grows(**keys: float) -> bool:
        return _slope_at_start(lab, BASE | keys) > 0

    r0 = closed_forms.behavioural_r0(BETA, GAMMA, ETA, COST, 1 - I0, I0)
    yield equation(
        "initial-slope",
        "Section 3.1",
        "I′(0) = (I0/γ)(R − 1), where R is the behavioural R0",
        I0 / GAMMA * (r0 - 1),
        _slope_at_start(lab, BASE),
        corrected=GAMMA * I0 * (r0 - 1),
        differs="The factor is γ I0, not I0/γ. The sign, which is all that is used, is the same.",
    )
    low, high = closed_forms.outbreak_range(GAMMA, ETA, COST, 1 - I0, I0) or (np.nan, np.nan)
    rates = np.outer([low, high], [0.5, 0.999, 1.001, 1.5]).ravel()
    r0s = [closed_forms.behavioural_r0(beta, GAMMA, ETA, COST, 1 - I0, I0) for beta in rates]
    yield equivalent(
        "onset-bounds",
        "Proposition 3",
        f"Behavioural R0 above 1 ⇔ β between the roots of (27), {low:.4g} and {high:.4g} ⇔ "
        "prevalence rises at first. Tried 0.1% either side of each root",
        np.array(r0s) > 1,
        (low < rates) & (rates < high),
        np.array([grows(transmission_rate=beta) for beta in rates]),
    )
    factors = np.array([0.5, 0.99, 1.01, 2])
    largest_i0 = 1 / (1 + 4 * ETA * GAMMA / COST)
    largest_cost = COST * (1 - I0) / (4 * GAMMA * I0)
    for key, where, name, bound, symbol in (
        ("onset-seed", "Proposition 3", "initial_infected", largest_i0, "I0 < 1/(1 + 4ηγ/c)"),
        ("onset-cost", "Section 3.1", "infection_cost", largest_cost, "η < c S0/(4γ I0)"),
    ):
        scan = np.linspace(1.5, 2.5, 11) * GAMMA
        starts = [[grows(transmission_rate=b, **{name: f * bound}) for b in scan] for f in factors]
        yield equivalent(
            key,
            where,
            f"{symbol}, which is {bound:.5g} ⇔ some β starts an outbreak. Tried 1% either side",
            factors < 1,
            np.any(starts, axis=1),
        )


def paths(lab: Lab) -> Iterator[Claim]:
    base, whole, sir = lab.solve(BASE), lab.solve(BASE | WHOLE), lab.solve(SIR)
    yield single_peak(
        "single-peak",
        "Proposition 2",
        f"Prevalence has one peak, at {_RATES}",
        (lab.solve(at_rate(beta)).i for beta in RATES),
    )
    lowest = first_zero(base.x, order=1)
    yield Claim(
        "most-distancing",
        "Proposition 2",
        "Distancing is greatest when prevalence peaks",
        "the same day",
        f"days {lowest:.2f} and {base.peak_day:.2f}",
        abs(lowest - base.peak_day) < 0.05,
        "within 0.05 days",
    )
    s, i, _ = lab.at(BASE, base.peak_day + np.array([-0.1, 0, 0.1])).stages[:, 0].T
    printed = -BETA * s[1] * (i[1] * GAMMA / (BETA * s[1])) ** 2
    yield equation(
        "peak-curvature",
        "Proof of Proposition 2",
        "I″ = −β S I² ε² at the peak",
        printed,
        np.diff(i, 2)[0] / 0.1**2,
        corrected=BETA * printed,
        tolerance=1e-2,
        differs="The last step drops a factor β. The sign, which is all that is used, is the same.",
    )
    yield equation(
        "phase-path",
        "Proposition 4",
        "Equation (11) gives S from S + I, over the whole epidemic",
        closed_forms.phase_path(whole.s + whole.i, BETA, GAMMA, ETA, COST, 1 - I0, I0),
        whole.s,
        tolerance=1e-7,
    )
    levels = np.linspace(0.35, 0.99, 65)
    courses = [sir, lab.solve(BASE | WHOLE | {"infection_cost": ETA / 2}), whole]
    heights = np.array([np.interp(-levels, -course.s, course.i) for course in courses])
    yield Claim(
        "paths-ordered",
        "Proposition 5.1",
        "A higher infection cost (0, half the baseline, the baseline) lowers the phase path",
        "lower at every S",
        f"at S = 0.5, I is {listed(heights[:, 15], percent)}",
        rising(-heights.T),
        "lower at 65 values of S from 0.35 to 0.99",
    )
    margin = min((base.s - sir.s)[1:].min(), (sir["recovered"] - base["recovered"])[1:].min())
    yield Claim(
        "against-sir",
        "Proposition 5.2",
        "More people are susceptible, and fewer recovered, than in plain SIR",
        "on every day",
        f"smallest margin {margin:.2g}",
        margin > 0,
        "positive margin on days 1 to 365",
        lab.attack_rate(base),
    )


def peaks(lab: Lab) -> Iterator[Claim]:
    yield equation(
        "sir-peak",
        "Section 3.3",
        "The formula for the peak of plain SIR",
        sir_peak(1 - I0, I0),
        lab.solve(SIR).peak,
    )
    heights = [lab.solve(at_rate(beta)).peak for beta in RATES]
    yield Claim(
        "peak-not-monotone",
        "Proposition 6.1",
        f"The peak rises and then falls with transmission ({_RATES})",
        "rises, then falls",
        listed(heights, percent),
        rising(heights[:3]) and rising(heights[:-4:-1]),
        "the first three rise and the last three fall",
        lab.prevalence(lab.solve(at_rate(1.0))),
    )
    yield trend(
        "peak-and-cost",
        "Proposition 6.2",
        "The peak as the distancing cost goes through 1, 2 and 4",
        "rises",
        [lab.solve(BASE | {"distancing_cost": cost}).peak for cost in _COSTS],
        agents=lab.prevalence(lab.solve(BASE | {"distancing_cost": _COSTS[-1]})),
    )


def final_sizes(lab: Lab) -> Iterator[Claim]:
    left = [lab.final_susceptible(at_rate(beta)) for beta in RATES]
    chains = [
        ((1 - I0) * np.exp(-b / GAMMA), lab.final_susceptible(at_rate(b, SIR)), ours, GAMMA / b)
        for b, ours in zip(RATES[:5], left, strict=False)
    ]
    yield Claim(
        "final-size-order",
        "Proposition 7",
        "S0 exp(−β/γ) ≤ final S of plain SIR ≤ final S < γ/β",
        "in this order",
        f"at the baseline {listed(chains[3])}",
        rising(chains),
        "in order at five rates from 0.16 to 1",
    )
    yield trend("final-size-rate", "Proposition 8", f"Final S at {_RATES}", "falls", left)
    yield trend(
        "final-size-cost",
        "Proposition 8",
        "Final S as the distancing cost goes through 1, 2 and 4",
        "falls",
        [lab.final_susceptible(BASE | {"distancing_cost": cost}) for cost in _COSTS],
    )


def saturation(lab: Lab) -> Iterator[Claim]:
    course, alpha = lab.solve(BASE | {"cost_shape": "log"}), COST / (ETA * BETA)
    yield equation(
        "capasso-serio",
        "Section 5",
        "The logarithmic cost (25) gives the force of infection βI/(1 + I/α)",
        BETA * course.i / (1 + course.i / alpha),
        GAMMA * course["reproduction_number"] * course.i / course.s,
    )
