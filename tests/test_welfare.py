"""The costs in a series, against values that are known by other routes."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epichoice
import meanfield
from epichoice.comparison.welfare import discounted, losses
from epispec.system import build_system

BETA, GAMMA, SEED = 3.1 / 7, 1 / 7, 0.95e-4


def solved(name, **overrides):
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    return meanfield.solve(build_system(epichoice.load(name, keys)))


def losses_of(solution, rate):
    return losses(solution.system, solution.series, rate)


def test_a_steady_cost_is_discounted_as_in_continuous_time():
    costs = np.vstack([[0.0], np.full((200, 1), 3.0)])
    assert discounted(costs, 0.01)[0] == pytest.approx(300 * (1 - np.exp(-2)), rel=1e-5)


def test_an_infinite_cost_stays_infinite_however_late():
    costs = np.zeros((2000, 2))
    costs[-1] = np.inf, np.nan
    infinite, unknown = discounted(costs, 1.0)
    assert infinite == np.inf and np.isnan(unknown)


def test_forward_looking_people_lose_what_their_co_state_says():
    """Susceptibility is worth `eta(0)` more than infection, whose long-run cost is `E`."""
    rho, cost = 0.02, 300.0
    solution = solved(
        "forward", days=700, behaviour__discount_rate=rho, behaviour__infection_cost=cost
    )
    each = losses_of(solution, rho)["total_loss"][0] / (1 - SEED)
    assert each == pytest.approx(cost - solution.forecast.at(0.0)[0], rel=1e-4)


@pytest.mark.slow
def test_each_tiring_forward_looking_type_loses_what_its_co_state_says():
    solution = solved(
        "young-old", days=1400, behaviour__foresight="forward", behaviour__discount_rate=0.01
    )
    each = losses_of(solution, 0.01)["total_loss"][1:] / (1 - SEED)
    assert each == pytest.approx([1500, 2900] - solution.forecast.at(0.0), rel=1e-4)


def test_nash_losses_add_up_to_the_economic_loss():
    solution = solved("nash-interior", days=300)
    total = losses_of(solution, 0.0)["total_loss"][0]
    assert total == pytest.approx(solution.equilibrium.economic_loss, rel=3e-3)


def test_losses_under_a_cost_factor_match_an_independent_integration():
    eta, rho = 2761.63, 0.002

    def rates(day, state, factor):
        s, i = state[:2]
        x = 1 - eta * BETA * i / (2 * factor)
        flow, effort, weight = BETA * x * s * i, s * (1 - x) ** 2, np.exp(-rho * day)
        return [
            -flow,
            flow - GAMMA * i,
            *(weight * np.array([eta * flow, factor * effort, effort])),
        ]

    state = [1 - SEED, SEED, 0, 0, 0]
    for span, factor in (((0, 30), 1), ((30, 90), 0.9), ((90, 365), 1)):
        state = solve_ivp(rates, span, state, args=(factor,), rtol=1e-9, atol=1e-13).y[:, -1]
    found = losses_of(solved("eased-and-lifted"), rho)
    assert found["infection_loss"][0] == pytest.approx(state[2], rel=1e-5)
    assert found["distancing_loss"][0] == pytest.approx(state[3], rel=5e-4)
    assert found["unsubsidised_loss"][0] == pytest.approx(state[2] + state[4], rel=5e-4)


def test_in_activity_the_unaware_bear_the_lost_payoff():
    solution = solved("activity", days=300)
    columns = {name: values[:, 0] for name, values in solution.series.columns.items()}
    daily = (columns["susceptible"] + columns["infectious"]) * (1 - columns["exposure"]) ** 2
    found = losses_of(solution, 0.0)
    assert found["distancing_loss"][0] == pytest.approx(np.trapezoid(daily), rel=1e-9)
    assert found["infection_loss"][0] == pytest.approx(182.5 * (solution.attack_rate - 0.001))


def test_the_whole_is_the_mean_of_its_types():
    aimed = [{"start": 20, "end": 60, "cost_factor": 0.5, "types": ["old"]}]
    found = losses_of(solved("young-old", days=100, policies=aimed), 0.001)
    for everybody, young, old in found.values():
        assert everybody == pytest.approx(0.7 * young + 0.3 * old)
    subsidy = found["unsubsidised_loss"] - found["total_loss"]
    assert subsidy[1] == 0 and subsidy[2] > 0


@pytest.mark.parametrize(
    ("name", "engine", "agents"),
    [
        ("young-old", "fast", 200_000),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in (
                ("varied-costs", "fast", 200_000),
                ("activity", "fast", 200_000),
                ("vigilance", "fast", 200_000),
                ("nash-interior", "fast", 200_000),
                ("activity", "mesa", 5_000),
            )
        ),
    ],
)
def test_agents_lose_what_the_ode_does(name, engine, agents):
    keys = {"days": 60, "disease.initial_infected": 0.03 if engine == "mesa" else 0.002}
    other = epichoice.load(name, {"policies": [{"start": 20, "transmission_factor": 0.7}]})
    table = epichoice.compare(
        name, other, set=keys, agents=agents, runs=16, engine=engine
    ).comparison
    rows = table[table["measure"].str.endswith("_loss")]
    assert len(rows) >= 6 and (rows["se"] < 0.05 * rows["meanfield"]).all()
    assert ((rows["mean"] - rows["meanfield"]).abs() < 4.5 * rows["se"]).all()
