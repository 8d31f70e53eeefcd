"""Warnings on a name that counts other people in a formula than in the result tables."""

from collections.abc import Iterator

from epispec.rules import name_of
from epispec.scenario.formulas import read_formulas
from epispec.system.resolved import System


def name_warnings(system: System) -> list[str]:
    """One warning for each such name that a formula or a rule of the user's own reads."""
    found = []
    for word, difference in _differences(system):
        if readers := _readers(system, word):
            found.append(f"In {', '.join(readers)}, the name {word!r} {difference}")
    return found


def _differences(system: System) -> Iterator[tuple[str, str]]:
    """Each column of the tables that differs from the share of that name, and how it does."""
    table = system.stages
    if system.scenario.is_fatal:
        difference = (
            "counts the dead too, although the column of that name in the results leaves them "
            "out. To keep the two apart, make the dead a stage of their own; `epichoice declare` "
            "writes that scenario for you."
        )
        yield "recovered", difference
    for word in table.columns:
        left_out = table.column(word) > table.called(word)
        if left_out.any():
            stages = ", ".join(table.labels[stage] for stage in left_out.nonzero()[0])
            difference = (
                f"is one stage, although the column of that name in the results also counts "
                f"{stages}. To read the column's share, add these up."
            )
            yield word, difference


def _readers(system: System, word: str) -> list[str]:
    """The keys whose formulas read a name, and the user's functions that ask for it."""
    formulas = read_formulas(system.scenario)
    found = [key for key, formula in formulas.items() if word in formula.names]
    for key, role in system.choice.roles.items():
        if word in role.wanted and not role.built_in:
            found.append(f"the rule {name_of(getattr(system.choice.rule, key))}")
    return found
