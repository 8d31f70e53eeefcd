"""Each rule maximises its payoff, alone, in the game, and over a whole path."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.optimize import minimize_scalar
from support import FATIGUE, FORWARD, TWO_TYPES, curves, scenario

import epichoice
import meanfield
from epispec.families import activity, distancing, nash_sir, vigilance
from epispec.system import build_system
from epispec.system.chooser import Chooser
from meanfield.equilibria.foresight import solve_forecast
from meanfield.limits.well_mixed import WellMixed

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)


def between(low, high):
    return st.floats(low, high, allow_subnormal=False)


def assert_minimises(chosen, loss, low, high):
    best = minimize_scalar(loss, bounds=(low, high), options={"xatol": 1e-11})
    least = min(best.fun, loss(low), loss(high))
    assert low <= chosen <= high
    assert loss(chosen) <= least + 1e-9 * (1 + abs(least))


@quick
@given(between(0, 0.5), between(0, 100), between(0.1, 10))
def test_distancing_rules(risk, eta, c):
    x = distancing.quadratic_choice(risk, eta, c)
    assert_minimises(x, lambda x: c / 2 * (1 - x) ** 2 + eta * risk * x, 0, 2)
    x = distancing.log_choice(risk, eta, c)
    assert_minimises(x, lambda x: c * (x - math.log(x) - 1) + eta * risk * x, 1e-9, 2)


@quick
@given(between(0, 0.1), between(0, 1), between(0, 200), between(1.2, 4))
def test_activity_rule(risk, belief, tau, e):
    x = activity.activity_choice(risk, belief, tau, e, 0.0)
    assert_minimises(x, lambda x: tau * belief * risk * x - (e * x - x**e) / (e - 1), 0, 2)


@quick
@given(between(0, 0.1), between(0, 1), between(0, 1e4), between(0.2, 0.99))
def test_vigilance_rule(risk, belief, loss, phi):
    g = (1 / phi - 1) / 2
    v = vigilance.nash_filter(risk, belief, loss, phi) ** (-1 / g) - 1
    assert_minimises(v, lambda v: v + loss * belief * risk * (1 + v) ** -g, 0, 1e4)


@quick
@given(
    between(0, 3),
    between(0.1, 0.9),
    between(0, 0.1),
    between(0, 1),
    between(0.01, 1),
    between(0, 1),
)
def test_nash_sir_distancing_is_a_best_response_to_itself(harm, unaware, aware, alpha, a1, a2):
    x = nash_sir.nash_distancing(harm, 1.0, 1.0, unaware, aware, alpha, a1, a2)
    benefit = a1 + a2 * (x * unaware + aware)
    assert_minimises(x, lambda own: own * (x * harm - benefit), 1 - alpha, 1)


def exposures(source, stages):
    """Exposure by type and stage in one state."""
    chooser = Chooser(build_system(epichoice.load(source)))
    stages = np.array([stages], float)
    return chooser.respond(np.zeros(1), stages).exposure[0]


def three_types(model, costs, mixing, **behaviour):
    types = [{"name": name, "share": "1/3"} for name in "abc"]
    behaviour["infection_cost"] = list(costs)
    return scenario(
        model,
        disease={"transmission_rate": 0.4},
        behaviour=behaviour,
        types=types,
        matching={"mixing": np.array(mixing).tolist()},
    )


def test_biased_mixing_finds_the_type_that_dropping_misses():
    source = three_types("activity", (800, 50, 200), [[1, 0.5, 0], [0.5, 1, 0.75], [0, 0.75, 1]])
    x = exposures(source, [[0.25, 0.05, 0], [0.25, 0.05, 0], [0.28, 0.02, 0]])[:, 0]
    assert x == pytest.approx([0, 0.705243, 0.00724813], rel=1e-6)


def arrays(shape, low, high):
    size = int(np.prod(shape))
    return st.lists(between(low, high), min_size=size, max_size=size).map(
        lambda v: np.reshape(v, shape)
    )


@quick
@given(
    st.sampled_from(["quadratic", "curved", "spillover", "vigilance", "distancing"]),
    arrays((3, 3), 1e-4, 1),
    arrays((3, 3), 0, 2),
    arrays(3, 0, 2000),
    arrays((3, 3), -0.9, 0.9),
    between(1.3, 3.5),
    st.booleans(),
)
def test_each_type_best_responds_to_the_others(kind, state, w, costs, spill, e, symmetric):
    state, w = state / state.sum(axis=1, keepdims=True) / 3, (w + w.T) / 2 if symmetric else w
    model = kind if kind in ("vigilance", "distancing") else "activity"
    keys = {"curved": {"payoff_exponent": e}, "spillover": {"spillover": spill.tolist()}}.get(
        kind, {}
    )
    x = exposures(three_types(model, costs, w, **keys), state)
    s, i, _ = state.T
    stakes = costs * 0.4 * (w @ (x[:, 1] * i)) * (1 if model == "distancing" else s / (s + i))
    pulls = spill @ (state * (x - 1)).sum(axis=1) * (kind == "spillover")
    e = keys.get("payoff_exponent", 2)
    for own, stake, pull in zip(x[:, 0], stakes, pulls, strict=True):
        if model == "vigilance":
            assert_minimises(own, lambda x, k=stake: x**-3 + k * x, 1e-3, 1)
        else:
            assert_minimises(
                own, lambda x, k=stake, p=pull: k * x - (e * x * (1 + p) - x**e) / (e - 1), 0, 9
            )


solved_often = settings(quick, max_examples=15)
families = st.sampled_from(["distancing", "activity", "vigilance"])


@solved_often
@given(families, between(0, 1.5), between(1e-6, 0.5), between(0, 5000), st.booleans())
def test_shares_stay_shares(model, beta, seed, cost, extended):
    disease = {"transmission_rate": beta, "initial_infected": seed}
    columns = ["susceptible", "infectious", "recovered"]
    if extended:
        disease |= {"latent_rate": 0.4, "symptom_rate": 0.3, "asymptomatic_share": 0.3}
        disease |= {"fatality": 0.1, "vaccination": [{"start": 5, "rate": 0.02}]}
        columns += ["exposed", "isolated", "vaccinated", "dead"]
    table = epichoice.solve(
        scenario(model, 80, disease, {"infection_cost": cost}, types=TWO_TYPES)
    ).meanfield
    assert table[columns].min(axis=None) >= 0
    assert table[columns].max(axis=None) <= 1 + 1e-12
    assert table[columns].sum(axis=1).to_numpy() == pytest.approx(1, abs=1e-9)


@solved_often
@given(families, between(0.05, 0.95), between(0, 3000), st.booleans())
def test_identical_types_are_one_type(model, share, cost, matrix):
    one = scenario(model, behaviour={"infection_cost": cost})
    two = one | {"types": [{"name": "a", "share": share}, {"name": "b", "share": 1 - share}]}
    two["matching"] = {"mixing": [[1, 1], [1, 1]]} if matrix else {}
    expected, found = epichoice.solve(one).meanfield, epichoice.solve(two).meanfield
    for group in ("all", "a", "b"):
        for column in ("infectious", "exposure"):
            assert curves(found, column, group) == pytest.approx(curves(expected, column), rel=1e-5)


@solved_often
@given(st.sampled_from(["distancing", "activity", "vigilance", "nash-sir"]), between(0.05, 1.2))
def test_no_infection_cost_is_plain_sir(model, beta):
    free = {"effectiveness": 0} if model == "nash-sir" else {"infection_cost": 0}
    table = epichoice.solve(scenario(model, 25, {"transmission_rate": beta}, free)).meanfield
    s, i = table["susceptible"], table["infectious"]
    leaving = 0.2 if model == "nash-sir" else 0.15
    assert (s + i - leaving / beta * np.log(s / 0.98)).to_numpy() == pytest.approx(1, abs=1e-7)


def discounted_loss(model, t, x, risk, c, cost, rho):
    """The expected loss of a plan, from its definition."""
    s = np.exp(-cumulative_trapezoid(x * risk, t, initial=0))
    flow = s * (c / 2 * (1 - x) ** 2 + cost * x * risk)
    if model == "activity":
        i = (
            0.02 / 0.98 + cumulative_trapezoid(x * risk * s * np.exp(0.15 * t), t, initial=0)
        ) * np.exp(-0.15 * t)
        flow = (s + i) * (1 - x) ** 2 + cost * x * risk * s
    return trapezoid(np.exp(-rho * t) * flow, t)


@pytest.mark.parametrize(
    ("model", "behaviour", "rest"),
    [
        ("distancing", {}, {}),
        (
            "distancing",
            FATIGUE,
            {"types": TWO_TYPES, "policies": [{"start": 10, "cost_factor": 0.7}]},
        ),
        ("activity", {}, {}),
    ],
)
def test_a_forward_looking_person_cannot_gain_by_another_path(model, behaviour, rest):
    from epispec.compiled import reading_columns as r
    from epispec.system.record import Record
    from meanfield.integrate import integrate

    def gains(foresight):
        system = build_system(
            epichoice.load(scenario(model, 150, (), behaviour | foresight, **rest))
        )
        periods = [np.linspace(a, b, 4000) for a, b, _ in system.schedule.spans(150)]
        path = integrate(WellMixed(system, meanfield.solve(system).forecast), 150, periods)
        record, t = Record(path.stages, path.readings), np.concatenate(periods)
        for k, cost in enumerate(system.classes.traits["infection_cost"]):
            x, risk, c = (record.mean(n)[:, k] for n in (r.EXPOSURE, r.RISK, r.DISTANCING_COST))
            base = discounted_loss(model, t, x, risk, c, cost, 0.1)
            for middle in (2, 8, 15, 30):
                for size in (-0.1, -0.005, 0.005, 0.1):
                    other = (x + size * np.exp(-(((t - middle) / 4) ** 2))).clip(min=0)
                    yield base - discounted_loss(model, t, other, risk, c, cost, 0.1)

    assert max(gains(FORWARD)) <= 0
    assert max(gains({})) > 0, "the same perturbations must improve on a myopic plan"


def test_an_unconverged_forecast_is_an_error():
    system = build_system(epichoice.load(scenario(behaviour=FORWARD)))
    with pytest.raises(epichoice.SolverError, match="residual"):
        solve_forecast(system, WellMixed, most_sweeps=2)
    assert epichoice.solve(system.scenario).summary["meanfield"]["residual"] < 1e-6


def test_the_forecast_does_not_depend_on_the_days_reported():
    short, long = (epichoice.solve(scenario(days=d, behaviour=FORWARD)).meanfield for d in (5, 200))
    assert short["infection_cost"].to_numpy() == pytest.approx(long["infection_cost"][:6], rel=1e-5)


def test_doubtful_assumptions_are_flagged():
    impatient = epichoice.solve(scenario(behaviour=FORWARD | {"discount_rate": 0.05}))
    assert "distancing_cost / 2" in impatient.warnings[0]
    assert not epichoice.solve(scenario(behaviour=FORWARD)).warnings
    crossed = scenario("activity", types=TWO_TYPES, matching={"mixing": [[0.1, 2], [2, 0.1]]})
    assert "several equilibria" in epichoice.solve(crossed).warnings[0]


@pytest.mark.parametrize("exponent", [3, pytest.param(8, marks=pytest.mark.slow)])
def test_a_steep_payoff_passes_through_its_corner(exponent):
    types = [{"name": "young", "share": 0.6}, {"name": "old", "share": 0.4, "infection_cost": 150}]
    source = scenario("activity", 200, (), {"payoff_exponent": exponent, "infection_cost": 20})
    source |= {"types": types, "matching": {"mixing": [[1.5, 0.2], [1, 3]]}}
    old = curves(epichoice.solve(source).meanfield, "exposure", "old")[0]
    assert old.min() == 0 and old[-1] > 0.5


@pytest.mark.slow
def test_a_steep_formula_passes_through_its_corner_too():
    types = [{"name": "young", "share": 0.6}, {"name": "old", "share": 0.4, "infection_cost": 150}]
    source = scenario("activity", 5, (), {"payoff_exponent": 8, "infection_cost": 20})
    source |= {"types": types, "matching": {"mixing": [[1.5, 0.2], [1, 3]]}}
    rule = {"behaviour.exposure": "max(0, 1 - infection_cost * 7 / 8 * belief * risk)^(1 / 7)"}
    own, built_in = (epichoice.solve(source, set=keys).meanfield for keys in (rule, {}))
    assert own["infectious"].to_numpy() == pytest.approx(built_in["infectious"], rel=1e-4)


def test_foresight_when_imports_leave_nobody_susceptible():
    """With no transmission the co-state is constant: eta (rho + x risk) + cost(x) = rho E."""
    disease = {"transmission_rate": 0, "initial_infected": 0, "imports": 0.05}
    keys = FORWARD | {"discount_rate": 0.002, "infection_cost": 100}
    first = epichoice.solve(scenario(disease=disease, behaviour=keys)).meanfield.iloc[0]
    eta, x = first["infection_cost"], first["exposure"]
    assert eta * (0.002 + x * 0.05) + (1 - x) ** 2 == pytest.approx(0.002 * 100, rel=1e-5)
