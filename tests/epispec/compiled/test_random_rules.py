"""Random Python rules, once translated, against the functions themselves."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from random_rules import (
    COMPILED,
    IN_PYTHON,
    INPUTS,
    TRACED,
    Plainly,
    forms,
    python_values,
    random_function,
    random_rule,
    several_forms,
    wide_inputs,
    with_form,
)
from scipy.integrate import solve_ivp
from support import ENGINES, run, scenario

import epichoice
from epispec.compiled.own_functions import Failure, OwnFunction
from epispec.formulas.tracing import is_whole, trace
from epispec.formulas.tree import evaluate, name

pytestmark = pytest.mark.filterwarnings("ignore:Bitwise inversion", "ignore:overflow encountered")
WIDE = wide_inputs(0)
BOTH = [TRACED, COMPILED]


def assert_pythons_or_none(values, function, inputs=WIDE):
    """Return the share of Python's values that the translation gives without Python's help."""
    expected, given = python_values(function, inputs), ~np.isnan(values)
    assert values[given] == pytest.approx(expected[given], rel=1e-9, abs=1e-12), function.__doc__
    return given[np.isfinite(expected)].mean() if np.isfinite(expected).any() else 1.0


def traced(function):
    tree = trace(function, {word: name(word) for word in INPUTS})
    values = evaluate(tree, dict(zip(INPUTS, WIDE.T, strict=True)))
    return np.broadcast_to(values, len(WIDE)), is_whole(tree)


def test_every_form_that_is_listed_is_traced():
    for form in forms(TRACED):
        function = with_form(form, 0, [TRACED])
        values, whole = traced(function)
        assert whole and assert_pythons_or_none(values, function) > 0.5, form


def test_no_trace_differs_from_its_function():
    functions = [random_function(seed, [TRACED]) for seed in range(150)]
    functions += [random_function(seed, [TRACED, IN_PYTHON]) for seed in range(100)]
    functions += [with_form(form, 0, [TRACED]) for form in forms(COMPILED) + forms(IN_PYTHON)]
    shares = [assert_pythons_or_none(traced(function)[0], function) for function in functions]
    assert np.median(shares[:150]) > 0.9


def assert_compiled_alike(chosen):
    """The forms are compiled as one function, which takes far less time than one for each."""
    function = several_forms(chosen, BOTH)
    own = OwnFunction(function, ("form", *INPUTS), Failure())
    assert own.is_compiled, own.warning
    for n, form in enumerate(chosen):
        inputs = np.column_stack([np.full(len(WIDE), n), WIDE])
        assert assert_pythons_or_none(own.translated(inputs), function, inputs) > 0.3, form


def test_whole_numbers_and_tests_compile_to_pythons_values():
    assert_compiled_alike(COMPILED["n"] + COMPILED["b"])


@pytest.mark.slow
def test_floats_compile_to_pythons_values():
    assert_compiled_alike(COMPILED["f"])


@pytest.mark.slow
def test_nested_forms_compile_to_pythons_values():
    assert_compiled_alike([random_function(seed, BOTH).__doc__ for seed in (0, 1, 2, 3)])


@pytest.mark.parametrize("form", forms(IN_PYTHON))
def test_what_would_differ_is_left_to_python(form):
    function = with_form(form, 0, BOTH)
    own = OwnFunction(function, INPUTS, Failure())
    assert_pythons_or_none(own.translated(WIDE), function)
    assert own.is_compiled or "runs as Python" in own.warning


def is_true(day):
    closed = day > 10
    return 0.3 if closed is True else 1.0


def matcher(day):
    match day > 10:
        case True:
            return 0.3
        case _:
            return 1.0


def numpy_booleans(day):
    return 1 - 0.35 * ((np.sqrt(day) > 3) + (np.sqrt(day) > 4))


def halving(day):
    return 1 - 0.7 * 2 ** -int(day / 20)


def overflow(day):
    return 1 - 0.5 * (2 ** int(3 * day) > 10**9)


def attack_rate(exposure):
    """That of `scenario()`, given the exposure at each risk and day."""

    def rates(day, y):
        infections = 0.5 * y[0] * y[1] * exposure(0.5 * float(y[1]), float(day))
        return [-infections, infections - 0.15 * y[1]]

    return 1 - solve_ivp(rates, (0, 40), [0.98, 0.02], rtol=1e-9, atol=1e-12).y[0, -1]


@pytest.mark.parametrize("rule", [is_true, matcher, numpy_booleans, halving, overflow])
def test_the_ode_has_the_figures_of_plain_python(rule):
    result = epichoice.solve(scenario(), rule=rule)
    expected = attack_rate(lambda risk, day: rule(day))
    assert result.summary["meanfield"]["attack_rate"] == pytest.approx(expected, rel=1e-5)
    assert not any("other values" in each for each in result.warnings), "the lists must suffice"
    if rule is not overflow:  # it needs Python from day 21, for about half of its calls
        slow = any("runs as Python" in each for each in result.warnings)
        assert slow == (rule in (numpy_booleans, halving))


def test_defaults_keep_their_types():
    def by_week(length=7, strict=True, day=0.0, levels=(0.2, 0.4)):
        return levels[int(day) // length % 2] if strict is True else 1.0

    result = epichoice.solve(scenario(days=8), rule=by_week)
    assert not any("Python" in each for each in result.warnings)
    assert result.meanfield["exposure"][[6, 7]].tolist() == pytest.approx([0.2, 0.4])


def test_a_helper_is_the_same_helper_under_two_names():
    def linear(x):
        return x

    shape = linear
    values, whole = traced(lambda risk, day, infection_cost: day if shape == linear else 0.0)
    assert whole and (values == WIDE[:, 1]).all()


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("seed", "tables"), [(0, [TRACED]), (1, [TRACED]), (0, BOTH), (0, [TRACED, IN_PYTHON])]
)
def test_a_run_is_that_of_the_function_in_python(seed, tables, engine):
    """People differ, so the compiled engine asks blocks of them, and Mesa asks crowds."""
    rule, costs = random_rule(seed, tables), {"distribution": "gamma", "mean": 12, "sd": 6}
    source = scenario(days=15, behaviour={"infection_cost": costs}, simulation={"trait_classes": 2})
    found, plain = (run(source, rule=f, engine=engine, agents=300) for f in (rule, Plainly(rule)))
    assert not any("other values" in each for each in found.warnings), rule.__doc__
    assert_frame_equal(found.runs, plain.runs, rtol=1e-7, obj=rule.__doc__)
    assert_frame_equal(found.meanfield, plain.meanfield, rtol=1e-5, obj=rule.__doc__)
