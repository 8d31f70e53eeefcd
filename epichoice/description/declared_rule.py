"""A family's rule as formulas that a scenario can hold."""

from epispec.rules import Function, definition_of
from epispec.system import System


def rule_as_formulas(system: System) -> dict[str, str]:
    """The `exposure` and `cost` of a built-in rule."""
    functions = {"exposure": system.rule.exposure, "cost": system.rule.cost}
    return {
        key: as_formula(each) for key, each in functions.items() if each and definition_of(each)
    }


def as_formula(function: Function) -> str:
    """One built-in function."""
    definition = definition_of(function)
    assert definition is not None
    return definition.text
