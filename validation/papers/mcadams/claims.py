"""McAdams (2020): the distancing game, the losses, and the set of equilibria.

The paper has no numbers or figures, so its equations are tried on the bundled `nash-*` numbers.
"""

from collections.abc import Iterator

import numpy as np

from validation.papers.claim import Claim, equation, listed, percent, remark
from validation.papers.lab import Course, Lab
from validation.papers.mcadams.losses import VACCINE_DAY, Epidemic

INTERIOR = {
    "model": "nash-sir",
    "days": 200,
    "transmission_rate": 0.5,
    "recovery_rate": 0.1,
    "symptom_rate": 0.1,
    "initial_infected": 0.001,
    "vaccine_day": VACCINE_DAY,
    "effectiveness": 0.8,
    "isolated_benefit": 20,
    "public_benefit": 0.5,
    "social_benefit": 0.5,
}
CORNER = INTERIOR | {"effectiveness": 0.3, "isolated_benefit": 60}
THREE = INTERIOR | {
    "transmission_rate": 1.2,
    "effectiveness": 0.95,
    "public_benefit": 0.1,
    "social_benefit": 0.9,
}


def _every(course: Course) -> list[Course]:
    return [Course(solution, solution.series) for solution in course.solution.equilibria]


def game(lab: Lab) -> Iterator[Claim]:
    printed, chosen = [], []
    for setup in (INTERIOR, CORNER):
        course = lab.solve(setup)
        printed += Epidemic(lab, setup, course).proposition_1().tolist()
        alpha = course.solution.system.classes.numbers["effectiveness"][0]
        chosen += ((1 - course.x[:VACCINE_DAY]) / alpha).tolist()
    yield equation(
        "daily-equilibrium",
        "Proposition 1",
        "Distancing on each day is none, full, or (13), as marginal gain and cost dictate",
        printed,
        chosen,
    )


def losses(lab: Lab) -> Iterator[Claim]:
    course = lab.solve(INTERIOR)
    epidemic = Epidemic(lab, INTERIOR, course)
    assert course.solution.equilibrium is not None
    total, corrected = course.solution.equilibrium.economic_loss, epidemic.expected_loss()
    yield Claim(
        "economic-loss",
        "Lemma 1, (14) and (15)",
        "The lemma's loss over all time is a person's expected loss, with (16) to (18) corrected",
        f"{total:.6g}",
        f"{corrected:.6g}",
        abs(corrected / total - 1) < 1e-4,
        "relative error below 0.0001",
        lab.agents(
            course,
            lambda run: sum(cost[:, 0].sum() for cost in run.series.costs.values()),
            "summed over 200 days",
            "{:.4g}".format,
        ),
        value=corrected,
    )
    for number, reason in (
        (16, "The first term lacks the factor d, so it charges for distancing that nobody does."),
        (17, "Both transition terms have the wrong sign, and γ and σ are swapped."),
        (18, "The infection term has the wrong sign, and a factor S too many."),
    ):
        yield equation(
            f"equation-{number}",
            f"Equation ({number})",
            f"The expected loss with ({number}) as printed, against the total of Lemma 1",
            epidemic.expected_loss(as_printed=number),
            total,
            corrected=corrected,
            tolerance=1e-4,
            differs=reason,
        )


def equilibria(lab: Lab) -> Iterator[Claim]:
    found = _every(lab.solve(THREE))
    yield Claim(
        "multiplicity",
        "Abstract",
        "With complementary activity there can be several equilibrium epidemics",
        "more than one",
        f"found {len(found)}, infecting {listed((c.attack_rate for c in found), percent)}",
        len(found) > 1,
        "the search finds at least two",
        lab.attack_rate(found[len(found) // 2]),
        value=len(found),
    )
    count = len(_every(lab.solve(THREE | {"public_benefit": 1, "social_benefit": 0})))
    yield Claim(
        "no-complementarity",
        "Introduction",
        "Without complementarity (the same numbers, with all of a2 moved to a1) there is only one",
        "one",
        f"found {count}",
        count == 1,
        "the search finds just one, which is no proof",
        value=count,
    )
    known = [Epidemic(lab, THREE, course) for course in found]
    known += [Epidemic(lab, setup, lab.solve(setup)) for setup in (INTERIOR, CORNER)]
    near, far = (np.array([each.shooting_miss(day) for each in known]) for day in (90, 0))
    yield remark(
        Claim(
            "backward-shooting",
            "Section 2.2",
            "Tracing back from an equilibrium's final state, to nine digits, finds its start",
            "every time",
            f"{(far < 1e-4).sum()} of {len(known)} do; "
            f"ten days back, all are within {near.max():.0e}",
            np.all(far < 1e-4),
            "each share within 0.0001 on day 0, a tenth of the initial cases",
            differs="Backward in time the equations are unstable, so the algorithm is exact on "
            "paper but loses equilibria in practice. The search here scans forward instead.",
            value=int((far < 1e-4).sum()),
        )
    )
    careless = known[len(found) - 1]
    staying, leaving = careless.expected_loss(), careless.expected_loss(shelter_until=30)
    yield remark(
        Claim(
            "whole-plan",
            "Section 1.3",
            "In an equilibrium epidemic each person minimises their total loss",
            "no plan does better",
            f"loss {staying:.4g}, but {leaving:.4g} by distancing fully on days 0 to 30",
            leaving >= staying * (1 - 1e-4),
            "that plan does no better, in the largest of the three epidemics",
            lab.attack_rate(found[-1]),
            "These are equilibria instant by instant, as the paper defines them. Somebody who "
            "distances for long also changes their own chance of still being susceptible.",
            leaving,
        )
    )
