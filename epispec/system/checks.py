"""What can be checked only once a scenario is resolved: its faults, and its warnings."""

from collections.abc import Iterator, Sequence
from typing import Any

from epispec.compiled.jit import COMPILER_WARNINGS
from epispec.errors import InputError, suggestion
from epispec.formulas.parsing import read_formula
from epispec.formulas.tree import names_in
from epispec.scenario import Policy
from epispec.system.names import name_warnings
from epispec.system.resolved import System


def check_system(system: System) -> None:
    """Refuse a system that has no meaning, or one that the engines could not run exactly."""
    _check_stages(system)
    _check_parameters(system)
    _check_layers(system)
    disease, table = system.scenario.disease, system.stages
    if not (system.initial.sum(axis=0) @ table.infected or system.reseeded):
        raise InputError(
            "disease.initial has nobody in an infected stage, and there are no imports: nobody can "
            "be infected"
        )
    for each in system.dynamics.bounded if system.local else ():
        for word in set(names_in(each.tree)) & set(system.memories):
            raise InputError(
                f"{each.source} conflicts with matching.information = 'local', under which a rate "
                f"or the forcing cannot read a personal memory such as {word!r}."
            )
    if len(system.classes) > (most := 2 ** (16 - system.stage_bits)):
        raise InputError(
            f"With {len(table)} stages and phases there can be at most {most:,} types and classes "
            f"of traits, and here there are {len(system.classes):,}. Use fewer phases, or lower "
            "simulation.trait_classes."
        )
    if disease.r0 is not None and not system.transmission_rate and disease.r0:
        raise InputError(
            "disease.r0 conflicts with these stages, in which an infection does not transmit for a "
            "finite time. Give disease.transmission_rate."
        )


def _check_stages(system: System) -> None:
    """Refuse a feature whose equations do not hold for this stage table."""
    table, disease = system.stages, system.scenario.disease
    recovered = table.column("recovered") > 0
    final = not (table.links[recovered][:, ~recovered].any() or table.infected @ recovered)

    def require(key: str, used: Any, holds: Any, needs: str) -> None:
        if used and not holds:
            raise InputError(
                f"{key} conflicts with the stages of model = {system.scenario.model!r}. It needs "
                f"a stage table in which {needs}."
            )

    for key, stage in (("initial_recovered", "recovered"), ("vaccination", "vaccinated")):
        named = f"a stage is called {stage!r}"
        require(f"disease.{key}", getattr(disease, key), stage in table.names, named)
    lasting = final and recovered.any()
    require("disease.fatality", system.scenario.is_fatal, lasting, "people recover for good")
    for key, used in (
        ("matching.information = 'local'", system.local),
        ("behaviour.foresight = 'forward'", system.scenario.forward and system.family.knows_stage),
    ):
        require(key, used, not table.two_sided, "the infectious make no choice")
    key = "behaviour.foresight = 'forward' with matching.information = 'local'"
    needs = "only the first stage can be infected"
    require(key, system.local and system.scenario.forward, table.one_choice, needs)


def _check_layers(system: System) -> None:
    own = {*system.stages.columns, *system.shown}
    for name in (name for name in system.layer_names if f"incidence_{name}" in own):
        raise InputError(
            f"The name incidence_{name} is used twice. It is the column of new infections in the "
            f"layer {name!r}, so choose another."
        )
    for layer in system.layers:
        if layer.generator == "blocks" and system.graph and system.types.of_node is None:
            raise InputError(
                layer.reworded("matching.generator = 'blocks' links people by type, so beside a ")
                + "network that is read or given it needs that network to give each person's type."
            )
    if system.local and system.memories and system.heeded.any():
        other = system.layers[int(system.heeded.argmax())].name
        raise InputError(
            f"matching.information = 'local' conflicts with having both a personal memory "
            f"({system.memories[0]}) and the layer {other!r}, whose risk people judge from overall "
            "prevalence. Use information = 'global', or make every avoidable layer local."
        )


def _check_parameters(system: System) -> None:
    """A parameter that nothing reads, beside one of nearly its name, is taken for a slip."""
    unread = _unread_parameters(system)
    for word in unread:
        if hint := suggestion(word, [p for p in system.scenario.parameters if p not in unread]):
            raise InputError(f"parameters.{word} is not read by any formula or rule.{hint}")


def _unread_parameters(system: System) -> list[str]:
    scenario, texts = system.scenario, list(system.scenario.signals.values())
    for each in scenario.transitions:
        texts += [each.rate or 0.0, *each.sources.values()]
    for policy in scenario.policies:
        texts += [policy.when or 0.0, policy.until or 0.0]
    for memory in scenario.memory.values():
        texts += [memory.start, memory.change]
    read = {word for text in texts for word in read_formula("", text).names} | system.inputs
    return [word for word in scenario.parameters if word not in read]


def _failed_liftings(policies: Sequence[Policy]) -> Iterator[str]:
    """Warn of a transmission factor of 1 that seems meant to end another policy."""
    for number, idle in enumerate(policies):
        for other, policy in enumerate(
            policies if idle.is_idle and idle.transmission_factor else ()
        ):
            aims = (idle.types, policy.types), (idle.layers, policy.layers)
            overlap = all(not (one and other) or set(one) & set(other) for one, other in aims)
            if overlap and not policy.is_idle and policy.start < idle.start < policy.stop:
                yield (
                    f"{idle.key(number)} changes nothing, and {policy.key(other)} stays in force. "
                    "To lift a policy, give it an end, or in a table add a row with the same aim."
                )
                break


def system_warnings(system: System) -> list[str]:
    """What a user should know about a scenario, whatever is run."""
    found = [*system.family.warnings(system), *system.compiled_rule.warnings, *COMPILER_WARNINGS]
    found += [note for note in system.notes if note.startswith("Check")]
    found += [f"No formula or rule reads parameters.{word}." for word in _unread_parameters(system)]
    if system.scenario.behaviour.cost is not None and not system.own_rule:
        found.append(
            "behaviour.cost changes what distancing is counted as costing, but people still "
            "choose by the family's rule. Give behaviour.exposure to change that too."
        )
    found += name_warnings(system) + system.scenario.table_warnings
    found += _failed_liftings(system.scenario.policies)
    found += [
        f"In {policy.key(n)}, only transmission_factor keeps to the layers that are named. A cap "
        "or a cost acts in every layer that is avoidable."
        for n, policy in enumerate(system.scenario.policies)
        if policy.layers and (policy.cost_factor, policy.exposure_cap) != (None, None)
    ]
    coarse = [d for split in system.classes.splits for d in split.drawn if len(d.cuts) <= 16]
    if coarse:
        found.append(
            f"The ODE has only {len(coarse[0].cuts) - 1} quantile classes for each varying "
            "trait. Raise simulation.trait_classes to see whether that matters."
        )
    return found
