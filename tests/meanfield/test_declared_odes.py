"""The ODE of declared models, against equations that are written out here."""

import numpy as np
import pytest
from scipy.integrate import simpson, solve_ivp
from support import FATIGUE, FORWARD, SIR, TWO_TYPES, at_rate, curves, declared, scenario

import epichoice
from epichoice import SolverError


def solved(change, start, days=40):
    return solve_ivp(change, (0, days), start, "DOP853", range(days + 1), rtol=1e-11, atol=1e-13).y


def column(source, name, group="all", **options):
    return curves(epichoice.solve(source, **options).meanfield, name, group)[0]


def test_seasons_signals_and_a_memory():
    def change(day, state):
        s, i, worry = state
        new = 0.5 * (1 + 0.3 * np.cos(day / 5)) * i * s / (1 + 30 * worry)
        return -new, new - 0.15 * i, (0.15 * i - worry) / 4

    source = scenario(
        disease={"forcing": "1 + 0.3 * cos(day / 5)"},
        parameters={"alarm": 30},
        signals={"endings": "0.15 * infectious"},
        memory={"worry": {"start": "0.3 / alarm", "change": "(endings - worry) / 4"}},
    )
    expected = solved(change, [0.98, 0.02, 0.01])
    formula = {"behaviour.exposure": "1 / (1 + alarm * worry)"}
    for rule in ({"set": formula}, {"rule": lambda alarm, worry: 1 / (1 + alarm * worry)}):
        table = epichoice.solve(source, **rule).meanfield
        assert table[["susceptible", "infectious", "worry"]].T.to_numpy() == pytest.approx(expected)


def test_fatigue_is_a_memory_like_any_other():
    own = scenario(
        types=TWO_TYPES,
        memory={"weary": {"change": "0.3 * (1 - exposure) - 0.05 * weary"}},
        behaviour={"exposure": "max(0, 1 - infection_cost * risk / (2 + weary))"},
    )
    built_in = column(scenario(types=TWO_TYPES, behaviour=FATIGUE), "fatigue", "old")
    assert column(own, "weary", "old") == pytest.approx(built_in)


def test_a_lag_delays_what_people_see_and_not_a_rate():
    ways = [SIR[0], at_rate("infectious", "recovered", "0.1 + infectious")]
    blind = declared(transitions=ways, behaviour={"exposure": 1})
    lag = {"behaviour.information_lag": 3}
    assert column(blind, "infectious", set=lag) == pytest.approx(column(blind, "infectious"))
    table = epichoice.solve(blind, set=lag | {"behaviour.exposure": "1 - infectious"}).meanfield
    assert table["exposure"][3:].to_numpy() == pytest.approx(
        1 - table["infectious"][:-3].to_numpy()
    )


def test_fatality_and_vaccination_by_type():
    keys = {"fatality": [0.01, 0.2], "vaccination": [{"rate": [0, 0.05]}], "transmission_rate": 0}
    source, days = scenario(disease=keys, types=TWO_TYPES), np.arange(41)
    for group, fatality, rate in (("young", 0.01, 0), ("old", 0.2, 0.05)):
        dead, safe = (column(source, name, group) for name in ("dead", "vaccinated"))
        assert dead == pytest.approx(-0.02 * fatality * np.expm1(-0.15 * days))
        assert safe == pytest.approx(-0.98 * np.expm1(-rate * days))


def test_without_discounting_the_co_state_is_the_loss_that_is_avoided():
    """``eta = E - V``, where `V` is what somebody who is susceptible on day 0 expects to lose."""
    source = scenario(disease={"vaccine_day": 30}, behaviour=FORWARD | {"discount_rate": 0})
    table = epichoice.solve(source).meanfield.iloc[:31]
    s, eta = table["susceptible"] / 0.98, table["infection_cost"]
    x = (1 - eta * 0.5 * table["infectious"] / 2).clip(0)
    expected = 12 * (1 - s.iloc[-1]) + simpson(s * (1 - x) ** 2)
    assert (eta.iloc[0], eta.iloc[-1]) == pytest.approx((12 - expected, 12), rel=1e-4)


def test_a_test_of_the_day_is_not_stepped_over():
    pulse = at_rate("susceptible", "recovered", "if(20 < day < 20.01, 50, 0)")
    left = column(declared(pulse, disease={"transmission_rate": 0}), "susceptible")
    assert left[-1] == pytest.approx(0.98 * np.exp(-0.5))


@pytest.mark.parametrize("as_formula", [True, False])
def test_the_epidemic_slides_along_a_jump(as_formula):
    """Under a linear cost prevalence stays at the threshold, where ``beta x S = gamma``."""
    options = {"rule": lambda risk: 1.0 if risk < 0.025 else 0.0}
    if as_formula:
        options = {"set": {"behaviour.exposure": "risk < 0.025"}}
    result = epichoice.solve(scenario(days=200), **options)
    sliding = result.meanfield.iloc[10:70]
    assert sliding["infectious"].to_numpy() == pytest.approx(0.05, rel=1e-4)
    assert (sliding["exposure"] * sliding["susceptible"]).to_numpy() == pytest.approx(0.3, rel=1e-3)
    assert result.meanfield["exposure"].iloc[-1] == 1
    assert any("slides" in warning for warning in result.warnings)


def test_a_jump_in_a_game_gives_a_mixed_equilibrium():
    """The risk that people see, ``beta x I``, then stays at the threshold."""
    source = scenario("activity", behaviour={"exposure": "if(risk < 0.025, 1, 0.2)"})
    table = epichoice.solve(source).meanfield.query("0.2 < exposure < 1")
    assert len(table) > 10
    assert (0.5 * table["exposure"] * table["infectious"]).to_numpy() == pytest.approx(0.025, 1e-4)


def test_a_memory_that_grows_without_bound_is_named():
    with pytest.raises(epichoice.InputError, match="memory.x.change .* comes to inf on day 1"):
        epichoice.solve(scenario(memory={"x": {"start": 1, "change": "x^2"}}))


@pytest.mark.slow
def test_a_path_that_cannot_be_found_gets_advice():
    with pytest.raises(SolverError, match="likely cause is a jump.*smooth"):
        epichoice.solve(scenario(memory={"x": {"start": 1, "change": "if(x > 0, -1, 1)"}}))
