"""Choice rules: functions whose parameter names say what they need to know."""

import inspect
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from epispec import quantities
from epispec.errors import InputError, RuleError, suggestion
from epispec.formulas.definitions import Definition
from epispec.formulas.parsing import Formula, read_formula
from epispec.formulas.python_code import python_function

Function = Callable[..., float]

INPUTS = {each.name: each.label for each in quantities.INPUTS}
"""What a rule may ask for, besides its family's numbers and the names in its scenario."""

MOST_INPUTS = 8


@dataclass(frozen=True)
class Rule:
    """How a person behaves. Each function names its parameters after the `INPUTS` it needs."""

    exposure: Function
    """The exposure chosen. It is then held between 0 and any policy cap."""
    fatigue: Function | None = None
    """The change in fatigue per day. Default: the scenario's law."""
    cost: Function | None = None
    """The cost per day of the exposure taken. Foresight and welfare need it."""
    max_exposure: float = 1.0
    """The highest exposure that the rule can return. Agents draw meetings at this rate."""
    falls_with_risk: bool = False
    """A promise that exposure never rises with risk, and moves one way with each cost. The compiled
    engine then draws fewer meetings, and stops with an error if it sees the promise broken."""


def formula(value: str, /, **terms: str) -> Callable[[Function], Function]:
    """Decorate a function that has no body, to define it by a formula in its parameters.

    Keywords give names to parts of the formula. The ODE and the engines compile the formula, and
    reports print it. In Python the result is an ordinary function.
    """

    def define(stub: Function) -> Function:
        definition = Definition(
            inputs=_plain_parameters(stub, terms),
            value=read_formula(stub.__name__, value),
            terms={k: read_formula(f"{stub.__name__}.{k}", text) for k, text in terms.items()},
        )
        function = python_function(definition, stub)
        vars(function)["definition"] = definition
        return function

    return define


def _plain_parameters(stub: Function, terms: Collection[str]) -> tuple[str, ...]:
    parameters = inspect.signature(stub).parameters
    for word, each in parameters.items():
        if each.kind is not each.POSITIONAL_OR_KEYWORD or each.default is not each.empty:
            raise InputError(
                f"{stub.__name__} is defined by a formula, so its parameter {word!r} must be a "
                "plain name, without a default."
            )
        if word in terms:
            raise InputError(f"In {stub.__name__}, {word!r} names both a parameter and a term.")
    return tuple(parameters)


def definition_of(function: Function | None) -> Definition | None:
    """The formula that defines a function, if `formula` made it.

    A wrapper has none, although `functools.wraps` copies the attributes of what it wraps.
    """
    if not inspect.isfunction(function) or hasattr(function, "__wrapped__"):
        return None
    found = vars(function).get("definition")
    return found if isinstance(found, Definition) else None


def as_rule(given: Rule | Function | None) -> Rule | None:
    """A user's rule, which may be a bare function."""
    return given if given is None or isinstance(given, Rule) else Rule(given)


def name_of(function: Function) -> str:
    """A function's name, for messages."""
    function = getattr(function, "func", function)  # a functools.partial
    return getattr(function, "__name__", type(function).__name__)


def rule_error(function: Function, day: float, error: Exception) -> RuleError:
    """The error that stops a run when `function` has raised `error`."""
    cause = f"{type(error).__name__}: {error}"
    message = f"On day {day:.6g} the rule {name_of(function)} failed with {cause}"
    return RuleError.also(type(error), message)


def call_checked(function: Function, inputs: Mapping[str, float], day: float) -> float:
    """Call one of a rule's functions in Python. Anything but a number stops the run."""
    try:
        value = float(getattr(function, "py_func", function)(**inputs))
    except Exception as error:
        raise rule_error(function, day, error) from error
    if math.isnan(value):
        raise InputError(
            f"On day {day:.6g} the rule {name_of(function)} returned nan, so there is no finite "
            "exposure, fatigue or cost."
        )
    return value


def inputs_of(
    function: Function, known: Sequence[str], on_request: Collection[str] = ()
) -> tuple[str, ...]:
    """The inputs that `function` asks for, in order. Other parameters keep their defaults.

    So does a parameter with a default whose name is known but given only `on_request`.
    """
    if not callable(function):
        raise InputError(f"rule = {function!r}: must be a function")
    if isinstance(function, Formula):
        function.check_names(known, {})
        return function.names
    wanted = []
    for name, parameter in inspect.signature(function).parameters.items():
        declined = name in on_request and parameter.default is not parameter.empty
        if name in known and not declined and parameter.kind is not parameter.POSITIONAL_ONLY:
            wanted.append(name)
        elif parameter.default is parameter.empty:
            raise InputError(
                f"The rule {name_of(function)} asks for {name!r}, which this model does not "
                f"offer.{suggestion(name, known)} It offers, by name: {', '.join(known)}."
            )
    if len(wanted) > MOST_INPUTS:
        raise InputError(f"The rule {name_of(function)} asks for more than {MOST_INPUTS} inputs.")
    return tuple(wanted)
