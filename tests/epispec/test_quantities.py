"""What follows from the one table of inputs and readings."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import ENGINES, FATIGUE, curves, network, run, scenario

import epichoice
import meanfield
from abm.ensemble.preparation import prepare
from abm.ensemble.runs import simulate
from epichoice import InputError
from epispec import quantities
from epispec.quantities import Reading, Shown, Summed
from epispec.system import build_system

STAKE = Reading(
    "stake", "what a day out is expected to cost", "infection_cost * risk", shown=Shown.ALWAYS
)
SQUARED_DISTANCING = Reading(
    "squared_distancing",
    "the square of the exposure given up",
    "(1 - exposure)^2",
    summed=Summed.OVER_THE_DAY,
    shown=Shown.ALWAYS,
)
DRAWN = {"infection_cost": {"distribution": "lognormal", "mean": 6, "sd": 1}}


@pytest.fixture
def add(monkeypatch):
    """Add lines at the end of the table, and change nothing else."""
    return lambda *new: monkeypatch.setattr(quantities, "READINGS", (*quantities.READINGS, *new))


def test_a_new_reading_is_a_column_of_the_ode(add):
    def rates(_, state):
        susceptible, infectious, _ = state
        distancing = 12 * 0.5 * infectious / 2
        infections = 0.5 * (1 - distancing) * susceptible * infectious
        return [-infections, infections - 0.15 * infectious, susceptible * distancing**2]

    days = np.arange(41)
    exact = solve_ivp(rates, (0, 40), [0.98, 0.02, 0], t_eval=days, rtol=1e-11, atol=1e-13).y
    add(STAKE, SQUARED_DISTANCING)
    table = epichoice.solve(scenario()).meanfield
    assert table["stake"].to_numpy() == pytest.approx(12 * 0.5 * exact[1], rel=1e-6)
    assert table["squared_distancing"][1:].to_numpy() == pytest.approx(np.diff(exact[2]), rel=1e-4)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "source",
    [
        scenario(days=15, behaviour={"infection_cost": 3}),
        scenario(days=15, behaviour=DRAWN, signals={"twice": "2 * infectious"}),
        scenario(days=15, behaviour={"infection_cost": 3}, matching=network(information="local")),
    ],
    ids=["alike", "own traits and a signal", "local information"],
)
def test_a_new_reading_is_a_column_of_each_engine(add, engine, source):
    """People here choose ``1 - stake / 2``, so the new column can be told from an old one."""
    before = run(source, engine=engine).runs
    add(STAKE)
    after = run(source, engine=engine).runs
    assert after.drop(columns="stake").equals(before)
    assert curves(after, "stake").max() > 0.05
    assert curves(after, "stake") == pytest.approx(2 * (1 - curves(after, "exposure")), abs=1e-12)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_new_reading_can_be_summed_over_the_day(add, engine):
    """At a distancing cost of 2, it is the loss from distancing."""
    add(SQUARED_DISTANCING)
    source = epichoice.load(scenario(days=15), agents=500)
    job = replace(prepare(meanfield.solve(build_system(source))), engine=engine)
    series = simulate(job, 0).series
    assert series.columns["squared_distancing"][1:].min() > 0
    assert series.columns["squared_distancing"] == pytest.approx(series.costs["distancing"])


def test_a_new_reading_can_read_what_no_rule_does(add):
    add(Reading("doubt", "the chance of being infected unawares", "1 - belief", shown=Shown.ALWAYS))
    source = scenario("activity", days=15, behaviour={"exposure": "0.9"})
    for engine in ENGINES:
        table = run(source, engine=engine).runs
        unaware = table["susceptible"] + table["infectious"]
        assert table["doubt"].to_numpy() == pytest.approx(table["infectious"] / unaware, abs=1e-3)


def test_a_scenario_keeps_a_name_that_a_later_reading_takes(add):
    add(STAKE)
    table = epichoice.solve(scenario(days=5, signals={"stake": "3 * infectious"})).meanfield
    assert table["stake"].to_numpy() == pytest.approx(3 * table["infectious"])


def test_a_scenario_can_use_the_names_that_rules_cannot_ask_for():
    words = {key: word for word, key in quantities.NEIGHBOUR_COUNTS.items()}
    words[quantities.HARM] = "harm"
    inner = [words.get(each.name, each.name) for each in quantities.SURROUNDINGS]
    source = scenario(
        behaviour={"exposure": f"({' + '.join(inner)}) / {len(inner)}"},
        parameters=dict.fromkeys(inner, 0.75),
    )
    assert epichoice.solve(source).meanfield["exposure"].to_numpy() == pytest.approx(0.75)


@pytest.mark.parametrize("word", ["risk", "social", "cost_trend", "incidence", "infected_on"])
def test_a_reserved_name_is_refused(word):
    with pytest.raises(InputError, match="this name is used twice"):
        epichoice.solve(scenario(signals={word: "1"}))


def test_each_formula_comes_after_the_formulas_that_it_reads():
    known = {each.name for each in quantities.ROW if not each.formula}
    for each in quantities.ROW:
        assert set(each.reads) <= known, each.name
        known.add(each.name)


def test_a_person_has_each_input_as_an_attribute():
    policy = {"start": 0, "cost_factor": 0.5}
    source = scenario(behaviour=FATIGUE | {"cost_trend": 0.1}, policies=[policy])
    model = epichoice.model(source, agents=200, seed=1)
    for _ in range(4):
        model.step()
    person = next(each for each in model.people if each.stage == "susceptible")
    assert person.fatigue > 0
    assert person.current_distancing_cost == pytest.approx(2 * 0.5 + 0.1 * 4 + person.fatigue)
    for each in quantities.INPUTS:
        if not each.is_share:
            assert np.isfinite(getattr(person, each.attribute or each.name))
