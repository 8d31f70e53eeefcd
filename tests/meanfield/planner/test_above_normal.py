"""The planner can choose any exposure that people can, also one above 1."""

import numpy as np
import pytest
from scipy.optimize import minimize
from support import scenario

import epichoice
from epispec.system import build_system
from meanfield import solve
from meanfield.planner.optimum import find_optimum
from meanfield.planner.problem import Aim

RULE = "max(0, 1.5 - infection_cost * risk / 2)"
OUTGOING = scenario(
    days=20, behaviour={"infection_cost": 3, "exposure": RULE, "cost": "(1.5 - exposure)^2"}
)


def least_loss(cap):
    """The best daily exposures, from the midpoint rule and a general optimiser."""

    def with_gradient(plan):
        plans = plan + 1e-7 * np.vstack([np.zeros(20), np.eye(20)])
        s, i, loss, step = 0.98, 0.02, 0.0, 0.05
        for x in plans.T.repeat(20, axis=0):
            half = 0.5 * x * s * i * step / 2
            middle = i + half - 0.15 * i * step / 2
            new = 0.5 * x * (s - half) * middle * step
            loss = loss + 3 * new + (s - half) * (1.5 - x) ** 2 * step
            s, i = s - new, i + new - 0.15 * middle * step
        return loss[0], (loss[1:] - loss[0]) / 1e-7

    return minimize(with_gradient, np.ones(20), jac=True, bounds=[(0, cap)] * 20).fun


def optimum_of(source, rule=None):
    system = build_system(epichoice.load(source), rule=rule)
    return find_optimum(Aim(system, 0.0, {}), solve(system)).candidate


@pytest.mark.slow
def test_the_optimum_beats_the_equilibrium():
    summary = epichoice.optimise(OUTGOING, discount_rate=0, agents=2000, runs=2, workers=1).summary
    least = summary["optimum"]["total_loss"]
    assert least == pytest.approx(least_loss(1.5), rel=2e-3)
    assert summary["price_of_anarchy"] > 1


def test_a_cap_above_one_binds_the_planner():
    found = optimum_of(OUTGOING | {"policies": [{"start": 0, "exposure_cap": 1.2}]})
    assert found.plan.max() == 1.2
    assert found.loss == pytest.approx(least_loss(1.2), rel=2e-3)


def test_a_loose_bound_gives_the_same_optimum():
    source = OUTGOING | {"behaviour": OUTGOING["behaviour"] | {"max_exposure": 8}}
    assert optimum_of(source).loss == pytest.approx(least_loss(8), rel=2e-3)


def test_a_python_rule_without_a_bound_is_taken_at_what_it_chooses():
    rule = epichoice.Rule(lambda: 1.5, cost=lambda exposure: (1.5 - exposure) ** 2)
    found = optimum_of(scenario(days=20, behaviour={"infection_cost": 3}), rule)
    assert found.loss == pytest.approx(least_loss(1.5), rel=2e-3)
