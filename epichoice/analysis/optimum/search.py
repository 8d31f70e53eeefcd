"""The two searches of `optimise`: for the best plan, and for a policy that yields it."""

from abm.workers.progress import track
from epichoice.analysis.solving import Resolve
from epispec.errors import SolverError
from epispec.scenario import Scenario
from epispec.scenario.loading import with_policies
from meanfield import Solution, solve
from meanfield.planner.optimum import Optimum, find_optimum
from meanfield.planner.policy import Policy, Step, find_policy
from meanfield.planner.problem import Aim


def best_plan(aim: Aim, equilibrium: Solution) -> Optimum:
    with track("Finding the best plan", 1) as advance:
        return find_optimum(aim, equilibrium, advance)


def policy_that_yields(optimum: Optimum, scenario: Scenario, resolve: Resolve) -> Policy:
    """The caps and cost factors under which the scenario's people follow the plan."""

    def solve_under(steps: list[Step]) -> Solution:
        return solve(resolve(with_policies(scenario, steps)))

    try:
        with track("Finding the policy"):
            return find_policy(optimum, solve_under)
    except SolverError as error:
        raise SolverError(
            f"The optimum has a total loss of {optimum.candidate.loss:.4g}, but people's own "
            f"choices under its caps could not be solved for. {error}"
        ) from None
