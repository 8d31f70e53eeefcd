"""Engle, Keppo, Kudlyak, Quercioli, Smith and Wilson (2021): the game and its dynamics.

The numbers are those of the paper's Figure 5, and its dynamics (2) are the form `printed`.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from epispec.arrays import Floats
from meanfield import closed_forms
from validation.papers.claim import (
    Claim,
    equation,
    equivalent,
    listed,
    number,
    rising,
    single_peak,
    trend,
)
from validation.papers.lab import Lab, Setup

BETA, GAMMA, LOSS, PHI, I0 = 0.5, 1 / 17, 200_000, 0.85, 1e-5
"""The paper does not say what share is infected on day 0, so `I0` is ours."""
PRINTED = {
    "model": "vigilance",
    "days": 500,
    "transmission_rate": BETA,
    "recovery_rate": GAMMA,
    "initial_infected": I0,
    "infection_cost": LOSS,
    "elasticity": PHI,
    "form": "printed",
}
NASH, LOGLINEAR = PRINTED | {"form": "nash"}, PRINTED | {"form": "loglinear"}
FILTER = (1 - PHI) / (2 * PHI)
THRESHOLD = closed_forms.vigilance_threshold(BETA, LOSS, PHI)
ELASTICITIES = (1, 0.9, 0.8)
RATES = (0.8, 0.6, 0.4, 0.2)


def chosen_filter(lab: Lab, setup: Setup, prevalence: ArrayLike, s: float | None = None) -> Floats:
    """The filter that the model's people choose. By default nobody has yet recovered."""
    i = np.atleast_1d(np.asarray(prevalence, float))
    susceptible = 1 - i if s is None else np.full_like(i, s)
    states = np.stack([susceptible, i, 1 - susceptible - i], axis=1)[:, None]
    return lab.respond(setup, states)[0][:, 0]


def _vigilance(lab: Lab, prevalence: float, **keys: float) -> float:
    elasticity = keys.get("elasticity", PHI)
    x = chosen_filter(lab, NASH | keys, prevalence)[0]
    return float(x ** (-2 * elasticity / (1 - elasticity)) - 1)


def game(lab: Lab) -> Iterator[Claim]:
    i = np.geomspace(2 * THRESHOLD, 0.3, 50)
    x, belief = chosen_filter(lab, NASH, i, 0.6), 0.6 / (0.6 + i)
    yield equation(
        "equilibrium-vigilance",
        "Equation (5)",
        "Equilibrium vigilance, above the threshold",
        (FILTER * BETA * belief * i * LOSS) ** (1 / (2 * FILTER + 1)) - 1,
        x ** (-1 / FILTER) - 1,
    )
    factors, exact = np.array([0.1, 0.9999, 1.0001, 10]), 0.6 / (0.6 * FILTER * BETA * LOSS - 1)
    yield equivalent(
        "threshold",
        "Theorem 1",
        f"Prevalence is above σ/(σγβL − 1), here {exact:.4g} ⇔ people are vigilant",
        factors > 1,
        chosen_filter(lab, NASH, exact * factors, 0.6) < 1,
    )
    levels = [
        [_vigilance(lab, prevalence) for prevalence in (0.001, 0.01, 0.1)],
        [_vigilance(lab, 0.01, infection_cost=loss) for loss in (1e5, 2e5, 4e5)],
        [_vigilance(lab, 0.01, transmission_rate=beta) for beta in (0.25, 0.5, 1)],
    ]
    yield Claim(
        "vigilance-rises",
        "Theorem 1",
        "Vigilance rises with prevalence, with the loss and with transmission",
        "rises",
        "; ".join(listed(row, "{:.3g}".format) for row in levels),
        rising(levels),
        "rises at every step, over three values of each",
    )
    yield trend(
        "vigilance-and-filter",
        "Theorem 1",
        "Vigilance at 10% prevalence, as the filter's elasticity γ goes through 1/16, 1/8 and 1/4",
        "rises",
        [_vigilance(lab, 0.1, elasticity=1 / (2 * g + 1)) for g in (1 / 16, 1 / 8, 1 / 4)],
        "{:.4g}".format,
        differs="It rises with γ only while ln(γβqπL) < 1/(1 − φ). Beyond that a better filter "
        "lets people pay less.",
    )
    yield equation(
        "passing-rate",
        "Theorem 2, equation (2)",
        "The passing rate above the threshold p is qβ(p/π)^(1−φ)",
        belief * BETA * (THRESHOLD / i) ** (1 - PHI),
        BETA * x**2,
        corrected=BETA * (THRESHOLD / (belief * i)) ** (1 - PHI),
        differs="The first-order condition puts the belief q inside the power, where it raises "
        f"the rate. In the game itself {1 - lab.final_susceptible(NASH):.1%} are infected, not "
        "Figure 5's 90%.",
    )
    i = np.geomspace(2 * THRESHOLD, 1e-3, 20)
    flow = BETA * chosen_filter(lab, NASH, i) ** 2 * i
    yield equation(
        "log-linear",
        "Corollaries 1 and 2",
        "At low prevalence the game's incidence is log-linear, with slope φ and intercept (9)",
        np.exp(np.log(BETA) + (1 - PHI) * np.log(THRESHOLD) + PHI * np.log(i)),
        flow,
        tolerance=1e-3,
    )
    changes = ({"elasticity": 0.9}, {"transmission_rate": 0.6}, {"infection_cost": LOSS / 2})

    def intercept(setup: Setup) -> float:
        passing = setup["transmission_rate"] * chosen_filter(lab, setup, 1e-3)[0] ** 2
        return float(np.log(passing) + (1 - setup["elasticity"]) * np.log(1e-3))

    moves = np.array([intercept(NASH | change) - intercept(NASH) for change in changes])
    yield Claim(
        "intercept",
        "Corollary 1",
        "The intercept rises with φ, with β, and as the loss falls",
        "rises",
        f"by {listed(moves, '{:.3g}'.format)}",
        np.all(moves > 0),
        "each change is positive",
    )


def breakout(lab: Lab) -> Iterator[Claim]:
    crossing = np.log(THRESHOLD / I0) / (BETA - GAMMA)
    days = crossing + np.linspace(0.1, 4, 40)
    truth = lab.at(NASH, days).stages[:, 0, 1]
    k = (BETA / GAMMA - 1) * (THRESHOLD / I0) ** (GAMMA * (1 - PHI) / (BETA - GAMMA))
    bracket = BETA / GAMMA * (1 - k * np.exp(-GAMMA * (1 - PHI) * days))
    yield equation(
        "breakout-constant",
        "Equation (10)",
        "The breakout formula's bracket, (π/p)^(1−φ), with its constant k as printed",
        bracket,
        (truth / THRESHOLD) ** (1 - PHI),
        tolerance=0.01,
        differs="The constant needs 1 − r/β for β/r − 1, or prevalence is not continuous at the "
        "threshold. As printed the bracket is negative, and the formula has no value.",
    )
    yield equation(
        "breakout",
        "Equation (10)",
        "The breakout formula with that constant corrected, for four days past the threshold",
        closed_forms.breakout(days, BETA, GAMMA, LOSS, PHI, I0),
        truth,
        tolerance=0.01,
    )
    shapes = [rising(truth), rising(np.diff(truth)), rising(-np.diff(np.log(truth)))]
    yield Claim(
        "breakout-shape",
        "Section 4",
        "At breakout, prevalence is increasing, convex and log-concave",
        "all three",
        f"{sum(shapes)} of the three",
        all(shapes),
        "by differences over the same days",
    )


def herd_immunity(lab: Lab) -> Iterator[Claim]:
    course = lab.solve(PRINTED)
    yield number(
        "final-size",
        "Figure 5",
        "The share ever infected under equation (2), given roughly",
        "90%",
        1 - lab.final_susceptible(PRINTED),
        within=0.05,
        agents=lab.attack_rate(course),
    )
    yield single_peak(
        "single-peak",
        "Theorem 3",
        "Prevalence has one peak, under (2), under (7) and in the game",
        (lab.solve(setup).i for setup in (PRINTED, LOGLINEAR, NASH)),
    )

    def at_peak(**keys: float) -> tuple[float, float, float, float]:
        """The day, the prevalence, the share infected so far, and that over the final size."""
        found = lab.solve(PRINTED | keys)
        infected = 1 - lab.at(PRINTED | keys, [found.peak_day]).stages[0, 0, 0]
        final = 1 - lab.final_susceptible(PRINTED | keys)
        return found.peak_day, found.peak, infected, infected / final

    _, peak, infected, _ = at_peak()
    passing = BETA * chosen_filter(lab, PRINTED, peak, 1 - infected)[0] ** 2
    yield equation(
        "locus",
        "Section 4",
        "Herd immunity starts at σ = (r/B) π^(1−φ)",
        GAMMA / passing * peak ** (1 - PHI),
        1 - infected,
        corrected=closed_forms.herd_immunity_locus(peak, BETA, GAMMA, LOSS, PHI, "printed"),
        tolerance=1e-3,
        differs="B already holds the power of π, so the locus is σ = r/B.",
    )
    day, peak_by, share, ratio = np.transpose([at_peak(elasticity=phi) for phi in ELASTICITIES])
    steps = "as φ falls through 1 (plain SIR), 0.9 and 0.8"
    days = "{:.1f}".format
    yield trend("herd-day", "Theorem 4 (i)", f"The day of the peak, {steps}", "rises", day, days)
    yield trend("herd-peak", "Theorem 4 (ii)", f"Peak prevalence, {steps}", "falls", peak_by)
    statement = f"The share infected by then, {steps}"
    yield trend("herd-share", "Theorem 4 (iii)", statement, "falls", share)
    yield trend(
        "herd-ratio",
        "Theorem 4 (iv)",
        f"That share over the final size, {steps}",
        "rises",
        ratio,
        differs="It falls: vigilance brings the peak forward in the count of "
        "infections, and relaxes after it, so a larger part comes later. "
        "The paper omits the proof.",
    )
    yield trend(
        "greater-elasticity",
        "Section 4",
        "Peak prevalence as φ rises through 0.8, 0.9 and 1, by the remark on Figure 4",
        "falls",
        peak_by[::-1],
        differs="The remark has the direction reversed. Theorem 4 (ii) has it right.",
    )
    _, peak_by, share, _ = np.transpose([at_peak(transmission_rate=beta) for beta in RATES])
    steps = "as β falls through 0.8, 0.6, 0.4 and 0.2"
    yield trend("rate-peak", "Figure 6", f"Peak prevalence, {steps}", "falls", peak_by)
    statement = f"The share infected by the peak, {steps}"
    yield trend("rate-share", "Section 4", statement, "falls", share)
    yield trend(
        "loss-share",
        "Section 4",
        "The share infected by the peak, as the loss goes through 100,000, 200,000 and 400,000",
        "falls",
        [at_peak(infection_cost=loss)[2] for loss in (1e5, 2e5, 4e5)],
    )
