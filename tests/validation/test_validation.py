"""Validation passes what is right and fails what is wrong."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from support import FATIGUE, FORWARD, TWO_TYPES, network, scenario

import epichoice
from epichoice import Person
from validation.checks.noise import _linear
from validation.ladder import PREVALENCE

LOCKDOWN = {"policies": [{"start": 10, "end": 25, "exposure_cap": 0.3}]}


def validate(source, **arguments):
    result = epichoice.validate(source, **{"budget": 3, "workers": 1} | arguments)
    return result, {check["name"]: check for check in result.summary["checks"]}


def verdicts(checks):
    return [check["verdict"] for check in checks.values()]


def test_a_correct_scenario_passes_every_check(tmp_path):
    source = scenario(behaviour=FATIGUE | FORWARD, types=TWO_TYPES, **LOCKDOWN)
    result, checks = validate(source, out=tmp_path)
    assert result.verdict == "pass" and verdicts(checks) == ["pass"] * 5
    assert checks["rate"]["figures"]["slope"] == pytest.approx(-0.5, abs=0.15)
    assert checks["replanning"]["figures"]["slope"] == pytest.approx(-1, abs=0.4)
    assert checks["bias"]["figures"]["detectable_bias"] < 0.02
    loaded = epichoice.load_result(tmp_path)
    assert loaded.summary == result.summary and len(loaded.plot().axes) == 6


@pytest.mark.parametrize(
    ("agents", "ode"),
    [
        (scenario(), scenario(disease={"transmission_rate": 0.51})),
        pytest.param(scenario(behaviour=FATIGUE), scenario(), marks=pytest.mark.slow),
        pytest.param(
            scenario(**LOCKDOWN),
            scenario(policies=[{"start": 12, "end": 27, "exposure_cap": 0.3}]),
            marks=pytest.mark.slow,
        ),
        pytest.param(scenario(), scenario(behaviour=FORWARD), marks=pytest.mark.slow),
        pytest.param(scenario(matching=network(mean_degree=4)), scenario(), marks=pytest.mark.slow),
    ],
    ids=["rate 2% off", "no fatigue", "late lockdown", "myopic for forward", "degree 4"],
)
def test_the_wrong_ode_fails(agents, ode):
    result, checks = validate(agents, against=ode)
    assert result.verdict == checks["bias"]["verdict"] == checks["rate"]["verdict"] == "fail"
    assert checks["engines"]["verdict"] == "pass"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("agents", "ode", "keys"),
    [
        ("baseline", "baseline", {"disease.r0": 3.1 * 1.02}),
        ("fatigue", "baseline", {}),
        ("eased-and-lifted", "eased-and-lifted", {"policies.0.start": 32, "policies.0.end": 92}),
        ("baseline", "forward", {}),
    ],
)
def test_the_wrong_ode_fails_at_the_papers_calibration(agents, ode, keys):
    assert (
        validate(agents, against=epichoice.load(ode, keys), budget=12, workers=2)[0].verdict
        == "fail"
    )


@pytest.mark.slow
def test_openings_sharpen_a_small_seed_without_hiding_a_bias():
    small = {"initial_infected": 4e-4}
    source = scenario(days=70, disease=small, behaviour={"infection_cost": 0})
    result, checks = validate(source, budget=6, tolerance=0.03)
    assert result.verdict == "pass" and "of the first" in checks["bias"]["finding"]
    early = source | {"policies": [{"end": 3, "transmission_factor": 0.85}]}
    assert validate(source, against=early, budget=6)[1]["bias"]["verdict"] == "fail"


def test_an_executor_gives_the_same_report():
    with ThreadPoolExecutor(3) as pool:
        elsewhere = epichoice.validate(scenario(days=15), budget=0.3, executor=pool)
    assert elsewhere.summary == validate(scenario(days=15), budget=0.3)[0].summary


@pytest.mark.parametrize(("agents", "runs"), [(8000, 24), (50_000, 2), (500, 5), (100, 5)])
def test_too_little_power_is_never_a_pass(agents, runs):
    result, checks = validate(scenario(), agents=agents, runs=runs, budget=0.1)
    assert result.verdict == checks["bias"]["verdict"] == "inconclusive"


@pytest.mark.slow
def test_a_trough_that_no_population_survives_is_inconclusive():
    result, checks = validate("long-lockdown", budget=0.5)
    assert result.verdict == "inconclusive" and "imports" in checks["bias"]["finding"]
    assert all(rung["extinct_runs"] for rung in result.summary["scenarios"][0]["ladder"])


@pytest.mark.slow
def test_checks_that_do_not_apply_say_why():
    result, checks = validate(scenario(behaviour={"information_lag": 2}))
    assert result.verdict == "pass"
    assert "lag" in checks["noise"]["reason"] and "myopic" in checks["replanning"]["reason"]
    result, checks = validate(scenario(matching=network("small-world")))
    assert result.verdict == "inconclusive" and "--against" in checks["bias"]["reason"]


@pytest.mark.slow
def test_a_given_network_is_measured_against_the_papers():
    graph = nx.random_regular_graph(4, 3000, seed=1)
    result, checks = validate(scenario(), network=graph, against=scenario())
    assert result.verdict == "fail" and checks["bias"]["figures"]["largest_prevalence_gap"] < -0.2


@pytest.mark.slow
def test_an_own_rule_is_held_against_its_own_ode():
    def wary(risk, infection_cost):
        return 1 / (1 + (infection_cost * risk) ** 2)

    assert validate(scenario(), rule=wary)[0].verdict == "pass"
    assert validate(scenario(), rule=wary, against=scenario())[0].verdict == "fail"


def test_the_noise_check_sees_the_wrong_spread():
    """Deviations from the ODE that are twice too large, with the right mean."""
    from dataclasses import replace

    import meanfield
    from abm.ensemble.preparation import prepare
    from abm.workers.tasks import Workers
    from epispec.system import build_system
    from validation.checks.noise import check_noise
    from validation.ladder import climb

    solution = meanfield.solve(build_system(epichoice.load(scenario())))
    rung = climb(prepare(solution), solution, 20_000, 100, Workers(1))
    assert check_noise([rung], 0.002).verdict == "pass"
    for factor in (0.6, 1.6):
        wrong = replace(rung, agents=rung.ode + factor * (rung.agents - rung.ode))
        assert check_noise([wrong], 0.002).verdict == "fail"


@pytest.mark.slow
def test_the_engine_check_sees_a_broken_engine(monkeypatch):
    standard = Person.choose_exposure
    monkeypatch.setattr(Person, "choose_exposure", lambda self: 0.95 * standard(self))
    result, checks = validate(scenario())
    assert result.verdict == checks["engines"]["verdict"] == "fail"
    assert checks["bias"]["verdict"] == "pass"


class Shortsighted(Person):
    def choose_exposure(self):
        return 1 - self.infection_cost * self.risk / self.distancing_cost


class Faithful(Person):
    pass


@pytest.mark.slow
def test_a_person_subclass_is_validated_in_mesa():
    source = scenario(days=30, disease={"initial_infected": 0.1}, behaviour=FORWARD)
    result, checks = validate(source, person=Shortsighted, budget=40, workers=2)
    assert result.verdict == checks["replanning"]["verdict"] == checks["bias"]["verdict"] == "fail"
    result, checks = validate(source, person=Faithful, budget=40, tolerance=0.25, workers=2)
    assert verdicts(checks) == ["pass", "pass", "pass", "not applicable", "pass"]


@pytest.mark.slow
def test_the_bundled_suite_passes():
    result = epichoice.validate()
    assert result.verdict == "pass", repr(result)


def test_the_noise_check_stops_for_good_once_runs_stray():
    spreads = np.array([[0.1], [0.3], [0.4], [0.1]])
    rung = SimpleNamespace(keys=(PREVALENCE,), ode=np.ones((4, 1)), gaussian=lambda _, sd: sd > 0)
    assert _linear(rung, spreads)[:, 0].tolist() == [True, True, False, False]
