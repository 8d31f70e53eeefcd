"""Carnehl, Fukuda and Kos (2023): the threshold cost, easing, holidays and the long lockdown."""

from collections.abc import Iterator

import numpy as np
from scipy.integrate import trapezoid

from epispec.arrays import Floats
from meanfield import closed_forms
from validation.papers.calibration import BASE, BETA, COST, ETA, FORWARD, GAMMA, I0, SIR, sir_peak
from validation.papers.carnehl.claims import EASING, FATIGUE
from validation.papers.claim import (
    Claim,
    equation,
    equivalent,
    listed,
    number,
    percent,
    remark,
    trend,
    waves,
)
from validation.papers.lab import Course, Lab, Setup, first_zero

HOLIDAYS = BASE | {"policies": [{"start": 80, "end": 140, "cost_factor": 1.1}]}
DURATIONS = (0, 30, 60, 120, 240, 365, 550, 730, 1100)
TIRING = (0.02, 0.01, 0.005)
"""The fatigue rates of Figure 5, as shares of the cost of infection."""


def lockdown(duration: int = 365, tiring: float = TIRING[0]) -> Setup:
    """Example 3: exposure is held to a quarter from day 10, when fatigue also starts."""
    policies = [{"start": 10, "end": 10 + duration, "exposure_cap": 0.25}] if duration else []
    keys = {"fatigue_rate": tiring * ETA, "fatigue_recovery": 0.01, "fatigue_start": 10}
    return {**BASE, **keys, "policies": policies, "days": 400 + 3 * duration // 2}


def by_duration(lab: Lab) -> tuple[Floats, Floats]:
    """The final size and the peak, by fatigue rate and the lockdown's duration."""
    setups = [[lockdown(days, tiring) for days in DURATIONS] for tiring in TIRING]
    sizes = [[1 - lab.final_susceptible(setup) for setup in row] for row in setups]
    return np.array(sizes), np.array([[lab.solve(setup).peak for setup in row] for row in setups])


def _threshold(course: Course) -> Floats:
    eta = course["infection_cost"] if course.solution.forecast else ETA
    return closed_forms.threshold_cost(course.s, course.i, BETA, GAMMA, eta)


def threshold(lab: Lab) -> Iterator[Claim]:
    base, factors, rises = lab.solve(BASE), np.array([0.99, 1.01] * 4), []
    for day, factor in zip(np.repeat([10, 30, 60, 300], 2).tolist(), factors, strict=True):
        jump = {"start": day, "cost_factor": factor * _threshold(base)[day] / COST}
        before, after = lab.at(BASE | {"policies": [jump]}, [day, day + 0.01]).stages[:, 0, 1]
        rises.append(after > before)
    yield equivalent(
        "threshold-cost",
        "Proposition 4",
        "The cost jumps to 1% above the threshold, not 1% below ⇔ prevalence then rises",
        factors > 1,
        np.array(rises),
    )
    for key, where, setup in (
        ("threshold-fatigue", "Proposition 4, with fatigue", FATIGUE | EASING),
        ("threshold-forward", "Appendix D, with foresight", FORWARD | EASING),
    ):
        course = lab.solve(setup)
        yield equivalent(
            key,
            where,
            "Under easing, by day: the cost is above the threshold ⇔ prevalence is rising",
            course["distancing_cost"] > _threshold(course),
            course["reproduction_number"] > 1,
        )
    tired, wanted, reached = lab.solve(FATIGUE), np.array([0.05, 0.1, 0.3]), []
    prevalence, fatigue = tired.i[60], tired["fatigue"][60]
    for factor in closed_forms.cost_factor_for(wanted, prevalence, BETA, ETA, COST, fatigue):
        policy = {"start": 60, "cost_factor": factor}
        reached.append(BETA * lab.solve(FATIGUE | {"policies": [policy], "days": 61}).x[60])
    yield equation(
        "implementing-a-rate",
        "Section 4.2",
        "The formula for the policy that yields a wanted transmission rate, with fatigue",
        wanted,
        reached,
    )


def easing(lab: Lab) -> Iterator[Claim]:
    base, eased, tired = lab.solve(BASE), lab.solve(BASE | EASING), lab.solve(FATIGUE | EASING)
    peak = "The day of the peak at a constant cost"
    yield number("peak-day", "Example 1", peak, "36", base.peak_day, agents=lab.prevalence(base))
    yield number("peak-day-again", "Example 2", peak, "35", base.peak_day)
    yield number(
        "threshold-day",
        "Example 2",
        "The day on which the threshold cost reaches 1.8",
        "15",
        first_zero(_threshold(base) - 1.8),
    )
    level = _threshold(eased)[50]
    yield Claim(
        "threshold-day-50",
        "Example 2",
        "On day 50 of the eased epidemic the threshold is just above the cost",
        "just above 1.8",
        f"{level:.4f}",
        1.8 < level < 1.8 * 1.01,
        "above by less than 1%",
        value=level,
    )
    gap = eased.i[111] / base.i[111] - 1
    yield Claim(
        "resurgence",
        "Example 2",
        "Lifting brings a second wave, which by day 111 is almost on the path without policy",
        "2 waves, almost no gap",
        f"{waves(eased.i)} waves, gap {percent(gap)}",
        waves(eased.i) == 2 and abs(gap) < 0.01,
        "two waves, and a gap below 1%",
        lab.prevalence(eased, 111),
    )
    holidays = lab.solve(HOLIDAYS)
    yield number(
        "holiday-peak-day",
        "Example 6",
        "The day of the holiday wave's peak, roughly 20 days in",
        "100",
        holidays.peak_day,
        within=5,
        agents=lab.prevalence(holidays),
    )
    yield number(
        "holiday-peak-rise",
        "Footnote 38",
        "That peak's excess over the first is close to the rise in the cost",
        "10%",
        holidays.peak / base.peak - 1,
        within=0.02,
    )
    excess = holidays.x[139] / base.x[139] - 1
    yield Claim(
        "holiday-exposure",
        "Example 6",
        "By the holidays' end, exposure is back to just above its path without them",
        "slightly above",
        f"above by {percent(excess)}",
        0 < excess < 0.01,
        "above by less than 1%",
    )
    yield trend(
        "higher-second-wave",
        "Example 7",
        "With fatigue and easing: the peak before the policy, and the peak after it",
        "rises",
        [tired.i[:31].max(), tired.i[90:].max()],
        agents=lab.prevalence(tired),
    )
    yield remark(
        trend(
            "second-wave-over-no-policy",
            "Example 7",
            "With fatigue: the peak with no policy at all, and the peak after the policy",
            "rises",
            [lab.solve(FATIGUE).peak, tired.peak],
            "{:.5%}".format,
            differs="The two are all but equal, and the second is the lower. The paper's statement "
            "holds, if its first peak is the one before the policy starts.",
        )
    )


def _survival(course: Course, people: float) -> float:
    """The chance that the virus lasts until lifting, as a birth-death process."""
    lasting = 1 / (1 + GAMMA * trapezoid(I0 / course.i[:376]))
    return float(-np.expm1(people * I0 * np.log1p(-lasting)))


def long_lockdown(lab: Lab) -> Iterator[Claim]:
    locked, free, sir, base = map(lab.solve, (lockdown(), lockdown(0), SIR, BASE))
    where = "Example 3"
    statement = "The day of the peak after a year's lockdown"
    yield number("lockdown-peak-day", where, statement, "442", locked.peak_day)
    for key, statement, printed, course in (
        ("lockdown-peak", "The height of that peak", "27%", locked),
        ("no-lockdown-peak", "The peak with the same fatigue and no lockdown", "15%", free),
        ("sir-peak", "The peak of plain SIR", "31%", sir),
        ("no-fatigue-peak", "The peak without fatigue", "0.1%", base),
    ):
        yield number(key, where, statement, printed, course.peak, agents=lab.prevalence(course))
    yield number(
        "lockdown-infected",
        where,
        "The share infected by the peak after the lockdown: about two thirds",
        "66.7%",
        1 - float(np.interp(locked.peak_day, locked.days, locked.s)),
        within=0.05,
    )
    yield number(
        "sir-from-lifting",
        "Footnote 33",
        "The peak of plain SIR from the state at lifting",
        "31%",
        sir_peak(locked.s[375], locked.i[375]),
    )
    chances = [_survival(locked, people) for people in (1e8, 328e6, 1e9)]
    yield remark(
        Claim(
            "lockdown-survival",
            where,
            "The virus outlasts the lockdown among 100 million, 328 million and a billion people",
            "not discussed",
            f"prevalence {locked.i[375]:.1g} at lifting; "
            f"chances {listed(chances, '{:.0%}'.format)}",
            chances[1] > 0.5,
            "more likely than not among the calibration's 328 million, by a branching estimate",
            lab.attack_rate(locked),
            "The example is about a continuum of people, and is right about it. A finite "
            "population has usually lost the virus, and has no second wave without imports.",
            chances[1],
        )
    )
    for name, table in zip(("final size", "peak"), by_duration(lab), strict=True):
        top = table.argmax(axis=1)
        yield Claim(
            f"duration-{name.replace(' ', '-')}",
            "Figure 5",
            f"The {name} is least with no lockdown, and rises and then falls with its length",
            "at all three fatigue rates",
            f"at k = 0.02η: {percent(table[0, 0])} with none, {percent(table[0].max())} at "
            f"{DURATIONS[top[0]]} days, {percent(table[0, -1])} at {DURATIONS[-1]:,}",
            not table.argmin(axis=1).any() and (top < len(DURATIONS) - 1).all(),
            f"least at 0 and greatest before the last of nine lengths, to {DURATIONS[-1]:,} days",
        )
