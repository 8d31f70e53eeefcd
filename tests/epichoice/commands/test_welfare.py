"""The costs in a series, against values that are known by other routes."""

import numpy as np
import pytest
from scipy.integrate import simpson, solve_ivp
from support import ENGINES, FATIGUE, network, scenario

import epichoice
import meanfield
from epispec.system import build_system
from epispec.system.losses import discounted, losses

BETA, GAMMA, SEED = 3.1 / 7, 1 / 7, 0.95e-4


def solved(name, **overrides):
    keys = {key.replace("__", "."): value for key, value in overrides.items()}
    return meanfield.solve(build_system(epichoice.load(name, keys)))


def losses_of(solution, rate):
    return losses(solution.series, rate)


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
    assert total == pytest.approx(solution.equilibrium.economic_loss, rel=3e-4)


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
    assert found["distancing_loss"][0] == pytest.approx(state[3], rel=1e-6)
    assert found["unsubsidised_loss"][0] == pytest.approx(state[2] + state[4], rel=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("start", [10, 10.3])
@pytest.mark.parametrize("matching", [{}, network(information="local")], ids=["random", "local"])
def test_losses_are_integrated_across_policy_dates(engine, start, matching):
    """Nobody is infected, so a cap of 0.4 costs `c` 0.36 / 2 a day, and fatigue raises `c`."""
    source = scenario(days=20, disease={"transmission_rate": 0}, behaviour=FATIGUE)
    source["matching"] = matching
    policy = {"start": start, "end": start + 7, "exposure_cap": 0.4, "cost_factor": 0.5}
    table = epichoice.compare(
        source, source | {"policies": [policy]}, agents=100, runs=1, engine=engine, discount_rate=0
    ).comparison.set_index("measure")
    fatigue = 0.3 * 0.6 / 0.05 * (7 + np.expm1(-0.05 * 7) / 0.05)
    for measure, base in (("distancing_loss", 1), ("unsubsidised_loss", 2)):
        found = table.loc[measure, ["mean", "meanfield"]].iloc[1].tolist()
        # Between its steps, which last up to a day, fatigue is extrapolated along a straight line.
        assert found[0] == pytest.approx(0.98 * 0.18 * (7 * base + fatigue), rel=1e-3)
        assert found[1] == pytest.approx(0.98 * 0.18 * (7 * base + fatigue), rel=1e-6)


def test_a_short_cap_on_a_fast_epidemic_matches_an_independent_integration():
    def rates(_, state, cap):
        s, i = state[:2]
        x = min(cap, max(0, 1 - 3 * 1.5 * i / 2))
        return [-1.5 * x * s * i, 1.5 * x * s * i - 0.15 * i, s * (1 - x) ** 2]

    state = [0.98, 0.02, 0]
    for span, cap in (((0, 2), 1), ((2, 9), 0.3), ((9, 40), 1)):
        state = solve_ivp(rates, span, state, args=(cap,), rtol=1e-10, atol=1e-13).y[:, -1]
    source = scenario(disease={"transmission_rate": 1.5}, behaviour={"infection_cost": 3})
    capped = source | {"policies": [{"start": 2, "end": 9, "exposure_cap": 0.3}]}
    table = epichoice.compare(source, capped, agents=10**6, discount_rate=0).comparison
    found = table.query("measure == 'distancing_loss'").iloc[1]
    assert found["meanfield"] == pytest.approx(state[2], rel=1e-4)  # the choice has corners
    assert abs(found["mean"] - state[2]) < 4.5 * found["se"] < 0.003 * state[2]


@pytest.mark.slow
def test_a_sample_of_people_who_differ_gives_their_losses():
    spread = {"distribution": "lognormal", "mean": 14, "sd": 8}
    source = scenario(days=12, behaviour={"infection_cost": spread})
    eased = source | {"policies": [{"start": 3.5, "cost_factor": 0.5}]}
    table = epichoice.compare(source, eased, agents=140_000, runs=12).comparison
    rows = table[table["measure"].str.endswith("_loss")]
    assert len(rows) == 8 and ((rows["mean"] - rows["meanfield"]).abs() < 6 * rows["se"]).all()


def test_in_activity_the_unaware_bear_the_lost_payoff():
    solution = solved("activity", days=300)
    columns = {name: values[:, 0] for name, values in solution.series.columns.items()}
    daily = (columns["susceptible"] + columns["infectious"]) * (1 - columns["exposure"]) ** 2
    found = losses_of(solution, 0.0)
    assert found["distancing_loss"][0] == pytest.approx(simpson(daily), rel=1e-6)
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
