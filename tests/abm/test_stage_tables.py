"""Families with stage tables unlike the built-in ones take the general path, or are refused."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import (
    ENGINES,
    TWO_TYPES,
    assert_on_ode,
    assert_same_process,
    curves,
    network,
    run,
    scenario,
)

import epichoice
from epichoice import InputError
from epispec.families.distancing import Distancing
from epispec.stages import Stage, StageTable

ILL = {"infectious": 1.0}
S = Stage("susceptible", "susceptible", group="unaware", susceptibility=1, on_infection=ILL)
I = Stage("infectious", "infectious", infected=True, infectiousness=1, exits={"recovered": 0.15})  # noqa: E741
R = Stage("recovered", "recovered")
WANES = {"susceptible": 0.05}
TABLES = {
    "waning": (S, I, replace(R, exits=WANES)),
    "no immunity": (S, replace(I, exits={"susceptible": 0.15})),
    "waning, partial immunity": (
        S,
        I,
        replace(R, group="wary", susceptibility=0.3, on_infection=ILL, exits=WANES),
    ),
    "partial immunity, no choice": (S, I, replace(R, susceptibility=0.4, on_infection=ILL)),
    "a vaccine that wanes": (
        replace(S, exits={"vaccinated": 0.03}),
        I,
        R,
        Stage("vaccinated", "vaccinated", exits=WANES),
    ),
}


@pytest.fixture
def use(monkeypatch):
    """Give `distancing` another stage table."""

    def set_stages(stages):
        monkeypatch.setattr(Distancing, "stages", lambda *_: StageTable(stages, ILL))

    return set_stages


def test_waning_against_equations_written_by_hand(use):
    def rates(_, y):
        s, i, r, never = y
        hazard = 0.5 * i * max(0, 1 - 12 * 0.5 * i / 2)
        return [0.05 * r - hazard * s, hazard * s - 0.15 * i, 0.15 * i - 0.05 * r, -hazard * never]

    exact = solve_ivp(rates, (0, 200), [0.98, 0.02, 0, 0.98], rtol=1e-10, atol=1e-13).y[:, -1]
    use(TABLES["waning"])
    result = epichoice.solve(scenario(days=200))
    assert result.meanfield["infectious"].iloc[-1] == pytest.approx(exact[1], rel=1e-6)
    assert result.summary["meanfield"]["attack_rate"] == pytest.approx(1 - exact[3], rel=1e-6)


@pytest.mark.parametrize("name", TABLES)
def test_the_compiled_engine_lies_on_the_ode(use, name):
    use(TABLES[name])
    result = run(scenario(days=60, types=TWO_TYPES), agents=20_000, runs=24)
    assert_on_ode(result)
    attack = result.summary["agents"]["attack_rate"]
    assert abs(attack["mean"] - result.summary["meanfield"]["attack_rate"]) < 5 * attack["se"]


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(
    "matching", [{}, network("scale-free"), network(information="local")], ids=str
)
def test_the_engines_agree(use, name, matching):
    use(TABLES[name])
    source = scenario(matching=matching)
    assert_same_process(run(source, runs=40, engine="mesa"), run(source, runs=200))


@pytest.mark.parametrize("engine", ENGINES)
def test_people_who_are_infected_again_count_once(use, engine):
    use(TABLES["no immunity"])
    result = run(scenario(days=25, matching=network()), engine=engine, outcomes=True)
    ever = result.people["infected_on"].notna().mean()
    assert curves(result.runs, "incidence").sum() > ever
    assert result.summary["agents"]["attack_rate"]["mean"] == pytest.approx(ever)
    assert result.nodes["attack_rate"].mean() == pytest.approx(ever)
    first = result.transmissions.groupby("infected")["day"].min()
    later = result.people.set_index("person").query("infected_on > 0")["infected_on"]
    assert later.to_numpy() == pytest.approx(first[later.index].to_numpy())


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("information", ["global", "local"])
def test_no_network_limit_is_claimed(use, name, information):
    use(TABLES[name])
    result = epichoice.solve(scenario(matching=network(information=information)))
    assert not result.summary["meanfield"]["is_limit"]
    assert "No deterministic limit" in result.warnings[-1]


def test_a_network_limit_takes_its_rates_from_the_table(use):
    matching = network(information="local")
    expected = epichoice.solve(scenario(disease={"recovery_rate": 0.25}, matching=matching))
    use((S, replace(I, exits={"recovered": 0.25}), R))
    found = epichoice.solve(scenario(matching=matching))
    assert np.allclose(found.meanfield["infectious"], expected.meanfield["infectious"])


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("waning", {"disease": {"fatality": 0.1}}, "fatality conflicts"),
        ("no immunity", {"disease": {"initial_recovered": 0.1}}, "initial_recovered conflicts"),
        ("waning", {"disease": {"vaccination": [{"rate": 0.1}]}}, "vaccination conflicts"),
    ],
)
def test_a_feature_whose_equations_do_not_hold_is_refused(use, name, keys, message):
    use(TABLES[name])
    with pytest.raises(InputError, match=message):
        epichoice.solve(scenario(**keys))


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ((S, replace(I, exits={"recoverd": 0.1}), R), "exit to 'recoverd'"),
        ((S, replace(I, exits={}), R), "never ends"),
        ((I, S, R), "first stage"),
        ((S, I, R, R), "name of its own"),
        ((replace(S, susceptibility=2), I, R), "from 0 to 1"),
        ((replace(S, on_infection={"infectious": 0.5}), I, R), "on_infection must share 1"),
        ((S, I, replace(R, exits={"infectious": 0.1})), "without an infection"),
        ((S, I, replace(R, infectiousness=0.1)), "only the infected"),
    ],
)
def test_a_table_without_meaning_is_refused(stages, message):
    with pytest.raises(InputError, match=message):
        StageTable(stages, ILL)
