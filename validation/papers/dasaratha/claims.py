"""Dasaratha (2024): the dynamics, the calibration and two types.

Activity is scaled so that normal life is 1. The paper's `a` is then 1/2 and its `C` is `tau / 2`.
"""

from collections.abc import Iterator

import numpy as np

from epispec.arrays import Floats
from meanfield import closed_forms
from validation.papers.claim import (
    Claim,
    equation,
    equivalent,
    listed,
    number,
    percent,
    remark,
    single_peak,
    trend,
    waves,
)
from validation.papers.lab import Course, Lab, Setup, first_zero

GAMMA, MONTH = 1 / 14, 365 / 12
TAU = 6 * MONTH
MODERATE = {
    "model": "activity",
    "days": 1000,
    "r0": 2.4,
    "recovery_rate": GAMMA,
    "initial_infected": 0.001,
    "infection_cost": TAU,
}
"""The paper gives an initial share only for Figure 4. This one is ours."""
SEVERE = MODERATE | {"r0": 5.7}
BETA = 5.7 * GAMMA
YOUNG_AND_OLD = SEVERE | {
    "initial_infected": 0.002,
    "types": [
        {"name": "young", "share": 0.5, "infection_cost": 3 * MONTH},
        {"name": "old", "share": 0.5, "infection_cost": 12 * MONTH},
    ],
}


def costing(months: float, base: Setup = MODERATE) -> Setup:
    return {**base, "infection_cost": months * MONTH}


def stake(s: Floats, i: Floats, beta: float, tau: float | Floats) -> Floats:
    """``C beta S I / (S + I)``, the left side of each condition for high infection risk."""
    return tau / 2 * beta * s * i / (s + i)


def risky_days(course: Course) -> float:
    """The days on which less transmission would raise incidence."""
    return float(course["high_infection_risk"].sum())


def dynamics(lab: Lab) -> Iterator[Claim]:
    for months, printed in ((0, "88%"), (3, "64%"), (6, "61%")):
        yield number(
            f"final-size-{months}",
            "Figure 1",
            f"The share ever infected when infection costs {months} months of normal life",
            printed,
            1 - lab.final_susceptible(costing(months)),
            agents=lab.attack_rate(lab.solve(costing(months))),
        )
    for key, months, day in (("quick", 0, 91), ("slow", 6, 730)):
        setup = {**costing(months), "initial_infected": YOUNG_AND_OLD["initial_infected"]}
        course = lab.solve(setup)
        share = (1 - course.s[day]) / (1 - lab.final_susceptible(setup))
        yield Claim(
            f"{key}-epidemic",
            "Section 3",
            f"At a cost of {months} months, nearly all infections come within {day} days",
            "almost all",
            percent(share),
            share >= 0.9,
            "at least 90%, from the only initial share that the paper gives, 0.2%",
            lab.agents(course, lambda run, day=day: (1 - run.s[day]) / run.attack_rate),  # type: ignore[misc]
            value=share,
        )
    course = lab.solve(SEVERE)
    yield equation(
        "activity",
        "Equation (3)",
        "The equilibrium level of activity",
        closed_forms.activity_level(course.s, course.i, BETA, TAU),
        course.x,
    )
    yield single_peak(
        "single-peak",
        "Proposition 2",
        "Prevalence has one peak, at both R0 and costs of 3, 6 and 12 months",
        (lab.solve(costing(m, base)).i for base in (MODERATE, SEVERE) for m in (3, 6, 12)),
    )
    capped = {"policies": [{"start": 60, "end": 120, "exposure_cap": 0.3}]}
    for key, cause, setup in (
        ("lockdown", "A lockdown (ours: activity 0.3 on days 60 to 120)", MODERATE | capped),
        ("lag", "Old information (ours: 21 days)", {**costing(12, SEVERE), "information_lag": 21}),
    ):
        count = waves(lab.solve(setup).i)
        statement = f"{cause} can make further waves"
        yield Claim(
            f"{key}-waves",
            "Section 3",
            statement,
            "2 or more",
            str(count),
            count > 1,
            "peaks counted",
        )


def calibration(lab: Lab) -> Iterator[Claim]:
    a, cost, levels = 2.0, 10.0, np.linspace(0, 1, 1001)
    yield equation(
        "cost-in-days",
        "Section 4.3",
        "An infection is worth C/4a days of normal activity (tried at a = 2, C = 10)",
        cost / (4 * a),
        cost / (levels - a * levels**2).max(),
        corrected=4 * a * cost,
        differs="A normal day is worth 1/4a, so an infection costs 4aC days. The paper's final "
        "sizes follow from that.",
    )
    for base, expected in ((MODERATE, False), (SEVERE, True)):
        courses = [lab.solve(costing(months, base)) for months in (3, 6, 12)]
        at_peak = [course["high_infection_risk"][round(course.peak_day)] for course in courses]
        days = [risky_days(course) for course in courses]
        yield Claim(
            f"high-risk-r0-{base['r0']}",
            "Figure 3",
            f"High infection risk at R0 {base['r0']}, for costs of 3, 6 and 12 months",
            "around the peak" if expected else "never",
            f"{listed(days)} days",
            all(at_peak) if expected else not any(days),
            "on each peak day" if expected else "on no day",
            lab.agents(courses[1], risky_days, "days at 6 months", "{:.4g}".format),
        )
    course = lab.solve(SEVERE)
    yield equivalent(
        "caption-sign",
        "Figures 3, 5 and 6",
        "The captioned curve, 2a − CβSI/(S + I), is positive ⇔ there is high infection risk",
        1 - stake(course.s, course.i, BETA, TAU) > 0,
        course["high_infection_risk"] > 0,
        differs="The captions give the curve with its sign reversed, against Definition 2.",
    )


def two_types(lab: Lab) -> Iterator[Claim]:
    course = lab.solve(YOUNG_AND_OLD)
    s, i, _ = (course.series.stages[:, 1:] / 2).transpose(2, 1, 0)
    belief = s / (s + i)
    excess = BETA * i[0] * (12 * MONTH * belief[1] - 3 * MONTH * belief[0]) / 2 - 1
    active = course.series.columns["exposure"][:, 2] > 0
    yield equivalent(
        "old-active",
        "Proposition 6",
        "The proposition's inequality holds ⇔ the old are active",
        excess >= 0,
        active,
        differs="The inequality is reversed: as in the proof, it says when the old stay home.",
    )
    yield equivalent(
        "old-at-home",
        "Proof of Proposition 6",
        "The same inequality holds ⇔ the old stay at home",
        excess >= 0,
        ~active,
    )
    stop = first_zero(excess)
    resume = first_zero(excess, int(np.nan_to_num(stop)) + 2)
    levels = np.interp([stop, resume], course.days, i[0])
    yield trend(
        "resume-lower",
        "Proposition 6",
        "Prevalence among the young when the old stop, and when they resume",
        "falls",
        levels,
    )
    for key, printed, level, day in zip(
        ("stop", "resume"), ("0.20", "0.17"), levels, (stop, resume), strict=True
    ):
        whole = round(np.nan_to_num(day))
        yield number(
            f"old-{key}",
            "Figure 4",
            f"The young infected, as a share of everybody, when the old {key}",
            printed,
            level,
            agents=lab.agents(
                course,
                lambda run, day=whole: run.series.columns["infectious"][day, 1] / 2,  # type: ignore[misc]
                f"on day {whole}",
                "{:.4g}".format,
            ),
            differs=f"Prevalence never passes {course.peak:.3f} with the stated numbers. The two "
            "thresholds do come in the stated order.",
        )


def _drop_negative_types(
    costs: Floats, s: Floats, i: Floats, mixing: Floats, beta: float
) -> Floats:
    """The procedure of Proposition 5: solve (5), drop the types below 0, and repeat."""
    matrix = np.eye(len(s)) + (costs / 2 * beta * s / (s + i))[:, None] * mixing * i
    kept = np.ones(len(s), bool)
    while True:
        x = np.zeros(len(s))
        x[kept] = np.linalg.solve(matrix[kept][:, kept], np.ones(kept.sum()))
        if (x >= 0).all():
            return x
        kept &= x >= 0


def many_types(lab: Lab) -> Iterator[Claim]:
    costs, s, i = np.array([[800, 50, 200], [0.25, 0.25, 0.28], [0.05, 0.05, 0.02]])
    types = [{"name": str(n), "share": 1 / 3, "infection_cost": c} for n, c in enumerate(costs)]
    state = np.stack([s, i, 1 / 3 - s - i], axis=1)[None]
    biased = "With biased mixing a dropped type can be active after all. The paper warns that the "
    biased += "active types may be harder to find; the engines solve the game without "
    biased += "guessing them."
    for key, mixing, differs in (
        ("unbiased", np.ones((3, 3)), ""),
        ("biased", np.array([[1, 0.5, 0], [0.5, 1, 0.75], [0, 0.75, 1]]), biased),
    ):
        matching = {"mixing": mixing.tolist()}
        setup = MODERATE | {"r0": 0.4 / GAMMA, "types": types, "matching": matching}
        claim = equation(
            f"procedure-{key}",
            "Proposition 5",
            f"Dropping the negative types finds the equilibrium of three types, with {key} mixing",
            _drop_negative_types(costs, s, i, mixing, 0.4),
            lab.respond(setup, state)[0][0],
            differs=differs,
        )
        yield remark(claim) if differs else claim


def reinfection(lab: Lab) -> Iterator[Claim]:
    factors = np.array([0.5, 0.95, 1.05, 2]) / 2.4
    late = [lab.at(MODERATE | {"reinfection_factor": r}, [40_000]).stages[0, 0] for r in factors]
    infected = lab.system(MODERATE | {"reinfection_factor": 1}).stages.infected
    left = np.array(late) @ infected
    yield Claim(
        "endemic-threshold",
        "Proposition 7",
        "Reinfection at r times the risk is endemic if r R0 > 1 (at 0.5, 0.95, 1.05 and 2)",
        "dies, dies, lasts, lasts",
        f"prevalence {listed(left.clip(min=0), '{:.2g}'.format)}",
        np.all((left > 1e-9) == (factors * 2.4 > 1)),
        "above 1e-9 on day 40,000 just where r R0 > 1",
        lab.prevalence(lab.solve(MODERATE | {"reinfection_factor": factors[-1], "days": 500}), 500),
    )
