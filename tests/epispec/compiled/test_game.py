"""The game at one state of the epidemic, against closed forms and a naive solver."""

import numpy as np
import pytest
from support import at_rate, declared, infection, scenario

import epichoice
from epispec.errors import Stuck
from epispec.system import build_system
from epispec.system.chooser import Chooser

BETA = 0.5
TYPES = [{"name": name, "share": "1/3"} for name in "abc"]
MIXING = np.array([[2.0, 0.3, 0.0], [1.0, 1.0, 0.6], [0.2, 1.5, 0.8]])
STATE = np.array([[0.20, 0.05, 0.08], [0.28, 0.01, 0.04], [0.10, 0.09, 0.15]])
"""By type: the susceptible, the infectious and the recovered, as shares of everybody."""


def chooser_for(source):
    return Chooser(build_system(epichoice.load(source)))


def settled(chooser, state, scale=1.0):
    """The game's unknowns by pool: each strain's pressure, and last the gap."""
    chooser.settle(0.0, np.array(state, float), scale)
    return chooser.choices.game.unknown.copy()


def three_types(**behaviour):
    return scenario(
        "activity", behaviour=behaviour, types=TYPES, matching={"mixing": MIXING.tolist()}
    )


def by_small_steps(best_response, start):
    """The naive solver: everybody moves a twentieth of the way to their best response."""
    x = start
    for _ in range(20_000):
        move = best_response(x) - x
        if np.abs(move).max() < 1e-13:
            return x
        x = x + move / 20
    raise AssertionError("the naive solver has not converged")


@pytest.mark.parametrize("cost", [0, 10, 1e3, 1e7])
def test_one_type_with_a_quadratic_payoff(cost):
    """``x = 1 - tau belief beta x I / 2``, which is linear in x."""
    s, i = 0.6, 0.1
    chooser = chooser_for(scenario("activity", behaviour={"infection_cost": cost}))
    x = 1 / (1 + cost * s / (s + i) * BETA * i / 2)
    assert settled(chooser, [[s, i, 0.3]])[0, 0] == pytest.approx(x * i, rel=1e-10, abs=0)
    assert chooser.choices.game.belief[0, 0] == pytest.approx(s / (s + i))


@pytest.mark.parametrize("elasticity", [0.1, 0.5, 0.9])
def test_one_type_that_pays_for_vigilance(elasticity):
    """``x = (g L belief beta x I)^(-g / (g + 1))``, solved for x."""
    s, i, loss, g = 0.6, 0.1, 5000, (1 / elasticity - 1) / 2
    source = scenario("vigilance", behaviour={"infection_cost": loss, "elasticity": elasticity})
    x = (g * loss * s / (s + i) * BETA * i) ** (-g / (2 * g + 1))
    assert settled(chooser_for(source), [[s, i, 0.3]])[0, 0] == pytest.approx(x * i, rel=1e-10)


def test_types_with_spillovers_solve_a_linear_system():
    """``x = 1 + spillover @ gap - tau belief beta mixing @ pressure / 2``, while no x is 0."""
    costs = np.array([10.0, 25.0, 15.0])
    spillover = np.array([[0.5, 0.1, -0.3], [0.0, 0.2, 0.6], [0.4, 0.4, 0.1]])
    s, i, recovered = STATE.T
    deterrence = (costs * s / (s + i) * BETA / 2)[:, None] * MIXING * i
    # The unknowns are x - 1 for the unaware of each type, and then for the recovered.
    social = np.tile(np.hstack([spillover * (s + i), spillover * recovered]), (2, 1))
    matrix = np.eye(6) - social + np.pad(deterrence, (0, 3))
    change = np.linalg.solve(matrix, np.pad(-deterrence.sum(axis=1), (0, 3)))
    assert change.min() > -1
    chooser = chooser_for(three_types(infection_cost=costs.tolist(), spillover=spillover.tolist()))
    pressure, gap = settled(chooser, STATE)
    assert pressure == pytest.approx(i * (1 + change[:3]), rel=1e-10)
    assert gap == pytest.approx((s + i) * change[:3] + recovered * change[3:], rel=1e-10)


@pytest.mark.parametrize("exponent", [1.5, 2])
def test_a_type_at_its_corner_is_found_from_any_earlier_state(exponent):
    costs, (s, i, _) = np.array([20.0, 3000.0, 60.0]), STATE.T

    def best_response(x):
        stake = costs * (1 - 1 / exponent) * s / (s + i) * BETA * (MIXING @ (x * i))
        return (1 - stake).clip(min=0) ** (1 / (exponent - 1))

    x = by_small_steps(best_response, np.ones(3))
    assert x[1] < 1e-12 and min(x[0], x[2]) > 0.1
    chooser = chooser_for(three_types(infection_cost=costs.tolist(), payoff_exponent=exponent))
    for earlier in (STATE, STATE[::-1], STATE * [1, 1e-9, 1], STATE * [1, 0, 1]):
        settled(chooser, earlier)
        assert settled(chooser, STATE)[0] == pytest.approx(x * i, rel=1e-9, abs=1e-13)


def test_counts_of_people_are_scaled_to_shares():
    chooser = chooser_for(scenario("activity", behaviour={"infection_cost": 70}))
    x = 1 / (1 + 70 * 6 / 7 * BETA * 0.1 / 2)
    assert settled(chooser, [[600, 100, 300]], 1 / 1000)[0, 0] == pytest.approx(x * 0.1)


def test_each_strain_has_a_pressure_of_its_own():
    """Those with the second strain do not know it. Those with the first do, and stay active."""
    source = declared(
        model="activity",
        behaviour={"infection_cost": 40},
        stages=[
            {"name": "susceptible", "group": "unaware"},
            {"name": "first", "group": "aware"},
            {"name": "second", "group": "unaware"},
            {"name": "recovered", "group": "aware"},
        ],
        transitions=[
            infection("susceptible", "first", first=1),
            infection("susceptible", "second", second=1),
            at_rate("first", "recovered", 0.15),
            at_rate("second", "recovered", 0.15),
        ],
        disease={"initial": {"first": 0.01, "second": 0.01}},
    )
    s, first, second = 0.7, 0.02, 0.1
    deterrence = 40 * s / (s + second) * BETA / 2
    x = (1 - deterrence * first) / (1 + deterrence * second)
    found = settled(chooser_for(source), [[s, first, second, 0.18]])
    assert found[:2, 0] == pytest.approx([first, x * second], rel=1e-10)


def test_a_rule_that_jumps_over_its_equilibrium_has_none():
    """If the infectious are active, the risk is 0.05 and they stay in. If they stay in, it is 0."""
    chooser = chooser_for(scenario("activity", behaviour={"exposure": "if(risk > 0.02, 0, 1)"}))
    with pytest.raises(Stuck, match="no equilibrium"):
        settled(chooser, [[0.6, 0.1, 0.3]])
    assert settled(chooser, [[0.6, 0.03, 0.37]])[0, 0] == pytest.approx(0.03)
