"""What can mislead a reader who ranks scenarios by their losses."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from epichoice.analysis.welfare import unfinished
from epispec.system import System
from epispec.system.choice import Choice
from epispec.wording import Blank, option
from meanfield import Solution


def on_ranking(solutions: Mapping[str, Solution], rate: float) -> list[str]:
    """What a reader must know before ranking these scenarios by their losses."""
    (first, base), *others = ((name, each.system) for name, each in solutions.items())
    found = []
    for name, system in others:
        if system.scenario.model != base.scenario.model:
            found.append(
                f"The scenarios {name} and {first} are of different families, whose losses are in "
                "units that are not comparable. No difference in losses is given."
            )
        elif _costs_differ(system.choice, base.choice):
            found.append(
                f"The rules in {name} and {first} put different costs on distancing, so a "
                "difference in losses reflects that as well as what happens to people."
            )
        elif changed := [
            key
            for key, value in _tastes(system).items()
            if not np.isclose(value, _tastes(base).get(key, value), rtol=1e-3, atol=0)
        ]:
            found.append(
                f"People in {name} and {first} differ in {' and '.join(changed)}, so a difference "
                "in losses reflects their tastes as well as what happens to them."
            )
    if names := [name for name, each in solutions.items() if unfinished(each, rate)]:
        found.append(
            f"The epidemic is not over on day {base.days:,} in {', '.join(names)}. Later losses "
            "are not counted, which flatters delay. Look further with "
            f"{option('set', {'days': Blank('N')})}."
        )
    return found


def _tastes(system: System) -> dict[str, float]:
    """The mean of each number that says how much people mind infection or distancing."""
    numbers, shares = system.classes.numbers, system.classes.share
    return {key: float(numbers[key] @ shares) for key in numbers if key in system.family.tastes}


def on_missing_losses(table: pd.DataFrame, systems: Mapping[str, System]) -> list[str]:
    """Say why losses are missing or infinite."""
    columns = ["mean", "meanfield"] if table["mean"].notna().any() else ["meanfield"]
    bad = table[~np.isfinite(table[columns]).all(axis=1)]
    unbounded = bad["scenario"][bad["measure"] == "total_loss"].unique()
    return [f"{name}: {text}" for name in unbounded for text in _why_not_finite(systems[name])]


def _why_not_finite(system: System) -> list[str]:
    found = []
    if (
        "infection_cost" in system.family.required
        and "infection_cost" not in system.classes.numbers
    ):
        found.append("the loss from infection is unknown. Give behaviour.infection_cost.")
    if system.choice.rule.cost is None:
        found.append(
            "the rule does not say what distancing costs, so that loss is unknown. Give it as "
            "behaviour.cost, or from Python as Rule(function, cost=cost_function)."
        )
    return found or [
        "the loss is not finite, as when an exposure cap asks for what no finite effort gives. It "
        "is shown as it is, with no interval."
    ]


def _costs_differ(one: Choice, other: Choice) -> bool:
    """Whether a user's rule prices distancing otherwise than the rule that it is compared with."""
    return (one.is_own or other.is_own) and one.rule.cost != other.rule.cost
