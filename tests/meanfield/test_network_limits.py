"""The limits in which people know their degree or look ahead on a network, against other work."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import FORWARD, households, layered, network, reference_cases, scenario, three_degrees

import epichoice
import meanfield
from epispec.system import build_system, neighbourhoods

CASES = reference_cases("networks")
AHEAD = {"foresight": "forward", "discount_rate": 0.01}


def solved(source):
    return epichoice.solve(source).summary["meanfield"]


@pytest.mark.parametrize("name", CASES)
def test_the_reference_cases(name):
    case, found = CASES[name], solved(CASES[name]["scenario"])
    close = 1e-3 if "parameters" in case["scenario"] else 1e-5
    expected = dict(case["expected"])
    assert found["peak_day"] == pytest.approx(expected.pop("peak_day"), abs=0.05)
    for key, value in expected.items():
        assert found[key] == pytest.approx(value, rel=close)
    if by_degree := case.get("attack_rate_by_degree"):
        rates = found["attack_rate_by_degree"]
        assert list(rates.values()) == pytest.approx(list(by_degree.values()), rel=close)


def test_both_sides_choose_by_their_degree():
    """A plain solver for `activity`, in which each infectious end counts by its exposure."""
    d, a, tau, gamma, cost = np.array([3, 6, 16]), np.array([0.6, 0.3, 0.1]), 0.5 / 5.2, 0.15, 60

    def rates(_, state):
        theta, ill, live = state[:3], state[3:6], state[6:].reshape(3, 3)
        susceptible = a * 0.98 * theta**d
        ends = d * susceptible @ (live / theta[:, None]) / (d @ susceptible)
        x, belief = np.ones(3), susceptible / (susceptible + ill)
        for _ in range(40):
            x = (x + np.maximum(0, 1 - cost / 2 * belief * tau * d * (ends @ x))) / 2
        passing = tau * np.outer(x, x) * live
        infected = susceptible * d * passing.sum(axis=1) / theta
        change = infected * (d - 1) / theta / 5.2 - passing - gamma * live
        return [*-passing.sum(axis=1), *(infected - gamma * ill), *change.ravel()]

    start = [1, 1, 1, *0.02 * a, *np.tile(0.02 * a * d / 5.2, 3)]
    theta = solve_ivp(rates, (0, 40), start, rtol=1e-8, atol=1e-11).y[:3, -1]
    found = solved(scenario("activity", matching=three_degrees(information="degree")))
    expected = 1 - 0.98 * theta**d
    assert list(found["attack_rate_by_degree"].values()) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "matching",
    [
        network("erdos-renyi"),
        network("erdos-renyi", information="local"),
        layered(households(), {"name": "out"}),
    ],
)
def test_the_degrees_add_up_to_the_whole(matching):
    from meanfield.by_degree import by_degree

    disease = {"vaccination": [{"start": 3.5, "rate": 0.02}], "initial_recovered": 0.1}
    solution = meanfield.solve(
        build_system(epichoice.load(scenario(matching=matching, disease=disease)))
    )
    table = by_degree(solution)
    assert table["share"] @ table["attack_rate"] == pytest.approx(solution.attack_rate, rel=1e-5)
    assert table["attack_rate"].is_monotonic_increasing


def test_a_couples_costate_has_its_closed_form():
    """With one infectious neighbour and no other, ``(rho + gamma + tau x) V = cost + tau x E``."""
    source = scenario(
        behaviour=AHEAD | {"infection_cost": 4}, matching=network("regular", 1, information="local")
    )
    forecast = meanfield.solve(build_system(epichoice.load(source))).forecast
    # With x = 1 - eta tau / c, that is a quadratic in eta = E - V.
    tau, decay = 0.5, 0.16
    eta = np.roots([tau**2 / 4, -(decay + tau), decay * 4]).min()
    assert forecast.among(10.0, 0, 0, 1) == pytest.approx(eta, rel=1e-6)
    assert forecast.among(10.0, 0, 0, 0) == pytest.approx(4)


@pytest.mark.slow
def test_bands_of_neighbourhoods_change_little(monkeypatch):
    matching = three_degrees(information="local", degree_distribution={4: 0.95, 60: 0.05})
    source = scenario(behaviour=AHEAD, matching=matching, disease={"vaccine_day": 40})
    banded = solved(source)
    monkeypatch.setattr(neighbourhoods, "_ALL_KEPT", 60)
    neighbourhoods.banded_neighbourhoods.cache_clear()
    exact = solved(source)
    neighbourhoods.banded_neighbourhoods.cache_clear()
    for key in ("attack_rate", "peak_prevalence"):
        assert banded[key] == pytest.approx(exact[key], rel=1e-3) and banded[key] != exact[key]


@pytest.mark.parametrize(
    ("model", "matching", "reason"),
    [
        ("distancing", three_degrees(), "not their own"),
        ("activity", three_degrees(information="degree"), "lasting neighbour"),
        ("distancing", network("small-world", information="degree"), "no limit is known"),
        ("distancing", three_degrees(information="degree"), None),
    ],
)
def test_foresight_that_is_no_exact_best_response_gets_a_warning(model, matching, reason):
    warnings = epichoice.solve(scenario(model, behaviour=FORWARD, matching=matching)).warnings
    found = [text for text in warnings if text.startswith("Foresight is only")]
    assert len(found) == (reason is not None)
    assert all(reason in text and 'information = "degree"' in text for text in found)
