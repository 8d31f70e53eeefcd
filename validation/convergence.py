"""Holding one scenario's agents against an ODE: the plan, the ladder and the five checks."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from abm.ensemble.preparation import prepare
from abm.ensemble.runs import STATISTICS, VALIDATION, stream
from abm.workers.tasks import Workers
from epispec.scenario import change
from meanfield import Solution
from meanfield.limits.networks import why_no_limit
from validation import plan as planning
from validation.checks import noise, replanning
from validation.checks.bias import check_bias
from validation.checks.engines import check_engines
from validation.checks.rate import check_rate
from validation.checks.verdicts import FALSE_ALARM_RATE, INCONCLUSIVE, NAMES, Check, not_applicable
from validation.ladder import Rung, climb
from validation.openings import Openings, run_openings
from validation.plan import ENOUGH_PEOPLE, Plan, bottleneck, last_active_day, make_plan

if TYPE_CHECKING:
    from abm.person import Person


@dataclass(frozen=True)
class Settings:
    """How hard to look."""

    budget: float
    tolerance: float = 0.02
    """The bias, as a share of peak prevalence, that a pass must have been able to detect."""
    agents: int | None = None
    runs: int | None = None
    """These two fix the top of the ladder."""
    false_alarm_rate: float = FALSE_ALARM_RATE
    position: int = 0
    """The scenario's place in a suite, which gives it random streams of its own."""


@dataclass(frozen=True)
class Evidence:
    """What was run for one scenario, and what it showed."""

    plan: Plan
    extinct: tuple[int, ...]
    """The extinct runs at each size. They are counted in every check."""
    checks: tuple[Check, ...]


def _too_few(name: str, people: float, size: int) -> Check:
    return Check(
        name,
        INCONCLUSIVE,
        f"At its narrowest the ODE has {people:.2g} infected people among {size:,}, and it takes "
        f"{ENOUGH_PEOPLE} for agents to follow it. Raise the budget, the first cases or imports.",
    )


def gather_evidence(
    solution: Solution,
    against: Solution | None,
    settings: Settings,
    workers: Workers,
    person: "type[Person] | None" = None,
) -> Evidence:
    """Run the agents of `solution`'s scenario, and check them against it or against another."""
    system, target = solution.system, against or solution
    foreseeable = solution.is_limit and person is None
    days = max(map(last_active_day, (solution, target))) if foreseeable else system.days
    plan = make_plan(solution, days, settings.budget, settings.agents, settings.runs, bool(person))
    no_limit = None if against else why_no_limit(system)
    size = plan.sizes[0] if no_limit else plan.sizes[-1]
    keys = {"simulation.agents": size}
    keys |= {"matching.redraw": True} if system.scenario.matching.uses("generator") else {}
    sized = replace(system, scenario=change(system.scenario, keys))
    job = replace(
        prepare(replace(solution, system=sized), workers, person=person),
        system=system,
        days=days,
        prices=False,
        keeps_record=replanning.why_not(solution) is None,
        streams=(VALIDATION, settings.position),
    )
    alpha = settings.false_alarm_rate / len(NAMES)
    rng = np.random.default_rng(stream(job.seed, STATISTICS, settings.position))
    found: dict[str, Check] = {}
    rungs: list[Rung] = []
    if no_limit:
        reason = f"No limit is known for {no_limit}. To measure a gap, give --against."
        found = {name: not_applicable(name, reason) for name in NAMES}
        plan = Plan((), (), days, 0.0)
    else:
        for size, runs in zip(plan.sizes, plan.runs, strict=True):
            rungs.append(climb(job, target, size, runs, workers))
        spare = planning.OPENING_SHARE * settings.budget
        openings = run_openings(rungs[-1], solution, spare, settings.tolerance, workers)
        with threadpool_limits(1):  # the matrices are small, and idle BLAS threads only spin
            found = _ladder_checks(rungs, openings, solution, target, settings, alpha, rng)
    for_engines = planning.ENGINE_SHARE * settings.budget
    found["engines"] = check_engines(job, solution, for_engines, alpha, workers, rng)
    return Evidence(plan, tuple(r.extinct for r in rungs), tuple(found[name] for name in NAMES))


def _ladder_checks(
    rungs: list[Rung],
    openings: Openings | None,
    solution: Solution,
    target: Solution,
    settings: Settings,
    alpha: float,
    rng: np.random.Generator,
) -> dict[str, Check]:
    """The checks that rest on the ladder. Each uses only the sizes at which its theory holds."""
    narrowest, top = bottleneck(target), rungs[-1]
    large = [rung for rung in rungs if rung.size * narrowest >= ENOUGH_PEOPLE]
    larger = [rung for rung in large if rung.size * narrowest >= 4 * ENOUGH_PEOPLE] or large[-1:]
    fixed = "A given network has one size." if solution.system.graph is not None else None
    reasons = {
        "rate": fixed,
        "bias": None,
        "noise": noise.why_not(solution) or noise.why_not(target),
        "replanning": replanning.why_not(solution) or fixed,
    }
    checks = {
        "rate": (3, lambda: check_rate(large, alpha, rng)),
        "bias": (1, lambda: check_bias(rungs, openings, alpha, settings.tolerance, rng)),
        "noise": (1, lambda: noise.check_noise(larger, alpha)),
        "replanning": (3, lambda: replanning.check_replanning(large, solution, alpha, rng)),
    }
    found = {}
    for name, (needed, check) in checks.items():
        if reason := reasons[name]:
            found[name] = not_applicable(name, reason)
        elif len(rungs) == 1 and not fixed:
            finding = f"{top.size:,} agents leave no room for a ladder of smaller sizes."
            found[name] = Check(name, INCONCLUSIVE, finding)
        elif len(large) < needed and not fixed:
            size = rungs[-needed].size
            found[name] = _too_few(name, size * narrowest, size)
        else:
            found[name] = check()
    if fixed and top.size * narrowest < ENOUGH_PEOPLE:
        note = " So small a population need not follow any ODE, and the gap includes that."
        found["bias"] = replace(found["bias"], finding=found["bias"].finding + note)
    return found
