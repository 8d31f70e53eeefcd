"""From a scenario's types and personal numbers to its `Classes`."""

from collections.abc import Collection

import numpy as np

from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.formulas.parsing import Formula, read_formula
from epispec.scenario import Scenario
from epispec.system.classes import Classes, cohorts
from epispec.system.contacts import ContactLayers
from epispec.system.network_people import DegreeUse
from epispec.system.person_types import PersonTypes
from epispec.system.splitting import Splitter, TypeClasses


def build_classes(
    scenario: Scenario,
    types: PersonTypes,
    contacts: ContactLayers,
    needed: Collection[str],
    degree_use: DegreeUse,
) -> Classes:
    """Resolve every personal number for every type, and split the types where people differ."""
    splitter = Splitter(scenario, types, contacts, _different_tests(scenario), degree_use)
    spill = _spillover_matrix(scenario, types.shares)
    parts: list[TypeClasses] = []
    first, by_type = 0, types.numbers(scenario, needed)
    for kind, given in enumerate(by_type):
        if spill is not None:
            given["spillover"] = 1.0
        parts.append(splitter.split(kind, given, first))
        first += len(parts[-1].shares)
    type_of = np.repeat(np.arange(len(parts)), [len(part.shares) for part in parts])
    pool_of = _pools(scenario, types, parts, type_of, spill)
    of_pool = type_of[np.unique(pool_of, return_index=True)[1]]

    def between_pools(by_types: Floats | None) -> Floats:
        if by_types is None:
            return np.ones((len(of_pool), len(of_pool)))
        return by_types[np.ix_(of_pool, of_pool)]

    keys = dict.fromkeys([*by_type[0], *parts[0].means])
    layers = zip(contacts.layers, types.mixing, strict=True)
    return Classes(
        types=types.names,
        type_share=types.shares,
        type_of=type_of,
        share=types.shares[type_of] * np.concatenate([part.shares for part in parts]),
        traits={key: np.concatenate([part.means[key] for part in parts]) for key in keys},
        common=_common_numbers(scenario),
        looks_ahead=np.array([scenario.looks_ahead(name) for name in types.names or [""]])[type_of],
        splits=tuple(part.split for part in parts),
        varying=tuple(dict.fromkeys(key for part in parts for key in part.varying)),
        tests=splitter.tests,
        degree_laws=tuple(law for part in parts for law in part.degree_laws) or None,
        pool_of=pool_of,
        layers=np.array([layer.weight * between_pools(own) for layer, own in layers]),
        spill=between_pools(spill),
    )


def _different_tests(scenario: Scenario) -> tuple[Formula, ...]:
    found: dict[str | float, Formula] = {}
    for key, text in scenario.who_tests().items():
        found.setdefault(text, read_formula(key, text))
    return tuple(found.values())


def _pools(
    scenario: Scenario,
    types: PersonTypes,
    parts: list[TypeClasses],
    type_of: np.ndarray,
    spill: Floats | None,
) -> np.ndarray:
    """By class: its pool. All are in one, unless a matrix or a layer's policy tells them apart."""
    in_layers = [policy for policy in scenario.policies if policy.layers]
    if any(policy.who is not None for policy in in_layers):
        return cohorts(type_of, np.concatenate([part.split.class_answers for part in parts]))
    has_matrix = spill is not None or any(mixing is not None for mixing in types.mixing)
    if has_matrix or any(policy.types for policy in in_layers):
        return type_of
    return np.zeros_like(type_of)


def _common_numbers(scenario: Scenario) -> dict[str, float]:
    return {
        key: float(value)
        for key, value in scenario.behaviour
        if isinstance(value, int | float) and key not in ("exposure", "cost", "max_exposure")
    }


def _spillover_matrix(scenario: Scenario, shares: Floats) -> Floats | None:
    given = getattr(scenario.behaviour, "spillover", None)
    if not isinstance(given, tuple) or np.ndim(given) != 2:
        return None
    matrix = np.array(given)
    if len(matrix) != len(shares):
        raise InputError(f"behaviour.spillover has {len(matrix)} rows, for {len(shares)} types")
    if any("spillover" in kind.overrides for kind in scenario.types):
        raise InputError("types.spillover conflicts with a behaviour.spillover that is a matrix")
    pull = (matrix.clip(min=0) @ shares).max()
    if pull >= 1:
        raise InputError(
            f"behaviour.spillover: a row's positive entries, weighted by the types' shares, come "
            f"to {pull:g}, and must be below 1"
        )
    return matrix
