"""The full planner, as a yardstick for a simple rule. It starts without the rule's policies."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from epichoice.analysis.optimum.search import best_plan
from epichoice.analysis.solving import Resolve, solved
from epispec.errors import InputError, SolverError
from epispec.scenario import Scenario, change
from epispec.scenario.formulas import read_formulas
from epispec.scenario.keys import entry_set_by
from meanfield import Solution
from meanfield.planner.checks import check_aim
from meanfield.planner.problem import Aim


class Yardstick(NamedTuple):
    without_rule: Solution
    planner: Solution


def policies_set_by(key: str, scenario: Scenario) -> set[int]:
    """Those to which a key belongs, or whose triggers alone read it if it is a parameter."""
    section, _, rest = key.partition(".")
    if section != "parameters":
        place = entry_set_by(key, "policies", scenario.as_written())
        return set() if place is None else {place}
    name = rest.partition(".")[0]
    readers = [k.split(".") for k, text in read_formulas(scenario).items() if name in text.names]
    if any(reader[0] != "policies" for reader in readers):
        return set()
    return {int(reader[1]) for reader in readers}


def yardstick(aim: Aim, keys: Iterable[str], resolve: Resolve) -> Yardstick | str:
    """The epidemic without the rule and under the planner, or why there is no such comparison."""
    scenario, dropped = aim.system.scenario, set[int]()
    for key in keys:
        if not (own := policies_set_by(key, scenario)):
            return f"The key {key} belongs to no policy that a plan could replace."
        dropped |= own
    kept = [p for n, p in enumerate(scenario.as_written()["policies"]) if n not in dropped]
    try:
        bare = replace(aim, system=resolve(change(scenario, {"policies": kept})))
        check_aim(bare)
        without_rule = solved(bare.system)
        return Yardstick(without_rule, best_plan(bare, without_rule).solution)
    except (InputError, SolverError) as error:
        return f"Plain optimise could not be run on this scenario: {error}"
