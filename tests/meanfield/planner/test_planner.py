"""The planner's optimum: against independent solutions, and against every nearby plan."""

import numpy as np
import pytest
from support import (
    FATIGUE,
    TWO_TYPES,
    WANING,
    declared,
    households,
    layered,
    network,
    reference_cases,
    scenario,
)

import epichoice
from epichoice import InputError, SolverError
from epispec.system import build_system
from epispec.system.losses import losses
from meanfield import solve
from meanfield.planner import optimum
from meanfield.planner.checks import check_aim
from meanfield.planner.optimum import find_optimum, follow
from meanfield.planner.problem import Aim, Problem

CASES = reference_cases("planner")
QUICK = ("suppress-tiring", "ceiling")
WORRY = {
    "memory": {"worry": {"change": "(hospital - worry) / 5"}},
    "signals": {"hospital": "0.1 * infectious"},
    "behaviour": {"exposure": "1 / (1 + worry)", "cost": "(1 - exposure)^2 / (1 + 50 * worry)"},
}
FEATURES = {
    "fatigue and types": scenario(
        behaviour=FATIGUE, types=TWO_TYPES, matching={"mixing": [[1.2, 0.5], [0.5, 2]]}
    ),
    "spillover": scenario("activity", behaviour={"spillover": 0.4}, disease={"latent_rate": 0.4}),
    "waning with fatigue": declared(WANING, behaviour=FATIGUE),
    "memory": scenario(**WORRY),
    "policy": scenario(
        disease={"imports": 0.002}, policies=[{"start": 3.3, "end": 9.1, "cost_factor": 0.5}]
    ),
    "households": scenario(matching=layered(households(), {"name": "out", "weight": 0.6})),
    "network": scenario(matching=network()),
}


def aim_of(source, rate=0.001, ceilings=None):
    return Aim(build_system(epichoice.load(source)), rate, ceilings or {})


def best(aim):
    check_aim(aim)
    return find_optimum(aim, solve(aim.system))


def loss_of(aim, solution):
    return losses(solution.series, aim.discount_rate)["total_loss"][0]


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[] if n in QUICK else pytest.mark.slow) for n in CASES]
)
def test_the_reference_cases(name):
    case = CASES[name]
    aim = aim_of(case["scenario"], case["discount_rate"], case["ceiling"])
    found, expected = best(aim), case["expected"]
    assert loss_of(aim, found.solution) == pytest.approx(expected["total_loss"], rel=3e-4)
    assert found.solution.attack_rate == pytest.approx(expected["attack_rate"], rel=3e-3)
    assert found.solution.peak_prevalence == pytest.approx(expected["peak_prevalence"], rel=3e-3)
    assert found.solution.peak_prevalence <= (case["ceiling"] or {}).get("infectious", 1)
    assert found.candidate.residual < 1e-4


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=pytest.mark.slow if n in ("households", "network") else [])
        for n in FEATURES
    ],
)
def test_the_gradient_is_that_of_the_ordinary_solvers_loss(name):
    aim, rng = aim_of(FEATURES[name] | {"days": 15}), np.random.default_rng(1)
    problem = Problem(aim, aim.dates(), 0.25)
    plan, way = rng.uniform(0.4, 0.9, problem.shape), rng.normal(size=problem.shape)
    up, down = (loss_of(aim, follow(aim, problem.dates, plan + n * 1e-4 * way)) for n in (1, -1))
    assert problem.loss(plan) == pytest.approx((up + down) / 2, rel=1e-4)
    slope = (problem.gradient(np.zeros((len(problem.times), 0))) * way).sum()
    assert slope == pytest.approx((up - down) / 2e-4, rel=2e-3)


@pytest.mark.parametrize(
    "name", ["fatigue and types", pytest.param("spillover", marks=pytest.mark.slow)]
)
def test_no_small_change_lowers_the_loss(name):
    aim, rng = aim_of(FEATURES[name]), np.random.default_rng(2)
    found = best(aim)
    dates, plan, least = found.problem.dates, found.candidate.plan, loss_of(aim, found.solution)
    bumps = [np.exp(-(((dates[:-1] - day) / 4) ** 2))[:, None] for day in (2, 10, 20, 33)]
    ways = [*(bump * rng.normal(size=plan.shape[1]) for bump in bumps), rng.normal(size=plan.shape)]

    def rises(centre):
        nearby = ((centre + size * way).clip(0, 1) for way in ways for size in (-0.005, 0.005))
        here = loss_of(aim, follow(aim, dates, centre))
        return np.array([loss_of(aim, follow(aim, dates, each)) - here for each in nearby])

    assert rises(plan).min() > -1e-8 * least
    assert rises(0.97 * plan).min() < -1e-5 * least, "a plan that is slightly off must fail"


@pytest.mark.slow
def test_of_several_minima_the_lowest_is_returned():
    found = best(aim_of("waning", 0.05 / 365))
    reached = np.array([*found.starts.values()])
    assert reached.max() > 1.05 * reached.min()
    assert found.candidate.loss == pytest.approx(reached.min(), rel=1e-3)


def test_the_plan_keeps_to_the_scenarios_own_cap():
    found = best(
        aim_of(scenario(days=20, policies=[{"start": 2.5, "end": 6, "exposure_cap": 0.1}]))
    )
    capped = (found.problem.dates[:-1] >= 2.5) & (found.problem.dates[1:] <= 6)
    assert (found.candidate.plan[capped] == 0.1).all() and found.candidate.plan[~capped].min() > 0.1


def test_an_unconverged_plan_is_an_error(monkeypatch):
    for name in ("_ROUGH", "_FINE"):
        monkeypatch.setattr(optimum, name, optimum.Effort(1e-5, 1e-4, passes=1))
    with pytest.raises(SolverError, match="did not converge"):
        best(aim_of(scenario(behaviour={"infection_cost": 100})))


def test_a_ceiling_that_no_plan_can_keep_is_an_error():
    """Those who are already exposed take prevalence past it."""
    source = scenario(days=6, disease={"latent_rate": 1, "initial_infected": None})
    source["disease"]["initial"] = {"exposed": 0.05}
    with pytest.raises(SolverError, match="keeps infectious below its ceiling of 0.02"):
        best(aim_of(source, ceilings={"infectious": 0.02}))


@pytest.mark.parametrize(
    ("source", "ceilings", "message"),
    [
        (scenario(), {"infectous": 0.1}, "Did you mean 'infectious'"),
        (scenario(), {"infectious": 0.01}, "already broken on day 0"),
        (scenario(disease={"fatality": 0.1}), {"dead": 0.01}, "declare them as a stage"),
        (scenario("nash-sir"), {}, "conflicts with model = 'nash-sir'"),
        (scenario(behaviour={"exposure": "1 - risk"}), {}, "what distancing costs"),
        (scenario(policies=[{"when": "day > 3", "cost_factor": 2}]), {}, "policies.0.when"),
        (scenario(matching=network(information="local")), {}, "information = 'local'"),
        (scenario(matching=network("scale-free")), {}, "scale-free network"),
        (scenario(**WORRY | {"behaviour": WORRY["behaviour"] | {"information_lag": 2}}), {}, "lag"),
    ],
)
def test_what_cannot_be_planned_is_refused_by_name(source, ceilings, message):
    with pytest.raises(InputError, match=message):
        check_aim(aim_of(source, ceilings=ceilings))
