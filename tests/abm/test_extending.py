"""A user's own rule, Person subclass or family drives the same solvers and engines."""

import math

import mesa
import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy.optimize import brentq, minimize_scalar
from support import (
    ENGINES,
    FATIGUE,
    FORWARD,
    TWO_TYPES,
    assert_on_ode,
    assert_same_process,
    curves,
    network,
    run,
    scenario,
)

import epichoice
from epichoice import Person, Rule, Scenario
from epispec.families.distancing import Distancing


def cubic_cost(risk, infection_cost, distancing_cost):
    """Minimises c/3 (1-x)^3 + eta risk x."""
    return 1 - math.sqrt(infection_cost * risk / distancing_cost)


def log_payoff(risk, belief, infection_cost):
    """Maximises ln x - x - tau belief risk x."""
    return 1 / (1 + infection_cost * belief * risk)


def test_another_convex_cost():
    table = epichoice.solve(scenario(), rule=cubic_cost).meanfield
    for row in table[::8].itertuples():
        stake = 12 * 0.5 * row.infectious
        best = minimize_scalar(lambda x, k=stake: 2 / 3 * (1 - x) ** 3 + k * x, bounds=(0, 1))
        assert row.exposure == pytest.approx(best.x, abs=1e-4)


def test_another_concave_payoff_is_played_as_a_game():
    table = epichoice.solve(scenario("activity"), rule=log_payoff).meanfield
    s, i, x = table["susceptible"], table["infectious"], table["exposure"]
    assert (1 / x - 1).to_numpy() == pytest.approx(60 * s / (s + i) * 0.5 * x * i)


@pytest.mark.parametrize(("model", "rule"), [("distancing", cubic_cost), ("activity", log_payoff)])
def test_one_function_drives_the_ode_and_both_engines(model, rule):
    source = scenario(model, behaviour=FATIGUE if model == "distancing" else {}, types=TWO_TYPES)
    assert_on_ode(run(source, rule=rule, agents=20_000, runs=24))
    assert_same_process(
        run(source, rule=rule, runs=40, engine="mesa"), run(source, rule=rule, runs=200)
    )


def test_a_rule_that_numba_cannot_compile_runs_as_python():
    def by_root(risk, infection_cost, distancing_cost):
        return brentq(
            lambda x: distancing_cost * (1 - x) - infection_cost * risk, -99, 2, xtol=1e-14
        )

    def solved(risk, infection_cost, distancing_cost):
        return 1 - infection_cost * risk / distancing_cost

    slow, standard = run(scenario(), rule=by_root), run(scenario(), rule=solved)
    assert "runs as Python" in slow.warnings[0]
    assert_frame_equal(slow.runs.iloc[:, :9], standard.runs.iloc[:, :9])


def test_defaults_closures_and_changed_globals_are_honoured():
    def exposure(rule):
        return epichoice.solve(scenario(days=1), rule=rule).meanfield["exposure"][0]

    def closure(risk):
        return level

    assert exposure(lambda risk, floor=0.25: floor) == 0.25
    for level in (0.3, 0.6):
        assert exposure(closure) == pytest.approx(level)


def test_an_own_law_of_fatigue_and_an_own_cost_with_foresight():
    rule = Rule(
        lambda risk, infection_cost, distancing_cost: 1 - infection_cost * risk / distancing_cost,
        fatigue=lambda exposure, fatigue: 0.3 * (1 - exposure) - 0.05 * fatigue,
        cost=lambda exposure, distancing_cost: distancing_cost / 2 * (1 - exposure) ** 2,
    )
    own = epichoice.solve(scenario(behaviour=FORWARD), rule=rule).meanfield
    standard = epichoice.solve(scenario(behaviour=FORWARD | FATIGUE)).meanfield
    assert_frame_equal(own.iloc[:, :10], standard.iloc[:, :10], rtol=1e-5)
    with pytest.raises(epichoice.InputError, match="cost=cost_function"):
        epichoice.solve(scenario(behaviour=FORWARD), rule=cubic_cost)


@pytest.mark.parametrize("engine", ENGINES)
def test_exposure_above_normal_must_be_declared(engine):
    with pytest.raises(epichoice.InputError, match="max_exposure"):
        run(scenario(), rule=lambda risk: 1.5, engine=engine)
    declared = run(
        scenario(), rule=Rule(lambda risk: 1.5, max_exposure=1.5), engine=engine, runs=40
    )
    faster = run(
        scenario(disease={"transmission_rate": 0.75}, behaviour={"infection_cost": 0}), runs=200
    )
    faster.runs["exposure"] = 1.5
    assert_same_process(declared, faster, days=[3, 6])


def test_faulty_rules_are_reported():
    def raises(risk):
        if risk > 0.02:
            raise KeyError("mine")
        return 1.0

    def forgets(risk):
        if risk < 0.02:
            return 1.0
        return None

    with pytest.raises(KeyError, match="mine"):
        epichoice.solve(scenario(), rule=raises)
    with pytest.raises(TypeError, match="None"):
        epichoice.solve(scenario(), rule=forgets)
    with pytest.raises(epichoice.InputError, match="no finite exposure"):
        epichoice.solve(scenario(), rule=lambda risk: math.nan)
    with pytest.raises(epichoice.InputError, match="Did you mean 'risk'"):
        epichoice.solve(scenario(), rule=lambda risks: 1.0)


def test_the_mesa_model_is_made_of_people():
    model = epichoice.model(scenario(days=15, behaviour=FATIGUE, types=TWO_TYPES), agents=500)
    assert isinstance(model, mesa.Model) and all(isinstance(p, mesa.Agent) for p in model.agents)
    collector = mesa.DataCollector(agent_reporters={"fatigue": "fatigue", "stage": "stage"})
    model.run_model()
    collector.collect(model)
    expected = run(model.system.scenario, engine="mesa").runs
    table = model.datacollector.get_model_vars_dataframe()
    assert table["infectious"].to_numpy() == pytest.approx(curves(expected, "infectious")[0])
    old = model.agents.select(lambda p: p.type == "old" and p.stage == "susceptible")
    assert set(old.get("infection_cost")) == {30}
    assert old.agg("fatigue", np.mean) == pytest.approx(curves(expected, "fatigue", "old")[0, -1])
    assert len(collector.get_agent_vars_dataframe()) == 500


class Same(Person):
    """Behaves as the scenario says, but is never taken to be like anybody else."""


@pytest.mark.parametrize("matching", [{}, network()], ids=["random", "network"])
def test_asking_everybody_gives_what_asking_one_of_a_kind_does(matching):
    source = scenario(days=20, behaviour=FATIGUE, types=TWO_TYPES, matching=matching)
    assert_frame_equal(run(source, person=Same).runs, run(source, engine="mesa").runs)


VARIED = {"infection_cost": {"distribution": "gamma", "mean": 12, "sd": 4}}


@pytest.mark.parametrize(("behaviour", "shortcut"), [({}, "alike"), (VARIED, "in_crowds")])
def test_a_feature_that_no_shortcut_lists_has_everybody_asked(behaviour, shortcut, monkeypatch):
    source = scenario(days=1, behaviour=behaviour)
    assert getattr(epichoice.model(source, agents=100).behaviour, shortcut)

    known, allowed = Scenario.features, Distancing.features
    monkeypatch.setattr(Scenario, "features", lambda self: known(self) | {"turnover": "turnover"})
    monkeypatch.setattr(Distancing, "features", lambda *given: allowed(*given) | {"turnover"})
    found = epichoice.model(source, agents=100).behaviour
    assert not found.alike and not found.in_crowds


def test_a_subclass_may_name_its_own_attributes_after_the_models_parts():
    class Named(Person):
        def __init__(self, model, *rest):
            super().__init__(model, *rest)
            self.surroundings = self.memories = self.policy = self.knowledge = self.infection_cost

    source = scenario(days=5, behaviour=FATIGUE)
    assert_frame_equal(
        run(source, agents=100, person=Named).runs, run(source, agents=100, engine="mesa").runs
    )


def test_changing_one_persons_number_changes_that_person_alone():
    model = epichoice.model(scenario(), agents=500)
    bold, other = model.people[-2:]
    bold.infection_cost = 0
    model.step()
    assert bold.exposure == 1 > other.exposure
    susceptible = model.agents.select(lambda p: p.stage == "susceptible")
    assert model.mean_exposure == pytest.approx(susceptible.agg("exposure", np.mean))


def test_a_subclass_chooses_steps_and_hears_of_changes():
    class Hermit(Person):
        days_seen = 0
        left = None

        def choose_exposure(self):
            return 0.0 if self.days_seen >= 5 else super().choose_exposure()

        def step(self):
            self.days_seen += 1

        def on_stage_change(self, before):
            self.left = before

    model = epichoice.model(scenario(days=12), agents=500, person=Hermit, outcomes=True)
    model.run_model()
    infections = [day for day, _, _, before, _ in model.events if before == 0]
    assert infections and max(infections) < 5
    assert {p.left for p in model.people if p.stage == "recovered"} == {"infectious"}
    with pytest.raises(epichoice.InputError, match="conflicts with engine = 'fast'"):
        run(scenario(), person=Hermit, engine="fast")
