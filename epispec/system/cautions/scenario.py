"""All the warnings that can be given before anything is solved."""

from epispec.compiled.jit import COMPILER_WARNINGS
from epispec.system.cautions.false_starts import certain_false_starts
from epispec.system.cautions.idle_keys import idle_keys
from epispec.system.cautions.policies import (
    aimed_at_nobody,
    failed_liftings,
    layers_without_effect,
    news_to_nobody,
)
from epispec.system.cautions.thresholds import unreachable_thresholds
from epispec.system.changing_edges import changing_edge_warnings
from epispec.system.names import name_warnings
from epispec.system.notes import notes_on
from epispec.system.resolved import System

_FEW_CLASSES = 16


def system_warnings(system: System) -> list[str]:
    """What a user should know about a scenario, whatever is run."""
    return [
        *system.family.warnings(system),
        *system.compiled_rule.warnings,
        *COMPILER_WARNINGS,
        *(note for note in notes_on(system) if note.startswith("Check")),
        *idle_keys(system),
        *changing_edge_warnings(system),
        *name_warnings(system),
        *system.scenario.table_warnings,
        *failed_liftings(system.scenario.policies),
        *layers_without_effect(system.scenario.policies),
        *aimed_at_nobody(system),
        *news_to_nobody(system),
        *unreachable_thresholds(system),
        *certain_false_starts(system),
        *_coarse_classes(system),
    ]


def _coarse_classes(system: System) -> list[str]:
    drawn = (each for split in system.classes.splits for each in split.drawn)
    coarse = [each for each in drawn if len(each.cuts) <= _FEW_CLASSES]
    if not coarse:
        return []
    return [
        f"The ODE has only {len(coarse[0].cuts) - 1} quantile classes for each varying "
        "trait. Raise simulation.trait_classes to see whether that matters."
    ]
