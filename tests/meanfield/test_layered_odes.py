"""The ODE of layers and households, against equations that are written out here."""

import numpy as np
import pytest
from scipy.integrate import simpson, solve_ivp
from support import (
    FORWARD,
    TWO_TYPES,
    WANING,
    curves,
    declared,
    households,
    layered,
    network,
    scenario,
)

import epichoice
from meanfield.limits import households as household_limit

OUT = {"name": "out", "weight": 0.6}
CARE = {"name": "care", "weight": 0.4, "avoidable": False}


def table(source, **options):
    return epichoice.solve(source, **options).meanfield


@pytest.mark.parametrize("model", ["distancing", "activity", "vigilance"])
def test_avoidable_random_layers_are_their_weighted_sum(model):
    one, other = np.array([[1.3, 0.4], [0.8, 1.9]]), np.array([[0.2, 1.0], [1.0, 0.0]])
    layers = layered(OUT | {"mixing": one}, {"name": "b", "mixing": other, "weight": 0.5})
    whole = table(scenario(model, types=TWO_TYPES, matching={"mixing": 0.6 * one + 0.5 * other}))
    parts = table(scenario(model, types=TWO_TYPES, matching=layers))
    numbers = whole.columns[2:]
    assert parts[numbers].to_numpy() == pytest.approx(whole[numbers].to_numpy(), nan_ok=True)
    assert (parts["incidence_out"] + parts["incidence_b"]).to_numpy() == pytest.approx(
        whole["incidence"].to_numpy()
    )


def test_only_the_avoidable_risk_is_weighed_and_only_it_is_cut():
    def change(day, state):
        s, i, _ = state
        risk = 0.5 * 0.6 * i * (0.5 if day >= 10 else 1)
        out, care = s * risk * (1 - 6 * risk), s * 0.5 * 0.4 * i
        return -out - care, out + care - 0.15 * i, care

    expected = solve_ivp(change, (0, 40), [0.98, 0.02, 0], rtol=1e-11, atol=1e-13).y[:, -1]
    policy = {"start": 10, "transmission_factor": 0.5, "layers": ["out"]}
    result = epichoice.solve(scenario(matching=layered(OUT, CARE), policies=[policy]))
    last, summary = result.meanfield.iloc[-1], result.summary["meanfield"]
    found = last["susceptible"], last["infectious"], summary["infections_by_layer"]["care"]
    assert found == pytest.approx(expected)
    assert summary["basic_reproduction_number"] == pytest.approx(0.5 / 0.15)


def test_foresight_allows_for_the_risk_that_cannot_be_avoided():
    """``eta = E - V``, where `V` is what somebody who is susceptible on day 0 expects to lose."""
    found = table(scenario(days=200, matching=layered(OUT, CARE), behaviour=FORWARD))
    hazard = 0.5 * found["infectious"] * (0.6 * found["exposure"] + 0.4)
    loss = (1 - found["exposure"]) ** 2 + 12 * hazard
    to_come = simpson(np.exp(-0.1 * found["day"]) * found["susceptible"] / 0.98 * loss)
    assert found["infection_cost"][0] == pytest.approx(12 - to_come, rel=1e-4)


def test_couples_alone_infect_each_other_with_the_chance_of_one_edge():
    matching = {"kind": "network", "generator": "households", "sizes": {2: 1}}
    found = epichoice.solve(scenario(days=200, matching=matching, behaviour={"infection_cost": 0}))
    assert found.summary["meanfield"]["label"] == "Household limit"
    assert found.summary["meanfield"]["attack_rate"] == pytest.approx(0.02 + 0.98 * 0.02 / 1.3)


def test_classes_that_are_alike_at_home_need_not_be_told_apart(monkeypatch):
    source = scenario(
        types=TWO_TYPES,
        disease={"latent_rate": 0.5, "vaccination": [{"rate": [0, 0.03]}]},
        matching=layered(households(), OUT | {"mixing": [[1.3, 0.4], [0.8, 1.9]]}),
    )
    together = curves(table(source), "incidence_home", "old")
    monkeypatch.setattr(household_limit, "_sorts", lambda system, layer: 2)
    assert curves(table(source), "incidence_home", "old") == pytest.approx(together)


def test_one_network_layer_is_that_network_at_a_weighted_rate():
    for information in ("global", "local"):
        graph = network(information=information)
        alone = epichoice.solve(scenario(matching=graph, disease={"transmission_rate": 0.3}))
        layer = epichoice.solve(scenario(matching=layered(OUT | graph)))
        for key in ("attack_rate", "basic_reproduction_number", "label"):
            assert layer.summary["meanfield"][key] == pytest.approx(alone.summary["meanfield"][key])


LAW = {"distribution": "gamma", "mean": 12, "sd": 5}


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        (declared(WANING, matching=layered(households(), OUT)), "households with waning"),
        (
            scenario(matching=layered(households(), OUT | network())),
            "several layers that are networks",
        ),
        (
            scenario(matching=layered(households(avoidable=True), OUT, information="local")),
            "households with local information",
        ),
        (
            scenario(matching=layered(OUT | network(information="local"), CARE)),
            "local information with several layers",
        ),
        (
            scenario(
                matching=layered(households(avoidable=True)), behaviour={"infection_cost": LAW}
            ),
            "so many types, traits or stages",
        ),
    ],
)
def test_no_limit_is_claimed_where_there_is_none(source, reason):
    result = epichoice.solve(source)
    assert not result.summary["meanfield"]["is_limit"]
    assert any(reason in warning for warning in result.warnings)


def test_no_reproduction_number_is_made_up_for_households():
    result = epichoice.solve(scenario(matching=layered(households(), OUT)), set={"disease.r0": 3})
    assert result.summary["meanfield"]["basic_reproduction_number"] is None
    assert any("not worked out" in warning for warning in result.warnings)
