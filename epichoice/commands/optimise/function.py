"""The function `optimise`."""

from collections.abc import Mapping
from typing import Any, Unpack

from abm.ensemble.runs import run_ensemble
from abm.workers.tasks import Workers
from epichoice.analysis import welfare
from epichoice.analysis.optimum.cautions import cautions
from epichoice.analysis.optimum.search import best_plan, policy_that_yields
from epichoice.analysis.optimum.study import Study
from epichoice.analysis.solving import solved
from epichoice.catalogue import Source
from epichoice.commands.optimise.result import OptimumResult
from epichoice.commands.options import OptimiseOptions, with_options
from epichoice.commands.request import Request
from epichoice.results.result import Output
from epichoice.saved.repeating import repeat
from epispec.errors import InputError, NoInitialCase
from epispec.scenario import Scenario, change
from epispec.sections.fields import Range, checked
from meanfield import Solution
from meanfield.planner.checks import check_aim
from meanfield.planner.optimum import TOLERANCE
from meanfield.planner.problem import Aim


@with_options
def optimise(
    scenario: Source,
    *,
    discount_rate: float | str | None = None,
    ceiling: Mapping[str, float | str] | None = None,
    **options: Unpack[OptimiseOptions],
) -> OptimumResult:
    """Find the exposures that minimise the total loss, and a policy that brings people to them.

    The agents are then run under that policy.

    Args:
        scenario: As for `run`. Its own policies stay in force.
        discount_rate: Per day, as in `compare`. By default it is that of forward-looking people,
            or else 5% a year.
        ceiling: By stage, the highest share of everybody that it may hold, as in
            ``{"infectious": 0.05}``.
    """
    request, output = Request(options), Output.of(options)
    system = request.system(request.load(scenario))
    name = system.scenario.name or "scenario"
    rate, origin, doubts = welfare.rate_for({name: system}, discount_rate)
    aim = Aim(system, rate, _ceilings(ceiling))
    check_aim(aim)
    with request.connect() as workers:
        equilibrium = solved(system)
        no_agents = _why_no_agents(request, equilibrium, workers)
        optimum = best_plan(aim, equilibrium)
        policy = policy_that_yields(optimum, _renamed(system.scenario, name), request.system)
        job = None if no_agents else request.job(policy.solution, workers)
        runs = run_ensemble(job, system.scenario.simulation.runs, workers) if job else []
    study = Study(aim, equilibrium, optimum, policy, job, runs)
    summary: dict[str, Any] = {
        "command": "optimise",
        **study.summary(),
        "base_scenario": system.scenario.to_dict(),
        "repeat": repeat("base.toml", discount_rate=rate, ceiling=aim.ceilings),
        "residual": optimum.candidate.residual,
        "tolerance": TOLERANCE,
        "discount_rate": rate,
        "discount_rate_source": origin,
        **request.provenance(policy.solution.system),
    }
    warnings = [*doubts, *equilibrium.warnings()]
    if job is None:
        warnings += policy.solution.warnings()
        warnings.append(f"No agents were run under the policy, because {no_agents}.")
    else:
        warnings += request.warnings(policy.solution, job, runs)
    warnings += cautions(study, summary)
    summary["warnings"] = list(dict.fromkeys(warnings))
    return output.save(OptimumResult(summary, study.tables()))


def _why_no_agents(request: Request, equilibrium: Solution, workers: Workers) -> str | None:
    """The plan needs no initial case among the agents. Any other fault in them is refused now."""
    try:
        request.job(equilibrium, workers)
    except NoInitialCase as error:
        return str(error)
    return None


def _ceilings(given: Mapping[str, float | str] | None) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"ceiling = {given!r}: must be a mapping, such as {{'infectious': 0.05}}.")
    allowed = Range(0, 1, open_low=True)
    return {str(k): checked(f"ceiling for {k}", v, allowed) for k, v in (given or {}).items()}


def _renamed(scenario: Scenario, name: str) -> Scenario:
    description = f"The scenario {name}, under the policy that brings about the planner's optimum."
    return change(scenario, {"name": f"{name}-optimal", "description": description})
