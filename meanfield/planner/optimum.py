"""The search for the best plan: rough descents from several starts, then a fine one and a check."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.errors import SolverError
from epispec.stages import SUSCEPTIBLE
from epispec.system.losses import losses
from meanfield.planner.descent import Candidate, Descent, Effort
from meanfield.planner.problem import Aim, Problem
from meanfield.planner.starts import further_plans, starting_plans
from meanfield.solution import Solution, solve_with

TOLERANCE = 1e-3
"""A plan whose residual is larger is not returned. The search aims far below it."""
_ROUGH, _FINE = Effort(1e-3, 1e-2, 300), Effort(5e-5, 2e-4, 3000)
_ROUGH_STEP, _FINE_STEP = 1.4, 0.6
"""The ODE's steps, in units of the epidemic's fastest time scale."""
_AGREEMENT = 1e-4
"""How near the loss on the grid must be to that of the exact ODE."""
_RIVAL = 2e-3
"""A different rough plan whose loss is within this share of the best is also refined."""
_SEVERAL = 5e-3
"""If the first starts lead to losses further apart than this, more starts are tried."""
_HALVINGS = 5
_DECIMALS = 6


@dataclass(frozen=True)
class Optimum:
    """The best plan found, and the epidemic under it as the ordinary solver gives it."""

    problem: Problem
    candidate: Candidate
    solution: Solution
    highest_shares: Floats
    """By ceiling."""
    starts: Mapping[str, float]
    """The loss that a rough descent reached from each start. NaN if it broke a ceiling."""


def find_optimum(
    aim: Aim, equilibrium: Solution, advance: Callable[[float], None] = lambda share: None
) -> Optimum:
    """Raise `SolverError` unless the plan has converged. `advance` is told the share just done."""
    aim = replace(aim, highest_chosen=_highest_chosen(equilibrium))
    rough = _rough_problem(aim)
    found = _descend(rough, starting_plans(rough, equilibrium), lambda share: advance(0.5 * share))
    values = [each.value for each in found.values()]
    if not np.ptp(values) <= _SEVERAL * abs(min(values)):
        found |= _descend(rough, further_plans(rough), lambda share: advance(0.3 * share))
    refined = [_refine(aim, each) for each in _worth_refining(rough, [*found.values()])]
    advance(0.2)
    reached = {name: c.loss if _is_feasible(c) else np.nan for name, c in found.items()}
    return replace(min(refined, key=lambda each: each.candidate.loss), starts=reached)


def _highest_chosen(equilibrium: Solution) -> float:
    """The highest mean exposure of any class's susceptible people, rounded as a plan is."""
    record = equilibrium.record
    present = record.stages[..., SUSCEPTIBLE] > 1e-9
    return round(float(record.mean(r.EXPOSURE).max(initial=1, where=present)), _DECIMALS)


def _descend(
    problem: Problem, starts: Mapping[str, Floats], advance: Callable[[float], None]
) -> dict[str, Candidate]:
    ceilings, found = np.array([*problem.aim.ceilings.values()]), {}
    for name, plan in starts.items():
        found[name] = Descent(problem, Candidate(problem.dates, plan), ceilings).run(_ROUGH)
        advance(1 / len(starts))
    return found


def _rough_problem(aim: Aim) -> Problem:
    """Wide cells, with steps short enough that halving them hardly changes a loss."""
    dates, step = aim.dates(coarseness=3), _ROUGH_STEP / aim.pace
    problem = Problem(aim, dates, step)
    for _ in range(_HALVINGS):
        finer, plans = Problem(aim, dates, step := step / 2), (problem.normal, problem.normal / 2)
        found = np.array([[each.loss(plan) for plan in plans] for each in (problem, finer)])
        if np.isfinite(found).all() and np.allclose(found[0], found[1], rtol=3e-3):
            return problem
        problem = finer
    raise SolverError(
        "The planner cannot work out the loss of a plan. Check that the cost of distancing is "
        "finite, also under any exposure cap, and that no rate or memory is extremely fast."
    )


def _is_feasible(candidate: Candidate) -> bool:
    return candidate.breach <= 5 * _ROUGH.breach


def _worth_refining(problem: Problem, found: list[Candidate]) -> list[Candidate]:
    """The best rough plan, and the best that is nearly as good but takes another course."""
    best, *others = sorted(found, key=lambda each: (not _is_feasible(each), each.value))
    problem.loss(best.plan)
    weights = problem.weights()
    rivals = [
        each
        for each in filter(_is_feasible, others)
        if each.value - best.value < _RIVAL * abs(best.value)
        and np.average((each.plan - best.plan) ** 2, weights=weights) > 0.05**2
    ]
    return [best, *rivals[:1]]


def _refine(aim: Aim, start: Candidate) -> Optimum:
    """Descend on narrow cells, until the ordinary solver bears out the loss and the ceilings."""
    dates, step, ceilings = aim.dates(), _FINE_STEP / aim.pace, np.array([*aim.ceilings.values()])
    aimed_at = ceilings * (1 - 2 * _FINE.breach)
    for _ in range(_HALVINGS):
        problem = Problem(aim, dates, step)
        start = Descent(problem, start, aimed_at).run(_FINE)
        _check_convergence(problem, start)
        start = replace(start, plan=start.plan.round(_DECIMALS).clip(max=problem.highest))
        solution = follow(aim, dates, start.plan)
        exact = losses(solution.series, aim.discount_rate)["total_loss"][0]
        highest = _highest_shares(Problem(aim, dates, step / 4), start.plan)
        # The exact loss is discounted day by day, which itself errs by the square of the rate.
        if not np.isclose(problem.loss(start.plan), exact, _AGREEMENT + aim.discount_rate**2 / 6):
            step /= 2
        elif (highest > ceilings * (1 + 1e-9)).any():  # a share can bulge between two steps
            aimed_at = aimed_at / np.where(highest > ceilings, highest / ceilings + 1e-4, 1.0)
        else:
            return Optimum(problem, start, solution, highest, {})
    raise SolverError(
        "The planner's grid does not agree with the ODE, so no plan is returned. The likely cause "
        "is a jump in a formula, or a rate or memory that is extremely fast."
    )


def follow(aim: Aim, dates: Floats, plan: Floats) -> Solution:
    """The epidemic of people who keep to a plan."""
    schedule = aim.system.schedule.with_plan(dates[:-1], plan[:, aim.control_of])
    return solve_with(replace(aim.system, schedule=schedule), None)


def _highest_shares(problem: Problem, plan: Floats) -> Floats:
    problem.loss(plan)
    return problem.bounded_shares().max(axis=0)


def _check_convergence(problem: Problem, found: Candidate) -> None:
    ceilings = problem.aim.ceilings
    for (stage, ceiling), share in zip(
        ceilings.items(), _highest_shares(problem, found.plan), strict=True
    ):
        if share > ceiling * (1 + 10 * _FINE.breach):
            least = _highest_shares(problem, problem.lowest)[[*ceilings].index(stage)]
            raise SolverError(
                f"No plan was found that keeps {stage} below its ceiling of {ceiling:g}. The "
                f"nearest reaches {share:.4g}, and with everybody's exposure at its lowest on "
                f"every day it reaches {least:.4g}. Raise the ceiling."
            )
    if not (found.residual <= TOLERANCE and found.breach <= 10 * _FINE.breach):
        raise SolverError(
            f"The plan did not converge, so it is not returned. The residual of its optimality "
            f"conditions is {max(found.residual, found.breach):.2g}, and at most {TOLERANCE:g} is "
            "accepted. A jump or a sharp corner in a cost or a rate can cause this. Smooth it, or "
            "plan for fewer days."
        )
