"""Carnehl, Fukuda and Kos (2023): fatigue, other laws of the cost, and foresight."""

from collections.abc import Iterator

import numpy as np

from validation.papers.calibration import (
    BASE,
    BETA,
    COST,
    ETA,
    FORWARD,
    GAMMA,
    I0,
    RHO,
    WHOLE,
    discounted_premium,
    premium,
)
from validation.papers.claim import EXACT, Claim, equation, number, percent, single_peak, trend
from validation.papers.lab import Lab, first_zero

FATIGUE = BASE | {"fatigue_rate": 0.02, "fatigue_recovery": 0.05}
CHEAP_START = {"distancing_cost": 0.05, "cost_trend": 0.005}
EXAMPLE_4 = BASE | CHEAP_START | {"initial_infected": 5e-4}
EASING = {"policies": [{"start": 30, "end": 90, "cost_factor": 0.9}]}


def fatigue(lab: Lab) -> Iterator[Claim]:
    base, tired = lab.solve(BASE), lab.solve(FATIGUE)
    left = lab.final_susceptible(FATIGUE)
    yield Claim(
        "final-size",
        "Proposition 1",
        "With fatigue, the share never infected is between 0 and γ/β",
        f"below {percent(GAMMA / BETA)}",
        percent(left),
        0 < left < GAMMA / BETA,
        "strictly between",
        value=left,
    )
    courses = [lab.solve(FATIGUE | {"fatigue_rate": k, "days": 5000}) for k in (0.02, 0.2, 2, 20)]
    rates = "at k = 0.02, 0.2, 2 and 20"
    yield single_peak(
        "fatigue-single-peak",
        "Proposition 3.1",
        f"Fatigue alone makes no second wave, {rates}",
        (course.i for course in courses),
    )
    yield single_peak(
        "cost-single-peak",
        "Proposition 3.2",
        f"Fatigue itself has one peak, {rates}",
        (course["fatigue"] for course in courses),
    )
    lags = [first_zero(c["fatigue"], 5, order=1) - c.peak_day for c in courses]
    yield Claim(
        "fatigue-peaks-later",
        "Proposition 3.3, Lemma 3",
        f"Fatigue peaks no earlier than prevalence, {rates}",
        "no earlier",
        f"later by {min(lags):.3g} to {max(lags):.3g} days",
        np.min(lags) >= 0,
        "no lag is negative",
    )
    lowest = min(course.x.min() for course in courses)
    yield Claim(
        "never-shut-in",
        "Lemma 2",
        f"Exposure that starts above 0 stays there, {rates}",
        "above 0",
        f"lowest {lowest:.4g}",
        lowest > 0,
        "on every day",
    )
    yield number(
        "lowest-exposure-day",
        "Figure 1",
        "The day on which exposure is lowest",
        "62",
        first_zero(tired.x, order=1),
        agents=lab.agents(tired, lambda run: run.x[62], "exposure on day 62"),
    )
    yield number(
        "fatigue-peak-day",
        "Figure 1",
        "The day of the peak with fatigue",
        "96",
        tired.peak_day,
        agents=lab.prevalence(tired),
    )
    footnote = FATIGUE | {"distancing_cost": 0.05, "fatigue_rate": 0.005, "days": 1000}
    yield number(
        "footnote-20",
        "Footnote 20",
        "The same day, with the footnote's c0 = 0.05 and k = 0.005",
        "96",
        lab.solve(footnote).peak_day,
        differs="The footnote repeats the numbers of Example 4. With them prevalence is highest on "
        "day 0. The figure's days follow from the text's c0 = 2 and k = 0.02.",
    )
    both, where = "without fatigue, and with it", "Section 3.2"
    yield trend("fatigue-higher", where, f"The peak {both}", "rises", [base.peak, tired.peak])
    statement, days = f"The day of the peak {both}", [base.peak_day, tired.peak_day]
    yield trend("fatigue-later", where, statement, "rises", days, "{:.1f}".format)


def other_laws(lab: Lab) -> Iterator[Claim]:
    steepest = (COST * GAMMA / (BETA * (1 - I0))) ** 2 / ETA
    long = BASE | {"days": 5000}
    yield single_peak(
        "slow-cost",
        "Proposition 2, Example 5",
        "A cost that grows slowly enough for (11) gives one peak: linear, and proportional",
        (
            lab.solve(long | {"cost_trend": 0.99 * steepest}).i,
            lab.solve(long | {"fatigue_law": "proportional", "fatigue_rate": steepest / COST}).i,
        ),
    )
    yield single_peak(
        "linear-cost",
        "Example 4",
        "Any linear cost gives one peak if prevalence rises at first, at k = 0.005, 0.05 and 0.5",
        (lab.solve(long | {"cost_trend": k}).i for k in (0.005, 0.05, 0.5)),
    )
    example = lab.solve(EXAMPLE_4)
    trough = first_zero(example.i, order=1)
    other = first_zero(lab.solve(BASE | CHEAP_START).i, order=1)
    yield number(
        "example-4-trough",
        "Figure 6",
        "The day on which prevalence turns upward, with the stated seed of 5e-4",
        "5",
        trough,
        agents=lab.prevalence(example, 16),
        differs=f"Neither seed gives it: with the baseline's 0.95e-4 the day is {other:.1f}.",
    )


def foresight(lab: Lab) -> Iterator[Claim]:
    whole = lab.solve(FORWARD | WHOLE)
    days = list(range(50, 3000, 50))
    cost = whole["infection_cost"]
    growth = cost * (RHO + whole.x * BETA * whole.i)
    yield equation(
        "adjoint-sign",
        "Appendix D",
        "The adjoint equation, η′ = η (ρ + εβI) + premium",
        (growth + premium(whole))[days],
        np.gradient(cost)[days],
        corrected=(growth - premium(whole))[days],
        tolerance=1e-2,
        differs="With a positive cost of infection the premium is subtracted, as Lemma 4 needs.",
    )
    yield equation(
        "costate-integral",
        "Lemma 4",
        "The co-state is the discounted susceptibility premium",
        [discounted_premium(whole, day) for day in days],
        cost[days],
    )
    eased = lab.solve(FORWARD | EASING)
    cost, floor = eased["infection_cost"], (RHO * ETA - eased["distancing_cost"] / 2) / (RHO + BETA)
    yield Claim(
        "costate-bounds",
        "Appendix D",
        "Under the policy of Example 2, the cost of infection keeps within its bounds",
        f"from {floor.max():.4g} to {ETA}",
        f"from {cost.min():.2f} to {cost.max():.2f}",
        np.all((floor <= cost) & (cost <= ETA * (1 + EXACT))),
        "within the bounds on every day",
    )
    yield trend(
        "foresight-raises-peak",
        "Footnote 44",
        "The peak under that policy, for myopic and then forward-looking people",
        "rises",
        [lab.solve(BASE | EASING).peak, eased.peak],
        agents=lab.prevalence(eased),
    )
