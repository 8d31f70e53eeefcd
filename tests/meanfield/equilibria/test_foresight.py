"""Foresight far from the papers' calibration: every forecast is borne out by its own epidemic."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import network, run, scenario

import epichoice
import meanfield
from benchmarks.foresight import forward_scenario
from epispec.compiled import reading_columns as r
from epispec.system import build_system
from epispec.system.forecast import Grid, Outlook
from epispec.system.record import Record
from meanfield.equilibria.local_costate import LocalCostate, Neighbours
from meanfield.integrate import integrate
from meanfield.limits.effective_degree import highest_degrees
from meanfield.limits.networks import limit_of

PATIENT = {"foresight": "forward", "discount_rate": 0.05 / 365, "infection_cost": 190}
MEASLES = {"transmission_rate": 15 / 8, "recovery_rate": 1 / 8, "initial_infected": 0.01}


def costate_by_class(system, grid, limit, path):
    """The co-state that a path implies, by time and column, and the class of each column."""
    record = Record(path.stages, path.readings)
    outlook = Outlook(grid, *(np.nan_to_num(record.mean(n)) for n in (r.HAZARD, r.COST)))
    return system.family.costate(system, outlook), np.arange(path.stages.shape[1])


def costate_by_neighbourhood(system, grid, limit, path):
    (layer,), classes = system.contacts.layers, np.arange(path.stages.shape[1])
    recovery = np.full(len(grid.times), system.scenario.disease.recovery_rate)
    neighbours = Neighbours(
        limit.neighbours_infected(path), recovery, None, 1 / layer.expected_degree()
    )
    costate = LocalCostate(system, highest_degrees(system))
    costs = costate.costs(grid, Record(path.stages, path.readings).state(system), neighbours)
    sizes = costate.forecast(grid, costs).columns.size
    return costs, np.append(classes, classes.repeat(sizes))


def assert_borne_out(source):
    """Hold the forecast against SciPy's solution of its epidemic, on a grid twice as fine."""
    system = build_system(epichoice.load(source))
    forecast = meanfield.solve(system).forecast
    knots, spans = forecast.knots, system.schedule.spans(forecast.knots[-1])
    parts = [knots[(a <= knots) & (knots <= b)] for a, b, _ in spans]
    grid = Grid(
        tuple(np.interp(np.arange(2 * len(p) - 1) / 2, np.arange(len(p)), p) for p in parts)
    )
    limit = limit_of(system)(system, forecast)
    path = integrate(limit, knots[-1], grid.periods)
    costate = costate_by_neighbourhood if forecast.columns.in_use else costate_by_class
    costs, classes = costate(system, grid, limit, path)
    gap = (costs - forecast.at(grid.times)) / system.classes.traits["infection_cost"][classes]
    counts = (grid.times <= system.days)[:, None] & (path.stages[:, classes, 0] > 1e-6)
    assert np.abs(gap)[counts].max() < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_a_random_forecast_is_borne_out(seed):
    assert_borne_out(forward_scenario(seed))


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [84, 97, 106, 142, 234, 246, 253, 274],
    ids=lambda seed: f"seed {seed}",
)
def test_the_hardest_forecasts_that_are_known_are_borne_out(seed):
    """These need a second tactic, the guard, or costs below 0."""
    assert_borne_out(forward_scenario(seed))


@pytest.mark.slow
def test_a_cap_that_is_worse_than_infection():
    """With a log cost, people who rush to be infected can want an exposure without bound."""
    source = forward_scenario(642)
    with pytest.raises(epichoice.SolverError, match="less than about 9.%.*rush to be infected"):
        epichoice.solve(source)
    for policy in source["policies"]:
        policy["exposure_cap"] = 1 - 0.85 * (1 - policy["exposure_cap"])
    assert epichoice.solve(source).meanfield["infection_cost"].min() < -5
    assert_borne_out(source)


def test_a_settled_epidemic_with_imports_matches_a_stiff_solver():
    """The stabilised steps carry nearly all of this horizon."""
    source = scenario(disease={"imports": 1e-4}, behaviour=PATIENT)
    forecast = meanfield.solve(build_system(epichoice.load(source))).forecast

    def rates(day, y):
        risk = 0.5 * y[1] + 1e-4
        x = max(0, 1 - forecast.at(day)[0] * risk / 2)
        flow = x * risk * y[0]
        loss = np.exp(-0.05 / 365 * day) * (190 * flow + y[0] * (1 - x) ** 2)
        return [-flow, flow - 0.15 * y[1], loss]

    loss = solve_ivp(rates, (0, 1e5), [0.98, 0.02, 0], "LSODA", rtol=1e-10, atol=1e-14).y[2, -1]
    assert 190 - forecast.at(0.0)[0] == pytest.approx(loss / 0.98, rel=1e-6)


@pytest.mark.slow
def test_poisson_degrees_give_what_the_full_effective_degree_model_does():
    keys = {"disease": {"vaccination": [{"rate": 0.01}], "initial_recovered": 0.1}}
    short = epichoice.load(scenario(matching=network("erdos-renyi", information="local"), **keys))
    full = {"kind": "network", "generator": "configuration", "information": "local"}
    full["degree_distribution"] = dict(enumerate(short.matching.degree_shares()))
    one, two = (epichoice.solve(s).meanfield for s in (short, scenario(matching=full, **keys)))
    for column in ("infectious", "susceptible", "exposure"):
        assert one[column].to_numpy() == pytest.approx(two[column], rel=1e-7)


@pytest.mark.slow
def test_agents_learn_a_forecast_of_measles_where_no_limit_is_known():
    source = scenario(disease=MEASLES, behaviour=PATIENT, matching=network("small-world", 20))
    found = run(source, agents=5000, runs=4).runs.query("day == 0")["infection_cost"]
    assert found.between(0, 190).all()
