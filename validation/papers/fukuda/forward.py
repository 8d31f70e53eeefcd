"""Fukuda, Kos and Wolf (2021): the forward-looking model, and the arithmetic of the calibration."""

from collections.abc import Iterator

import numpy as np

from validation.papers.calibration import (
    BASE,
    BETA,
    COST,
    ETA,
    FORWARD,
    GAMMA,
    LEAST_ETA,
    RHO,
    WHOLE,
    discounted_premium,
)
from validation.papers.claim import EXACT, Claim, equation, listed, number, percent, rising
from validation.papers.fukuda.claims import RATES, at_rate
from validation.papers.lab import Lab


def foresight(lab: Lab) -> Iterator[Claim]:
    whole = lab.solve(FORWARD | WHOLE)
    cost, days = whole["infection_cost"], [0, 30, 365, 3650]
    yield equation(
        "costate-integral",
        "Lemma 1",
        "The co-state is the discounted susceptibility premium (21)",
        [discounted_premium(whole, day) for day in days],
        cost[days],
    )
    floor = (RHO * ETA - COST / 2) / (RHO + BETA)
    yield Claim(
        "costate-bounds",
        "Lemma 2",
        "The cost of infection keeps within (22) and, as it falls at first, within (24)",
        f"above {floor:.4g} and {LEAST_ETA:.2f}, at most {ETA}",
        f"from {cost.min():.2f} to {cost.max():.2f}",
        cost[1] < cost[0] and cost.min() >= LEAST_ETA and cost.max() <= ETA * (1 + EXACT),
        "within the bounds on each of 25,000 days",
    )
    statement = "The cost of infection in the long run (23)"
    yield number("costate-limit", "Lemma 2", statement, "2761.63", cost[-1])
    yield number(
        "costate-tight",
        "Section 4",
        "The least cost of infection comes close to the bound (24), here taken as within 5%",
        "2254.68",
        cost.min(),
        within=0.05 * LEAST_ETA,
    )
    levels = np.linspace(0.35, 0.99, 65)
    bounds = [lab.solve(BASE | WHOLE | {"infection_cost": eta}) for eta in (ETA, LEAST_ETA)]
    heights = np.array([np.interp(-levels, -c.s, c.i) for c in (bounds[0], whole, bounds[1])])
    yield Claim(
        "forward-between",
        "Proposition 9",
        "The forward-looking phase path lies between the myopic paths at the two bounds",
        "between, at every S",
        f"at S = 0.5, I is {listed(heights[:, 15], percent)}",
        rising(heights.T),
        "in order at 65 values of S from 0.35 to 0.99",
        lab.prevalence(lab.solve(FORWARD)),
    )
    peaks = [lab.solve(at_rate(beta, FORWARD)).peak for beta in RATES]
    yield Claim(
        "forward-not-monotone",
        "Figure 7",
        "With foresight too, the peak rises and then falls with transmission",
        "rises, then falls",
        listed(peaks, percent),
        rising(peaks[:3]) and rising(peaks[:-4:-1]),
        "the first three rise and the last three fall",
    )


def arithmetic(lab: Lab) -> Iterator[Claim]:
    fatality, forgone = 0.0062, 0.001 * 270_000 * 14.5 * 365 / 45_000

    consumption = "Consumption given up to avoid a 0.1% risk of death, over ρ"

    def infection_cost(daily_loss: float) -> float:
        return daily_loss / RHO / 0.001 * fatality

    for key, statement, printed, value in (
        ("rate", "The transmission rate, from a growth rate of 0.3", "0.443", BETA),
        ("r0", "R0 without behaviour", "3.1", BETA / GAMMA),
        (
            "seed",
            "The initial share, from 194 deaths among 328 million",
            "0.95e-4",
            194 / 328e6 / fatality,
        ),
        ("cure", "The mean wait for a cure, in years", "1.5", 1 / 0.67),
        ("forgone", consumption, "31.755", forgone),
        (
            "cost-as-printed",
            "The cost of infection, from the indifference equation as printed",
            "2761.63",
            infection_cost((1 - forgone * RHO) ** 2),
        ),
        ("sick-payoff", "The daily loss while infected", "399.96", ETA * (RHO + GAMMA)),
        ("least-cost", "The other bound on the cost of infection", "2254.68", LEAST_ETA),
    ):
        yield number(key, "Appendix B", statement, printed, value)
    yield number(
        "cost-from-payoff",
        "Appendix B",
        "The cost of infection, from the payoff −(1 − ε)² at the stated ε = 1 − 31.755ρ",
        "2761.63",
        infection_cost((forgone * RHO) ** 2),
        differs="The indifference equation squares ε where the payoff squares 1 − ε. Every "
        "scenario here keeps the paper's 2761.63.",
    )
