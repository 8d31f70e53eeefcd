"""How one scenario differs from another, in a sentence or a few."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from epichoice.description.parameters import flattened
from epichoice.reports.phrases import key_in_words, listed
from epichoice.reports.policies import policy_in_words
from epispec.scenario import Scenario

_MOST_KEYS, _MOST_POLICIES = 5, 3
_NO_PART_OF_THE_MODEL = ("name", "description", "simulation")


def _settings(scenario: Scenario, left_out: Collection[str]) -> dict[str, str]:
    keys = {key: value for key, value in scenario.to_dict().items() if key not in left_out}
    return {row[0]: row[1] for row in flattened(keys)}


def _names(entries: Iterable[Any]) -> list[str | None]:
    return [entry.name for entry in entries]


def _changes(own: Mapping[str, str], first: Mapping[str, str]) -> list[str]:
    """Values that both give come first, since they say the most."""
    changed, one_sided = [], []
    for key in dict.fromkeys([*own, *first]):
        words = _lowered(key_in_words(key))
        if key not in first:
            one_sided.append(f"the {words} is set to {own[key]}")
        elif key not in own:
            one_sided.append(f"the {words} is not set")
        elif own[key] != first[key]:
            changed.append(f"the {words} is {own[key]} instead of {first[key]}")
    return changed + one_sided


def _policies_only_in(scenario: Scenario, name: str, other: Scenario) -> Iterator[str]:
    own = [policy for policy in scenario.policies if policy not in other.policies]
    if len(own) > _MOST_POLICIES:
        yield f"{len(own):,} policies are only in {name}."
    else:
        yield from (f"Only in {name}, {_lowered(policy_in_words(policy))}" for policy in own)


def _lowered(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]


def differences(scenarios: Mapping[str, Scenario], from_python: Mapping[str, Any]) -> str:
    """How each scenario departs from the first. `from_python` is as in a summary."""
    (base, first), *others = scenarios.items()
    sentences = []
    for name, scenario in others:
        paired = _names(scenario.policies) == _names(first.policies)
        left_out, changes = {*_NO_PART_OF_THE_MODEL}, []
        if not paired:
            left_out.add("policies")
        if _names(scenario.stages) != _names(first.stages):
            left_out |= {"stages", "transitions"}
            changes.append("the disease has other stages")
        changes += _changes(_settings(scenario, left_out), _settings(first, left_out))
        for kind, given in from_python.items():
            own, usual = given.get(name, "none"), given.get(base, "none")
            if own != usual:
                changes.append(f"the {kind} from Python is {own} instead of {usual}")
        if len(changes) > _MOST_KEYS:
            changes[_MOST_KEYS - 1 :] = [f"{len(changes) - _MOST_KEYS + 1:,} more settings differ"]
        if changes:
            sentences.append(f"In {name}, compared with {base}, {listed(changes)}.")
        if not paired:
            sentences += _policies_only_in(scenario, name, first)
            sentences += _policies_only_in(first, base, scenario)
        elif not changes:
            sentences.append(f"The settings of {name} are those of {base}.")
    return " ".join(dict.fromkeys(sentences))
