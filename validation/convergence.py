"""Holding one scenario's agents against an ODE: the plan, the ladder and the five checks."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from abm.ensemble.forecasts import learn_forecast
from abm.ensemble.preparation import prepare
from abm.ensemble.runs import FORECAST, STATISTICS, VALIDATION, Job, stream
from abm.workers.progress import portion
from abm.workers.tasks import Workers
from epispec.scenario import change
from epispec.system import resolve_again
from epispec.wording import option
from meanfield import Solution
from meanfield.limits.networks import why_no_limit
from validation import plan
from validation.checks import deviating, noise, replanning
from validation.checks.bias import check_bias
from validation.checks.engines import check_engines
from validation.checks.rate import check_rate
from validation.cost import Cost, run_cost
from validation.ladder import Rung, climb
from validation.plan import ENOUGH_PEOPLE, Settings, bottleneck
from validation.sizing import Top, choose_top, only_top
from validation.verdicts import INCONCLUSIVE, NAMES, Check, not_applicable

if TYPE_CHECKING:
    from abm.person import Person

_ENGINE_SHARE, _FOR_ENGINES = 0.25, 2.5
"""Comparing the engines may take this share of the budget, or if more, these core-seconds."""
_ENGINES, _FIRST_STAGE, _SECOND_STAGE = 0.2, 0.2, 0.6
"""Their parts of the progress bar."""
_BEYOND_DOUBT = 2
"""A gap of so many times the band is never chance, so no runs are added to test it further."""


@dataclass(frozen=True)
class Evidence:
    """What was run for one scenario, and what it showed."""

    days: int
    trough: float | None
    """If the days end at a trough that no ladder gets through: the share infected there."""
    ladder: tuple[tuple[int, int, int], ...]
    """Each size, its runs, and those of them that went extinct. They are counted in every check."""
    cost: float
    checks: tuple[Check, ...]


def _too_few(name: str, people: float, size: int) -> Check:
    return Check(
        name,
        INCONCLUSIVE,
        f"At its narrowest the ODE has {people:.2g} infected people among {size:,}, and it takes "
        f"{ENOUGH_PEOPLE} for agents to follow it. Allow more time with {option('budget')}, "
        "start with more infected people, or add imports.",
    )


def _job(
    solution: Solution,
    size: int,
    days: int,
    settings: Settings,
    workers: Workers,
    person: "type[Person] | None",
) -> Job:
    """What all the runs share. Each draws its own graphs."""
    system, keys = solution.system, {"simulation.agents": size}
    if system.scenario.matching.uses("generator"):
        keys["matching.redraw"] = True
    sized = resolve_again(system, scenario=change(system.scenario, keys))
    return replace(
        prepare(replace(solution, system=sized), workers, person=person),
        system=system,
        days=days,
        prices=False,
        keeps_record=replanning.why_not(solution) is None,
        streams=(VALIDATION, settings.position),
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
    engine, no_limit = system.scenario.simulation.engine, None if against else why_no_limit(system)
    by_days = cache(partial(run_cost, solution, engine, subclass=person is not None))
    foreseeable = solution.is_limit and person is None
    days = whole = (
        max(map(plan.last_active_day, (solution, target))) if foreseeable else system.days
    )
    if not no_limit:
        days = plan.last_day_within_reach(solution, target, whole, by_days(whole), settings)
    first = plan.first_rungs(solution, days, by_days(days), settings)
    graph = system.contacts.graph
    size = graph.nodes if graph is not None else min(first or [settings.agents or 0])
    job = _job(solution, size, days, settings, workers, person)
    alpha = settings.false_alarm_rate / len(NAMES)
    rng = np.random.default_rng(stream(job.seed, STATISTICS, settings.position))
    share = _ENGINE_SHARE * (settings.budget + settings.reserve)
    with portion(1.0 if no_limit else _ENGINES):
        engines, spent = check_engines(job, solution, max(share, _FOR_ENGINES), alpha, workers, rng)
    on_network: dict[str, Check] = {}
    if system.contacts.networked:
        with portion(0.0):
            on_network["replanning"] = _replanning_on_network(
                job, solution, settings, alpha, workers
            )
    if no_limit:
        reason = f"No limit is known for {no_limit}. To measure a gap, give {option('against')}."
        done = on_network | {"engines": engines}
        checks = (done.get(name) or not_applicable(name, reason) for name in NAMES)
        return Evidence(days, None, (), spent, tuple(checks))
    rungs = _first_stage(first, job, target, workers)
    climbed = sum(by_days(days).of(*each) for each in first.items())
    left = settings.budget - min(spent, share) - climbed
    if rungs:
        top = choose_top(rungs, by_days, plan.largest_population(solution), left, alpha, settings)
    else:
        top = only_top(size, by_days(days), left, settings)
    stage = _SecondStage(rungs, job, target, by_days, workers)
    stage.run(top, _SECOND_STAGE)
    stage.top_up(left + settings.reserve, settings, alpha, rng)
    rungs = stage.rungs
    with threadpool_limits(1):  # the matrices are small, and idle BLAS threads only spin
        found = _ladder_checks(rungs, solution, target, settings, alpha, rng)
    return Evidence(
        days,
        float(target.infected[days]) if days < whole else None,
        tuple((rung.size, len(rung.runs), rung.extinct) for rung in rungs),
        spent + climbed + stage.cost(stage.top),
        tuple((found | on_network | {"engines": engines})[name] for name in NAMES),
    )


def _replanning_on_network(
    job: Job, solution: Solution, settings: Settings, alpha: float, workers: Workers
) -> Check:
    """It has runs of its own, which are few, and are not counted against the budget."""
    if reason := deviating.why_not(solution, job.person is not None):
        return not_applicable("replanning", reason)
    size = deviating.size_for(solution, settings.agents)
    sized = replace(job, agents=size, memory=job.memory * size / job.agents)
    sized = replace(sized, streams=(*job.streams, FORECAST))
    if not solution.is_limit and size != job.agents:  # a forecast is learned for one size
        sized = replace(sized, forecast=learn_forecast(sized, workers))
    return deviating.check_deviating(sized, solution, alpha, workers)


def _first_stage(runs: dict[int, int], job: Job, target: Solution, workers: Workers) -> list[Rung]:
    """So many `runs` at each of the smaller sizes."""
    rungs = []
    for size, count in runs.items():
        with portion(_FIRST_STAGE * size / sum(runs)):
            rungs.append(climb(job, target, size, count, workers))
    return rungs


@dataclass
class _SecondStage:
    """Adds the top rung to the `first` ones, with any openings at both ends."""

    first: list[Rung]
    job: Job
    target: Solution
    by_days: Callable[[int], Cost]
    workers: Workers
    top: Top = field(init=False)
    rungs: list[Rung] = field(default_factory=list)

    def cost(self, top: Top) -> float:
        return top.cost(self.by_days, self.job.days, self.first[0].size if self.first else 0)

    def run(self, top: Top, of_bar: float) -> None:
        """Make those of the runs of `top` that are still to be made."""

        def climbed(job: Job, size: int, runs: int, begun: Rung | None) -> Rung:
            with portion(of_bar * self.by_days(job.days).of(size, runs) / self.cost(top)):
                return climb(job, self.target, size, runs, self.workers, begun)

        before, streams = self.rungs, (*self.job.streams, top.opening_day)
        rungs = [*self.first, climbed(self.job, top.size, top.runs, before[-1] if before else None)]
        opening = replace(self.job, days=top.opening_day, keeps_record=False, streams=streams)
        if top.openings:
            for end in (0, -1):
                begun = before[end].openings if before else None
                openings = climbed(opening, rungs[end].size, top.openings, begun)
                rungs[end] = replace(rungs[end], openings=openings)
        self.top, self.rungs = top, rungs

    def top_up(
        self, budget: float, settings: Settings, alpha: float, rng: np.random.Generator
    ) -> None:
        """Add runs while the band is too wide to decide, if `budget` affords enough of them."""
        if not self.first or settings.runs:
            return
        while True:
            with threadpool_limits(1):
                figures = check_bias(self.rungs, alpha, settings.tolerance, rng).figures
            detectable, hopeless = figures["detectable_bias"], figures["band_used"] > _BEYOND_DOUBT
            more = self.top.topped_up(detectable, settings.tolerance)
            if detectable <= settings.tolerance or hopeless or self.cost(more) > budget:
                return
            self.run(more, 0.0)


def _ladder_checks(
    rungs: list[Rung],
    solution: Solution,
    target: Solution,
    settings: Settings,
    alpha: float,
    rng: np.random.Generator,
) -> dict[str, Check]:
    """The checks that rest on the ladder. Each uses only the sizes at which its theory holds."""
    narrowest, top = bottleneck(target, rungs[-1].job.days), rungs[-1]
    large = [rung for rung in rungs if rung.size * narrowest >= ENOUGH_PEOPLE]
    larger = [rung for rung in large if rung.size * narrowest >= 4 * ENOUGH_PEOPLE] or large[-1:]
    fixed = "A given network has one size." if solution.system.contacts.graph is not None else None
    reasons = {
        "rate": fixed,
        "bias": None,
        "noise": noise.why_not(solution) or noise.why_not(target),
        "replanning": replanning.why_not(solution) or fixed,
    }
    checks = {
        "rate": (3, lambda: check_rate(large, alpha, rng)),
        "bias": (1, lambda: check_bias(rungs, alpha, settings.tolerance, rng)),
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
