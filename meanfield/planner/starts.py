"""The plans from which the search starts. The loss can have several local minima."""

import numpy as np

from epispec.arrays import Floats, ratio
from epispec.compiled import reading_columns as r
from epispec.stages import SUSCEPTIBLE
from meanfield.planner.problem import Problem
from meanfield.solution import Solution

_LEVELS = np.linspace(0.025, 0.9, 36)
_HELD = {"Distancing throughout": 1.0, "Distancing for most of the time": 0.75}
_HELD |= {"Distancing at first": 0.35}
"""The share of the days for which each start holds exposure down."""
_SPELLS = ((1,), (2,), (1, 2, 3), (1, 3), (1, 4), (2, 4), (1, 3, 5), (2, 3, 4, 5), (3, 4, 5))


def starting_plans(problem: Problem, equilibrium: Solution) -> dict[str, Floats]:
    """By name. With several types, some starts treat them unequally, even if they are alike."""
    found = {"Normal life": problem.normal, "The equilibrium": _as_chosen(problem, equilibrium)}
    early = (problem.dates[:-1] / problem.dates[-1])[:, None]
    for name, share in _HELD.items():
        found[name] = _best_level(problem, np.broadcast_to(early < share, problem.shape))
    classes = problem.system.classes
    if len(classes.types) > 1:
        costs = classes.by_group(classes.traits["infection_cost"][None])[0, 1:]
        dearest = costs.argsort(kind="stable")[len(costs) // 2 :]
        shielded = np.zeros(problem.shape, bool)
        shielded[:, problem.aim.control_of[np.isin(classes.type_of, dearest)]] = True
        found["Shielding those with most to lose"] = _best_level(problem, shielded)
    return found


def further_plans(problem: Problem) -> dict[str, Floats]:
    """More starts, for a loss that has shown several minima: distancing in one or more spells."""
    fifths, found = (5 * problem.dates[:-1, None] // problem.dates[-1]).astype(int), {}
    for spells in _SPELLS:
        held = np.broadcast_to(np.isin(fifths + 1, spells), problem.shape)
        listed = ", ".join(map(str, spells))
        found[f"Distancing in these fifths of the time: {listed}"] = _best_level(problem, held)
    return found


def _as_chosen(problem: Problem, equilibrium: Solution) -> Floats:
    """The exposure of each type's susceptible people in the equilibrium."""
    record, classes = equilibrium.record, problem.system.classes
    sums = record.readings[..., r.EXPOSURE], record.stages[..., SUSCEPTIBLE]
    by_type = ratio(*(classes.total(each)[:, -len(classes.splits) :] for each in sums))
    plan = np.empty((record.days, problem.shape[1]))
    plan[:, problem.aim.control_of] = np.nan_to_num(by_type, nan=1)[:-1, classes.type_of, None]
    return problem.taken_from(np.arange(record.days + 1.0), plan)


def _best_level(problem: Problem, held: np.ndarray) -> Floats:
    """The best plan that has one low exposure wherever it is `held`, and normal life elsewhere."""
    levels = _LEVELS * max(1.0, problem.normal.max())
    plans = [np.where(held, x, np.inf).clip(problem.lowest, problem.normal) for x in levels]
    return plans[np.nan_to_num([*map(problem.loss, plans)], nan=np.inf).argmin()]
