"""A translation that differs from its function is found out, and Python's figures are given."""

import ctypes
import math

import numba
import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from random_rules import Plainly
from support import ENGINES, FATIGUE, FORWARD, run, scenario

import epichoice
from epichoice import Rule
from epispec.compiled.formula_code import MachineCode, Signature
from epispec.compiled.samples import SLOTS, Sample
from epispec.formulas import tracing
from epispec.formulas.tree import Node, name

SPREAD = {"infection_cost": {"distribution": "lognormal", "mean": 12, "sd": 8}}
TWO_CLASSES = scenario(days=15, behaviour=SPREAD, simulation={"trait_classes": 2})
"""The ODE's costs are below 20, which one agent in eight exceeds."""


@pytest.fixture
def mistrace(monkeypatch):
    """Plants a fault: the trace of a rule gives 0.05 wherever an input is above a level."""

    def plant(word, level, modules=("compiled.own_functions", "system.rule_trees")):
        def faulty(function, inputs):
            tree = tracing.trace(function, inputs)
            if word not in inputs or not function.__module__.endswith("test_rule_checks"):
                return tree
            return Node("if", Node("<", level, inputs[word]), 0.05, tree)

        for module in modules:
            monkeypatch.setattr(f"epispec.{module}.trace", faulty)

    return plant


def cautious(risk, infection_cost, day):
    return math.exp(-infection_cost * risk / 3 - day / 200)


def assert_fell_back(result, plain, function=cautious):
    (warning,) = (each for each in result.warnings if "runs as Python" in each)
    assert function.__name__ in warning and "other values" in warning
    for key, table in plain.tables.items():
        assert_frame_equal(result.tables[key], table, rtol=1e-9, obj=key)


def test_a_sample_is_spread_evenly_over_distinct_inputs():
    sample, inputs = Sample(2), (name("x"), name("y"))
    code = MachineCode([sample.noting(inputs[0] * 2, inputs)], {"x": (0, 0), "y": (0, 1)})
    function, row = Signature(code.addresses[0]), ctypes.c_double * 2
    for n in [0] * 5000 + [*range(5000)]:
        assert function(row(n, -n / 7), None) == 2 * n
    x, y = sample.take().T
    assert len(set(x)) == SLOTS and (y == -x / 7).all()
    assert abs(x.mean() - 2500) < 4 * 5000 / np.sqrt(12 * SLOTS)
    assert not len(sample.take())


@pytest.mark.parametrize("behaviour", [{}, FORWARD], ids=["myopic", "forward"])
def test_the_ode_is_solved_again_in_python(mistrace, behaviour):
    source, cost = scenario(days=30, behaviour=behaviour), lambda exposure: 1 - exposure
    plain = epichoice.solve(source, rule=Rule(Plainly(cautious), cost=cost))
    mistrace("day", 20)
    assert_fell_back(epichoice.solve(source, rule=Rule(cautious, cost=cost)), plain)


def test_a_law_of_fatigue_is_checked_too(mistrace):
    def tiring(exposure, fatigue):
        return 1 - exposure - fatigue / 10

    source = scenario(days=20, behaviour=FATIGUE)
    plain = epichoice.solve(source, rule=Rule(cautious, Plainly(tiring)))
    mistrace("fatigue", 0.5)
    assert_fell_back(epichoice.solve(source, rule=Rule(cautious, tiring)), plain, tiring)


@pytest.mark.filterwarnings("ignore:From day")
@pytest.mark.parametrize("engine", ENGINES)
def test_a_fault_that_only_agents_meet_is_found(mistrace, engine):
    """The fault is only in the trace for blocks and crowds."""
    source = TWO_CLASSES
    options = {"engine": engine, "agents": 400, "runs": 2, "workers": 1}
    plain = run(source, rule=Plainly(cautious), **options)
    mistrace("infection_cost", 20, ["system.rule_trees"])
    assert not any("Python" in each for each in epichoice.solve(source, rule=cautious).warnings)
    assert_fell_back(run(source, rule=cautious, **options), plain)


def test_a_model_that_is_stepped_by_hand_changes_to_python(mistrace):
    mistrace("infection_cost", 20, ["system.rule_trees"])
    with pytest.warns(UserWarning, match="the rule cautious runs as Python"):
        model = epichoice.model(TWO_CLASSES, rule=cautious, agents=300)
        for _ in range(5):
            model.step()
    own = [person.exposure for person in model.people if person.stage == "susceptible"]
    assert model.mean_exposure == pytest.approx(np.mean(own))


@pytest.mark.slow
def test_a_fault_found_in_another_process_is_reported():
    """The helper was compiled with an older limit, which tracing cannot know."""
    limit = 20.0

    @numba.njit("float64(float64)")
    def capped(cost):
        return min(cost, limit)

    def stale(risk, infection_cost):
        return math.exp(-capped(infection_cost) * risk / 3)

    limit = 1000.0
    source = TWO_CLASSES
    result = run(source, rule=stale, agents=400, runs=2, workers=2)
    assert_fell_back(result, run(source, rule=Plainly(stale), agents=400, runs=2), stale)


def test_a_rule_that_nearly_always_needs_python_gets_the_warning():
    result = epichoice.solve(scenario(days=20), rule=lambda day: 1 - 2 ** -int(day + 1))
    assert "runs as Python" in result.warnings[0] and "negative power" in result.warnings[0]
    assert result.meanfield["exposure"][:3].tolist() == pytest.approx([0.5, 0.75, 0.875])


def test_mesa_gives_a_rule_the_floats_of_python():
    """With NumPy's floats these tests would be NumPy's booleans, whose sum is at most 1."""

    def counting(risk, fatigue, infectious, day):
        return 0.2 * ((risk >= 0) + (fatigue >= 0) + (infectious >= 0) + (day >= 0))

    result = run(
        scenario(days=4, behaviour=FATIGUE | SPREAD), rule=Plainly(counting), engine="mesa"
    )
    assert result.runs["exposure"].to_numpy() == pytest.approx(0.8)
