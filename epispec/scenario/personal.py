"""Personal numbers that are formulas, and the tests with which `who` picks people out."""

from collections.abc import Collection, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from epispec.errors import InputError
from epispec.formulas.parsing import Formula, read_formula
from epispec.formulas.tree import is_test

DEGREE = "degree"
"""The name under which formulas and rules read a person's number of neighbours on day 0."""

DROP_RATE = "drop_rate"
"""The one personal number whose formula may also read what changes during the epidemic."""

ALTRUISM = "altruism"

MOST_TESTS = 62
"""A person's answers to all the different tests in `who` are kept in one whole number."""

_CHANGES = (
    "changes during the epidemic, and this is worked out once for each person. It can read "
    "parameters, other personal numbers and degree."
)
_IS_A_TYPE = "is a type, and not a number. To aim at a type, give types."


def formulas_in(key: str, value: Any) -> Iterator[tuple[str, str]]:
    """The key and text of each formula in a personal number, which may be a list by type."""
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, tuple):
        for position, entry in enumerate(value):
            yield from formulas_in(f"{key}.{position}", entry)


def read_personal(
    key: str, text: str | float, known: Collection[str], moving: Collection[str]
) -> Formula:
    """A formula that may read the `known` numbers, and none of the names that are `moving`."""
    formula = read_formula(key, text)
    formula.check_names(known, dict.fromkeys(moving, _CHANGES))
    return formula


def check_who(
    key: str, text: str | float, known: Collection[str], moving: Collection[str], types: list[str]
) -> None:
    formula = read_formula(key, text)
    formula.check_names(known, dict.fromkeys(types, _IS_A_TYPE) | dict.fromkeys(moving, _CHANGES))
    if not is_test(formula.tree):
        raise InputError(f'{formula}: it must be a test, such as "degree >= 10".')


def in_order(formulas: Mapping[str, Formula]) -> dict[str, Formula]:
    """The formulas of some personal numbers, each after those that it reads."""
    needs = {word: [n for n in each.names if n in formulas] for word, each in formulas.items()}
    try:
        return {word: formulas[word] for word in TopologicalSorter(needs).static_order()}
    except CycleError as error:
        first, *others = error.args[1][::-1]
        raise InputError(
            f"{formulas[first]}: a personal number cannot refer to itself, but {first} reads "
            f"{', which reads '.join(others)}. Give the value that it starts from a name of its "
            "own, under [parameters]."
        ) from None
