"""For a random scenario with no limit: the scenario nearest to it that has one.

Each function here takes away one obstacle, by changing a scenario's keys and returning its rule.
"""

import copy
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import epichoice
from epichoice import InputError
from epispec.system import build_system
from meanfield.limits.networks import why_no_limit

NETWORK_KEYS = ("kind", "generator", "mean_degree", "degree_sd", "sizes", "redraw", "information")
NETWORK_KEYS += ("turnover", "rewire")


def _layers(keys):
    matching = keys.get("matching", {})
    return matching.get("layers", [matching])


def _meet_at_random(layer):
    for key in NETWORK_KEYS:
        layer.pop(key, None)


def independent_edges(keys, rule):
    for layer in _layers(keys):
        if layer.get("generator") in ("small-world", "scale-free"):
            layer["generator"] = "erdos-renyi"
    return rule


def global_information(keys, rule):
    for layer in _layers(keys):
        layer.pop("information", None)
        layer.pop("rewire", None)
    keys["behaviour"].pop("drop_rate", None)
    return rule


def no_new_neighbours(keys, rule):
    for layer in _layers(keys):
        layer.pop("turnover", None)
        layer.pop("rewire", None)
    return rule


def without_degree(keys, rule):
    """Every formula takes a typical degree, so that a network can be taken away."""
    for table in (keys["behaviour"], *keys.get("policies", ())):
        for key in table.keys() & {"infection_cost", "who"}:
            if isinstance(table[key], str):
                table[key] = table[key].replace("degree", "8")
    return rule


def no_households(keys, rule):
    for layer in _layers(keys):
        if layer.get("generator") == "households":
            _meet_at_random(layer)
    return rule


def no_other_network(keys, rule):
    for layer in _layers(keys):
        if layer.get("generator") != "households":
            _meet_at_random(layer)
    return rule


def shared_memories(keys, rule):
    for memory in keys.get("memory", {}).values():
        memory["change"] = memory["change"].replace("exposure", "0.8")
    return rule


def no_fatigue(keys, rule):
    behaviour = keys["behaviour"]
    keys["behaviour"] = {key: behaviour[key] for key in behaviour if "fatigue" not in key}
    return replace(rule, fatigue=None) if rule else None


CHANGES = (independent_edges, no_new_neighbours, global_information, no_households)
CHANGES += (no_other_network, shared_memories, no_fatigue, without_degree)


def nearest_with_a_limit(scenario, rule):
    """The scenario and rule after the fewest `CHANGES` that give them a limit."""
    for count in range(len(CHANGES) + 1):
        for changes in combinations(CHANGES, count):
            keys, own_rule = copy.deepcopy(scenario.as_written()), rule
            for change in changes:
                own_rule = change(keys, own_rule)
            with suppress(InputError):  # something may read degree where no network is left
                changed = epichoice.load(keys)
                if why_no_limit(build_system(changed, rule=own_rule)) is None:
                    return changed, own_rule
    raise AssertionError("No change gives this scenario a limit: add one to CHANGES")
