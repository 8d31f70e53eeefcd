"""The infectious in a family where people know their stage, and would have no reason to choose.

They get a choice if anybody has altruism, or if a cap names their stage. The harm that they do is

    harm_j = infectiousness_j beta sum_k w_kj E_k x_k S_k

which `compiled/game.py` solves for, together with the pressure on those at risk.
"""

from dataclasses import replace

from epispec.errors import InputError
from epispec.scenario import Scenario
from epispec.stages import StageTable


def with_infectious_choosing(scenario: Scenario, table: StageTable) -> StageTable:
    """The table, with a group of its own for each infectious stage that is to have a choice."""
    if not scenario.family.altruistic_rules:
        return table
    named = {stage for policy in scenario.policies for stage in policy.stages or ()}
    barred = {stage.name for stage in scenario.stages if not stage.chooses}
    stages, choosing = [], set()
    for stage, label, spread in zip(table.stages, table.labels, table.infectiousness, strict=True):
        has_reason = scenario.has_altruists or label in named
        if spread > 0 and stage.group is None and has_reason and label not in barred:
            stage = replace(stage, group=f"infectious {label}")
            choosing.add(label)
        stages.append(stage)
    if not choosing:
        return table
    _check_all_know_their_stage(table)
    return replace(table, stages=tuple(stages), spared_by_caps=frozenset(choosing), one_sided=False)


def _check_all_know_their_stage(table: StageTable) -> None:
    """Somebody who transmits while choosing as if at risk could not weigh the harm alone."""
    for stage, label, spread in zip(table.stages, table.labels, table.infectiousness, strict=True):
        if spread > 0 and stage.group is not None:
            raise InputError(
                "behaviour.altruism, or a cap on the infectious, needs infectious people who know "
                f"their stage and cannot be infected. That is not so in the stage {label!r}."
            )
