"""A system's parts: who looks ahead, how a system is copied, and what a family may rely on."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import ALPHA, ENGINES, FORWARD, scenario

import epichoice
import meanfield
from abm.ensemble.preparation import prepare
from abm.ensemble.runs import simulate
from epispec.system import build_system, resolve_again

PLANNERS_AND_DRIFTERS = {
    "days": 200,
    "disease": {
        "transmission_rate": 0.45,
        "recovery_rate": 0.15,
        "initial_infected": 0.005,
        "vaccine_day": 200,
    },
    "behaviour": {"infection_cost": 30, "foresight": "forward", "discount_rate": 0.001},
    "types": [{"name": "planners", "share": 0.4}, {"name": "drifters", "share": 0.6}],
}
ATTACK_RATES = [0.7692182049972851, 0.8579384494880778, 0.7100713753367567]
"""Solved independently, where only the planners look ahead: for everybody, and then by type."""


def system_of(source, rule=None):
    return build_system(epichoice.load(source), rule=rule)


@pytest.fixture(scope="module")
def some_look_ahead():
    system = system_of(PLANNERS_AND_DRIFTERS)
    classes = replace(system.classes, looks_ahead=np.array([True, False]))
    return meanfield.solve(resolve_again(system, classes=classes))


def test_foresight_belongs_to_a_class(some_look_ahead):
    assert some_look_ahead.series.attack_rate == pytest.approx(ATTACK_RATES, rel=1e-4)
    assert some_look_ahead.peak_prevalence == pytest.approx(0.10741424032136776, rel=1e-4)


@pytest.mark.parametrize("engine", ENGINES)
def test_myopic_agents_keep_their_cost_beside_those_who_look_ahead(some_look_ahead, engine):
    job = replace(prepare(some_look_ahead), engine=engine, agents=1000, days=30)
    _, planners, drifters = simulate(job, 0).series.columns["infection_cost"].T
    assert drifters == pytest.approx(30)
    assert planners == pytest.approx(some_look_ahead.forecast.at(np.arange(31))[:, 0])
    assert planners.max() < 25


def test_such_agents_approach_the_independent_solution(some_look_ahead):
    job, runs = replace(prepare(some_look_ahead), agents=100_000), 12
    rates = np.array([simulate(job, number).series.attack_rate for number in range(runs)])
    room = stats.t.isf(ALPHA / 2 / len(ATTACK_RATES), runs - 1) * stats.sem(rates)
    assert (abs(rates.mean(axis=0) - ATTACK_RATES) <= room).all()


def test_a_copy_keeps_every_earlier_change_and_shares_the_machine_code():
    system = system_of(scenario())
    normal_life = system.schedule.with_plan(np.zeros(1), np.ones(1))
    copied = replace(replace(system, schedule=normal_life), slides=True)
    assert copied.schedule is normal_life
    assert copied.compiled_rule is system.compiled_rule


def test_resolving_again_follows_a_new_scenario_through():
    system = system_of(scenario())
    faster = system.scenario.changed({"disease.transmission_rate": 0.8})
    again, afresh = resolve_again(system, scenario=faster), build_system(faster)
    assert meanfield.solve(again).attack_rate == meanfield.solve(afresh).attack_rate
    assert meanfield.solve(again).attack_rate > meanfield.solve(system).attack_rate


def long_sum(risk, day):
    exposure, risk = 1.0, risk / 350
    for _ in range(350):
        exposure = exposure - risk
    return exposure if day < 10 else 0.5


def test_a_system_with_a_deep_trace_can_be_sent_to_another_process():
    system = system_of(scenario(), long_sum)
    assert max(formula.tree.depth for formula in system.jumps.others) > 300
    solved = meanfield.solve(system)
    assert meanfield.solve(pickle.loads(pickle.dumps(system))).attack_rate == solved.attack_rate


def test_the_names_that_released_families_read_still_stand():
    system = system_of(scenario(behaviour=FORWARD, policies=[{"start": 5, "cost_factor": 0.5}]))
    assert (system.own_rule, system.networked, system.lag) == (False, False, 0)
    assert system.rule.exposure.__name__ == "quadratic_choice"
    assert system.avoidable.all() and "risk" in system.inputs
    assert [each.cost_factor[0] for each in system.schedule.levers] == [1, 0.5]
    table = system.stages
    assert table.spared.tolist() == [True, False, False]
    assert table.exits[1, 2] == 0.15 and table.links.sum() == 2 and table.infects_once
