"""A user's rule sees the same inputs, and fails alike, in the ODE and both engines."""

import functools
import inspect
import math
import pickle
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import (
    ENGINES,
    FATIGUE,
    FORWARD,
    assert_on_ode,
    assert_same_process,
    curves,
    network,
    run,
    scenario,
)

import epichoice
from abm.ensemble.preparation import prepare
from abm.ensemble.runs import simulate
from epichoice import InputError, Rule
from epispec.families.distancing import log_choice
from epispec.rules import MOST_INPUTS, formula
from epispec.system import build_system
from meanfield import solve_with

SETTINGS = {
    "distancing": {**FATIGUE, "cost_trend": 0.01, "contact_level": 1.2, "fatigue_start": 2},
    "activity": {"spillover": 0.2, "contact_level": 0.9},
    "vigilance": {"contact_level": 1.1},
    "nash-sir": {},
}


def blend(values):
    """An exposure that changes with each of the values."""
    return 0.5 + sum(0.01 * (n + 1) * v / (1 + abs(v)) for n, v in enumerate(values))


def rule_that_blends(names):
    terms = " + ".join(f"{0.01 * (n + 1)} * {v} / (1 + abs({v}))" for n, v in enumerate(names))
    return eval(f"lambda {', '.join(names)}: 0.5 + {terms}")


def inputs_by_hand(system, series):
    """What a susceptible person should see on each day, from the result table's columns."""
    model, keys = system.scenario.model, system.scenario.behaviour.model_dump()
    column = {name: values[:, 0] for name, values in series.columns.items()}
    s, i, x = column["susceptible"], column["infectious"], column["exposure"]
    day, fatigue = np.arange(len(s)), column.get("fatigue", 0)
    unaware = s + (model != "distancing") * i + column.get("recovered_unaware", 0)
    risk = 0.5 * keys.get("contact_level", 1) ** 2 * i
    return keys | {
        "risk": risk * x if model in ("activity", "vigilance") else risk,
        "belief": s / unaware,
        "unaware": unaware,
        "recovered": column["recovered"] - column.get("recovered_unaware", 0),
        "day": day,
        **{name: column[name] for name in system.stages.columns if name != "recovered"},
        **{"carrier": i, "sick": column.get("isolated")},
        "fatigue": fatigue,
        "distancing_cost": 2 + 0.01 * day + fatigue,
        "infection_cost": keys.get("infection_cost", 0),
    }


@pytest.mark.parametrize("model", SETTINGS)
def test_every_input_reaches_the_rule_in_every_back_end(model):
    source = epichoice.load(scenario(model, 12, behaviour=SETTINGS[model]), agents=500)
    names = [n for n in build_system(source).formulas.words.for_rule(chosen=False) if n != "social"]
    for start in range(0, len(names), MOST_INPUTS):
        asked = names[start : start + MOST_INPUTS]
        rule = Rule(rule_that_blends(asked), cost=lambda exposure: 1 - exposure)
        system = build_system(source, rule=rule)
        solution = solve_with(system, None)
        assert not system.compiled_rule.warnings
        runs = [simulate(replace(prepare(solution), engine=engine), 0) for engine in ENGINES]
        for series in (each.series for each in (solution, *runs)):
            seen = inputs_by_hand(system, series)
            expected = blend([seen[name] for name in asked]) + np.zeros(13)
            assert series.columns["exposure"][:, 0] == pytest.approx(expected, rel=1e-5), asked


@pytest.mark.parametrize("engine", ENGINES)
def test_the_pull_of_others_reaches_the_rule(engine):
    """Everybody chooses alike, so x = 0.7 + 0.2 (x - 1)."""
    source = scenario("activity", 5, behaviour={"spillover": 0.2})
    result = run(source, rule=lambda social: 0.7 + social, engine=engine)
    for table in (result.meanfield, result.runs):
        assert curves(table, "exposure")[0] == pytest.approx(0.625, rel=1e-5)


def by_recoveries(recovered):
    return (1 - recovered) ** 3


def test_meetings_follow_the_recovered_share():
    disease = {"recovery_rate": 0.2, "initial_infected": 0.01}
    result = run(scenario(days=200, disease=disease), rule=by_recoveries, agents=20_000, runs=24)

    def rates(_, y):
        infections = 0.5 * y[0] * y[1] * (y[0] + y[1]) ** 3
        return [-infections, infections - 0.2 * y[1]]

    exact = 1 - solve_ivp(rates, (0, 200), [0.99, 0.01], rtol=1e-9, atol=1e-12).y[0, -1]
    assert result.summary["meanfield"]["attack_rate"] == pytest.approx(exact, rel=1e-6)
    assert_on_ode(result, days=[10, 20, 30])


def test_shares_reach_a_rule_under_local_information():
    source = scenario(matching=network(information="local", redraw=True))
    result = run(source, rule=by_recoveries, agents=20_000, runs=24)
    expected = (1 - result.meanfield["recovered"]) ** 3
    assert result.meanfield["exposure"].to_numpy() == pytest.approx(expected)
    assert_on_ode(result)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("matching", [{}, network(information="local")], ids=["random", "local"])
def test_fatigue_follows_a_share_between_days(engine, matching):
    rule = Rule(lambda: 1.0, fatigue=lambda recovered: recovered)
    source = scenario(days=15, matching=matching)
    result = run(source, rule=rule, engine=engine, outcomes=True, agents=1000)
    exact = (15 - result.people["recovered_on"].dropna()).sum() / 1000
    assert result.runs["fatigue"].iloc[-1] == pytest.approx(exact, rel=0.01)


@pytest.mark.slow
def test_the_engines_agree_on_shares_with_a_lag_and_fatigue():
    source = scenario(behaviour=FATIGUE | {"information_lag": 3}, disease={"latent_rate": 0.5})

    def rule(unaware, recovered, fatigue):
        return min(1.0, unaware * (1 - recovered) + fatigue / 4)

    assert_on_ode(run(source, rule=rule, agents=50_000, runs=24))
    assert_same_process(
        run(source, rule=rule, runs=60, engine="mesa"), run(source, rule=rule, runs=300)
    )


def test_the_ode_does_not_step_over_what_a_rule_does_on_one_day():
    source = scenario(days=400, disease={"transmission_rate": 0.005, "recovery_rate": 0.001})
    ruled = epichoice.solve(source, rule=lambda day: 0.0 if 300 <= day < 301 else 1.0)
    source["behaviour"]["infection_cost"] = 0
    capped = epichoice.solve(source | {"policies": [{"start": 300, "end": 301, "exposure_cap": 0}]})
    found, expected = (each.summary["meanfield"]["attack_rate"] for each in (ruled, capped))
    assert found == pytest.approx(expected, rel=1e-6)


WEEKS, WEEKS_ARRAY = (1.0, 0.8), np.array([1.0, 0.8])


@numba.njit
def look_up(week):
    return WEEKS_ARRAY[week]


def past_a_tuple(day):
    return WEEKS[int(day // 7)]


def past_an_array(day):
    return WEEKS_ARRAY[int(day // 7)]


def past_an_array_in_a_helper(day):
    return look_up(int(day // 7))


def by_zero(day):
    return min(1.0, 1 / (2 - day // 7))


def root_of_a_negative(day):
    return 1.0 if math.sqrt(14 - day) > 1 else 0.5


def log_of_zero(day):
    return max(0.5, math.log(2 - day // 7))


def complex_power(day):
    return 1.0 if (14 - day) ** 0.5 > 1 else 0.5


def never_set(day):
    if day < 14:
        level = 0.9
    return level


def raises(day):
    if day >= 14:
        raise KeyError("too late")
    return 1.0


FAULTS = {
    past_a_tuple: IndexError,
    past_an_array: IndexError,
    by_zero: ZeroDivisionError,
    root_of_a_negative: ValueError,
    log_of_zero: ValueError,
    complex_power: TypeError,
    never_set: UnboundLocalError,
    raises: KeyError,
    past_an_array_in_a_helper: IndexError,
}


def back_ends(rule):
    """The ODE and each engine on its own, so that the ODE does not fail first."""
    system = build_system(epichoice.load(scenario(days=20), agents=500), rule=rule)
    harmless = solve_with(system, None, 3)
    jobs = [replace(prepare(harmless), engine=engine) for engine in ENGINES]
    assert not system.compiled_rule.warnings, "it must be compiled"
    return [lambda: solve_with(system, None), *(lambda job=job: simulate(job, 0) for job in jobs)]


@pytest.mark.parametrize("rule", FAULTS, ids=lambda rule: rule.__name__)
def test_an_error_in_a_rule_stops_the_run(rule):
    kind = FAULTS[rule]
    # In Mesa, a helper that the user compiled runs as they compiled it, without checks.
    for attempt in back_ends(rule)[: 2 if rule is past_an_array_in_a_helper else 3]:
        with pytest.raises(
            InputError, match=f"day 14.* {rule.__name__} .*{kind.__name__}"
        ) as error:
            attempt()
        sent = pickle.loads(pickle.dumps(error.value))
        assert isinstance(sent, kind) and str(sent) == str(error.value)


@pytest.mark.parametrize("role", ["fatigue", "cost"])
def test_an_error_in_a_law_of_fatigue_or_a_cost_stops_the_run(role):
    for attempt in back_ends(Rule(lambda: 0.9, **{role: past_an_array})):
        with pytest.raises(InputError, match="day 14.* past_an_array .*IndexError"):
            attempt()


def test_an_error_stops_foresight_and_the_search_for_equilibria():
    rule = Rule(past_a_tuple, cost=lambda exposure: 1 - exposure)
    for source in (scenario(behaviour=FORWARD), scenario("nash-sir")):
        with pytest.raises(InputError, match="past_a_tuple .*IndexError"):
            epichoice.solve(source, rule=rule)


def test_what_python_allows_is_no_error():
    def through_infinity(most=0.75, risk=9.0, weeks=WEEKS):
        return min(most, math.inf * weeks[-1] + risk)

    result = epichoice.solve(scenario(days=3), rule=through_infinity)
    assert not result.warnings and result.meanfield["exposure"].to_numpy() == pytest.approx(0.75)


def test_a_broken_promise_that_exposure_falls_with_risk_is_noticed():
    rule = Rule(lambda risk: min(1.0, 0.2 + 5 * risk), falls_with_risk=True)
    with pytest.raises(InputError, match="Leave out falls_with_risk"):
        run(scenario(), rule=rule)


def test_a_built_in_rule_is_an_ordinary_function():
    assert list(inspect.signature(log_choice).parameters) == [
        "risk",
        "infection_cost",
        "distancing_cost",
    ]
    assert log_choice(1, 3, 1) == log_choice(distancing_cost=1, risk=1, infection_cost=3) == 0.25
    assert log_choice(1, -3, 1) == math.inf
    assert log_choice.__name__ == "log_choice" and "Capasso" in log_choice.__doc__
    assert pickle.loads(pickle.dumps(log_choice)) is log_choice


def traced_caller(risk, infection_cost):
    return log_choice(risk, infection_cost, 4.0)


def compiled_caller(risk, infection_cost):
    return log_choice(risk, infection_cost, math.hypot(4.0, 0 * risk))


@functools.wraps(log_choice)
def wrapper(risk, infection_cost, distancing_cost):
    return log_choice(risk, infection_cost, 2 * distancing_cost)


@pytest.mark.parametrize("rule", [traced_caller, compiled_caller, wrapper])
def test_a_rule_can_call_a_built_in_one_and_still_be_compiled(rule):
    same = scenario(days=15, behaviour={"cost_shape": "log", "distancing_cost": 4})
    result = epichoice.solve(scenario(days=15), rule=rule)
    assert not any("Python" in each for each in result.warnings)
    expected = epichoice.solve(same).meanfield["exposure"].to_numpy()
    assert result.meanfield["exposure"].to_numpy() == pytest.approx(expected)


def test_a_built_in_rule_can_be_given_in_part():
    source = scenario(days=15)
    rule = functools.partial(log_choice, distancing_cost=2.0)
    exposures = (epichoice.solve(source, rule=f).meanfield["exposure"] for f in (rule, log_choice))
    assert next(exposures).to_numpy() == pytest.approx(next(exposures).to_numpy())


@formula("if(day < 4.25, 1, share)", share="1 / (1 + infection_cost * risk)")
def from_day_four(day, infection_cost, risk):
    """A formula with a jump."""


def test_a_users_formula_acts_as_one_in_a_scenario_does():
    keys = {"exposure": "if(day < 4.25, 1, 1 / (1 + infection_cost * risk))"}
    written = epichoice.solve(scenario(days=10, behaviour=keys)).meanfield
    for engine in ENGINES:
        defined = run(scenario(days=10), rule=from_day_four, engine=engine, seed=1, agents=200)
        assert defined.meanfield[written.columns].equals(written)
        assert curves(defined.runs, "exposure")[0, 4] == 1 > curves(defined.runs, "exposure")[0, 5]


@pytest.mark.parametrize("model", SETTINGS)
def test_the_tests_in_a_built_in_rule_are_not_watched_as_jumps(model):
    jumps = build_system(epichoice.load(scenario(model))).jumps
    assert not jumps.watched and not jumps.personal
