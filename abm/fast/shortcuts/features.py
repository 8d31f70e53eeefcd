"""The features of a system, which a shortcut must allow before it is taken.

They come from three places: `Scenario.features`, the values and names that the scenario uses, and
what its stages, people and formulas turn out to do. The first two are open-ended, so whatever is
added to epichoice shows up here under its own name, without anybody having listed it.
"""

from enum import Enum, auto
from weakref import WeakKeyDictionary

import numpy as np

from abm.fast.state.lists import listed_stages
from epispec.stages import SUSCEPTIBLE, StageTable
from epispec.system import System
from epispec.system.declared.vocabulary import SCALE, amount


class Feature(Enum):
    """What a system turns out to have, whichever keys brought it about."""

    # The people.
    CLASSES = auto()
    """There is more than one class."""
    OWN_TRAITS = auto()
    """A trait differs within a class."""
    OWN_HISTORIES = auto()
    """People of one class and stage can have different memories that matter."""
    CONTACT_LEVELS = auto()
    """Somebody's contact level is not 1."""
    # Their meetings.
    SEVERAL_LAYERS = auto()
    SEVERAL_NETWORKS = auto()
    UNAVOIDABLE_LAYER = auto()
    # The stages.
    REINFECTION = auto()
    """Somebody can be at risk after leaving the first stage, or can return to it."""
    LATER_RISK = auto()
    """A stage other than the first can be infected."""
    LATER_CHOICES = auto()
    """A stage other than the first chooses an exposure, or can be infected."""
    LISTED_SUSCEPTIBLE = auto()
    """The first stage has a list, because it acts on others or ends at a constant rate."""
    INFECTIOUS_GROUPS = auto()
    """The infectious are not all in one group of stages."""
    GRADED_INFECTIOUSNESS = auto()
    """Some stage's infectiousness is neither 0 nor 1."""
    STRAINS = auto()
    INFLUENCE = auto()
    # What moves people's choices.
    GAME = auto()
    """Choices need beliefs or the game, or more than one count of the infectious."""
    RISING_RULE = auto()
    """The rule is not known to fall with risk."""
    SMOOTHED_JUMPS = auto()
    FORESIGHT = auto()
    COST_TREND = auto()
    FATIGUE = auto()
    PERSONAL_MEMORY = auto()
    SHARED_MEMORY = auto()
    """These two are the memories that a scenario declares."""
    SHARES_READ = auto()
    """The rule or a formula reads the share of a stage."""
    TRIGGERS = auto()


Features = frozenset[Feature | str]

_found: WeakKeyDictionary[System, Features] = WeakKeyDictionary()


def features_of(system: System) -> Features:
    """All the features of a system. They are worked out once, for all of its runs."""
    if system not in _found:
        derived = _of_people(system) | _of_stages(system.stages) | _of_choices(system)
        present = [feature for feature, is_present in derived.items() if is_present]
        named = [*system.scenario.features(), *_kinds_of_layer(system), *_inputs_read(system)]
        _found[system] = frozenset([*present, *named])
    return _found[system]


def _kinds_of_layer(system: System) -> list[str]:
    """Each value of the keys that say how people meet, such as ``information = local``."""
    kinds = [f"kind = {layer.kind}" for layer in system.layers]
    return kinds + [f"information = {layer.information or 'global'}" for layer in system.layers]


def _inputs_read(system: System) -> list[str]:
    """The built-in inputs that the rule or a formula reads, such as ``reads day``.

    Personal numbers, memories and shares are left out, since a `Feature` stands for each kind.
    """
    shares = {amount(stage, seen) for stage in range(len(system.stages)) for seen in (False, True)}
    covered = {*system.numbers, *system.scenario.memory, SCALE, *shares}
    return [f"reads {word}" for word in system.inputs - covered]


def _of_people(system: System) -> dict[Feature, bool]:
    classes = system.classes
    levels_set = bool(np.any(classes.traits.get("contact_level", 1) != 1))
    return {
        Feature.CLASSES: len(classes) > 1,
        Feature.OWN_TRAITS: classes.individual,
        Feature.OWN_HISTORIES: system.histories_differ,
        Feature.CONTACT_LEVELS: levels_set or "contact_level" in classes.varying,
        Feature.SEVERAL_LAYERS: len(system.layers) > 1,
        Feature.SEVERAL_NETWORKS: len(system.networks) > 1,
        Feature.UNAVOIDABLE_LAYER: not system.avoidable.all(),
    }


def _of_stages(table: StageTable) -> dict[Feature, bool]:
    return {
        Feature.REINFECTION: not table.infects_once,
        Feature.LATER_RISK: np.flatnonzero(table.susceptibility).tolist() != [SUSCEPTIBLE],
        Feature.LATER_CHOICES: not table.one_choice,
        Feature.LISTED_SUSCEPTIBLE: bool(listed_stages(table)[SUSCEPTIBLE]),
        Feature.INFECTIOUS_GROUPS: len(set(table.groups[table.infectiousness > 0])) != 1,
        Feature.GRADED_INFECTIOUSNESS: not np.isin(table.strains.spread, (0, 1)).all(),
        Feature.STRAINS: len(table.strains.spread) > 1,
        Feature.INFLUENCE: bool(table.influencing.any()),
    }


def _of_choices(system: System) -> dict[Feature, bool]:
    dynamics = system.dynamics
    return {
        Feature.GAME: system.surveys,
        Feature.RISING_RULE: not system.falls_with_risk,
        Feature.SMOOTHED_JUMPS: system.slides,
        Feature.FORESIGHT: system.scenario.forward,
        Feature.COST_TREND: bool(np.any(system.classes.traits.get("cost_trend", 0))),
        Feature.FATIGUE: system.tires,
        Feature.PERSONAL_MEMORY: bool(dynamics.personal),
        Feature.SHARED_MEMORY: bool(dynamics.shared),
        Feature.SHARES_READ: system.reads_shares,
        Feature.TRIGGERS: bool(dynamics.triggers),
    }
