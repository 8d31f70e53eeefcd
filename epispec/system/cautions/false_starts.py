"""Policies that end the moment that they begin, because their `until` is already true."""

from collections.abc import Iterable, Iterator

from epispec.formulas.parsing import read_formula
from epispec.formulas.tree import Node, evaluate, names_in, number, substitute, walk
from epispec.scenario import Policy
from epispec.system.resolved import System
from epispec.system.series import Series

_ADVICE = (
    "Give an until that is false when the policy starts, as in "
    'when = "infectious > 0.02" with until = "infectious < 0.01".'
)


def _entries(when: Node, word: str) -> Iterator[float]:
    """The values of a name that lie just past a threshold, on the side where `when` is true."""
    tests = (node for node in walk(when) if node.operation in ("<", "<="))
    for side in (side for test in tests for side in test.parts if not names_in(side)):
        threshold = float(evaluate(side, {}))
        step = 1e-9 * abs(threshold)
        for inside, outside in ((step, -step), (-step, step)):
            before, after = (evaluate(when, {word: threshold + x}) for x in (outside, inside))
            if before == 0 and after == 1:
                yield threshold + inside


def _always_ends_at_once(system: System, policy: Policy) -> bool:
    """It can be told if both tests read one name only, which `when` compares with numbers."""
    if policy.when is None or policy.until is None:
        return False
    constants = {word: number(value) for word, value in system.classes.fixed_numbers.items()}
    when, until = (
        substitute(read_formula("", text).tree, constants) for text in (policy.when, policy.until)
    )
    if len(read := names_in(when, until)) != 1:
        return False
    ends = [evaluate(until, {read[0]: value}) == 1 for value in _entries(when, read[0])]
    return bool(ends) and all(ends)


def certain_false_starts(system: System) -> Iterator[str]:
    """Those that the two tests show by themselves."""
    for place, policy in system.scenario.triggered.items():
        if _always_ends_at_once(system, policy):
            yield (
                f"In {policy.key(place)}, until = {policy.until!r} is already true at the moment "
                f"at which when = {policy.when!r} becomes true, so the policy ends as soon as it "
                f"begins. {_ADVICE}"
            )


def _seen_in(system: System, series: Series) -> dict[int, float]:
    """By policy: the day of its first false start, unless that was certain beforehand."""
    days = {each.policy: each.start for each in reversed(series.false_starts)}
    policies = system.scenario.policies
    return {n: days[n] for n in sorted(days) if not _always_ends_at_once(system, policies[n])}


def _message(system: System, place: int, where: str) -> str:
    policy = system.scenario.policies[place]
    return (
        f"{where}, {policy.key(place)} ended the moment that it began, because until = "
        f"{policy.until!r} was already true. {_ADVICE}"
    )


def false_starts_in_ode(system: System, ode: Series) -> Iterator[str]:
    for place, day in _seen_in(system, ode).items():
        yield _message(system, place, f"On day {day:.1f} of the ODE")


def false_starts_in_runs(system: System, ode: Series, runs: Iterable[Series]) -> Iterator[str]:
    """Those that only the agents show."""
    seen = {place for run in runs for place in _seen_in(system, run)}
    for place in sorted(seen - _seen_in(system, ode).keys()):
        yield _message(system, place, "In at least one run of the agents")
