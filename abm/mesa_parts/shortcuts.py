"""The Mesa model's two shortcuts, each with a list of the features that it allows.

A shortcut is taken only if every feature of the system is on its list. With a new feature everybody
is asked in turn, until it has been shown to leave a shortcut exact, and has been listed.
"""

from enum import Enum, auto

from abm.caching import once_per_system
from epispec.system import System
from epispec.system.declared.vocabulary import SCALE, amount


class Feature(Enum):
    """What a system turns out to have, whichever keys brought it about."""

    OWN_TRAITS = auto()
    """A trait differs within a class."""
    OWN_HISTORIES = auto()
    """People of one class and stage can have different memories that matter."""
    FATIGUE = auto()
    PERSONAL_MEMORY = auto()
    SMOOTHED_JUMPS = auto()


Features = frozenset[Feature | str]


def _listing(*features: Feature | str) -> Features:
    return frozenset(features)


_EVERYWHERE = _listing(
    # What these keys do to a shortcut is told in full by the `Feature`s that follow from them.
    "distributions",
    "memory",
    "stages",
    # These are the same for all of a class and stage.
    "types",
    "contact levels",
    "behaviour.information_lag",
    "disease.latent_rate",
    "disease.symptom_rate",
    "disease.symptomatic_infectiousness",
    "disease.asymptomatic_share",
    "disease.reinfection_factor",
    "disease.imports",
    "disease.forcing",
    "disease.vaccine_day",
    "disease.vaccination",
    "disease.fatality",
    "policies.cost_factor",
    "policies.exposure_cap",
    # Whom people meet makes no difference to their choice while all see the same prevalence.
    "matching.layers",
    "matching.mixing",
    "matching.contact_matrix",
    "matching.kind",
    "kind = random",
    "kind = network",
    "information = global",
    # A crowd can give each of these inputs, and they differ only as the `Feature`s tell.
    "reads risk",
    "reads belief",
    "reads social",
    "reads exposure",
    "reads fatigue",
    "reads infection_cost",
    "reads distancing_cost",
    "reads day",
    "reads vaccination rate",
)
"""The features that both shortcuts allow."""

_OWN_MEMORIES = _listing(Feature.FATIGUE, Feature.PERSONAL_MEMORY)
_LOCAL_INFORMATION = _listing("information = local", "matching.information")

_ONE_FOR_ALL = _EVERYWHERE | _OWN_MEMORIES | {Feature.SMOOTHED_JUMPS}
_CROWDS = _EVERYWHERE | _OWN_MEMORIES | {Feature.OWN_TRAITS, Feature.OWN_HISTORIES}
_LOCAL_CROWDS = _EVERYWHERE | _LOCAL_INFORMATION | {Feature.OWN_TRAITS}
"""Under local information people's memories step at different times, which a crowd's cannot."""


def allows_one_for_all(system: System) -> bool:
    """Whether one person can answer for all of their class and stage."""
    return features_of(system) <= _ONE_FOR_ALL


def allows_crowds(system: System) -> bool:
    """Whether the people of one type and stage can be asked at once, with arrays for numbers."""
    features = features_of(system)
    return features <= _CROWDS or features <= _LOCAL_CROWDS


@once_per_system
def features_of(system: System) -> Features:
    """Those of `Scenario.features`, each way of meeting, each input that is read, and `Feature`s.

    A new key, way of meeting or input of a rule shows up here under its own name.
    """
    found: set[Feature | str] = {*system.scenario.features(), *_inputs_read(system)}
    for layer in system.layers:
        found |= {f"kind = {layer.kind}", f"information = {layer.information or 'global'}"}
    derived = {
        Feature.OWN_TRAITS: system.classes.individual,
        Feature.OWN_HISTORIES: system.histories_differ,
        Feature.FATIGUE: system.tires,
        Feature.PERSONAL_MEMORY: bool(system.dynamics.personal),
        Feature.SMOOTHED_JUMPS: system.slides,
    }
    return frozenset(found | {feature for feature, is_present in derived.items() if is_present})


def _inputs_read(system: System) -> list[str]:
    """The built-in inputs that the rule or a formula reads, such as ``reads day``.

    Personal numbers and memories are left out, since `Feature`s stand for them. So are the shares
    of stages, which are the same for everybody.
    """
    shares = {amount(stage, seen) for stage in range(len(system.stages)) for seen in (False, True)}
    covered = {*system.numbers, *system.scenario.memory, SCALE, *shares}
    return [f"reads {word}" for word in system.inputs - covered]
