"""The compiled integrator, against SciPy on equations that are written out here."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import at_rate, declared, scenario

import epichoice
from epispec.system import build_system
from meanfield.equilibria.stepping import Accuracy, blank_plan, cross
from meanfield.limits.well_mixed import WellMixed

BETA, GAMMA, WANING_RATE = 0.5, 0.15, 1.0
COSTS = {"infection_cost": 12, "distancing_cost": 2}
SEASONAL = scenario(disease={"forcing": "1 + 0.5 * sin(day / 3)"}, behaviour=COSTS)


def by_scipy(times, season=0.0, waning=0.0):
    """The susceptible and the infectious, by time, among people who distance."""

    def rates(day, state):
        s, i = state
        risk = BETA * (1 + season * np.sin(day / 3)) * i
        infections = (1 - COSTS["infection_cost"] * risk / COSTS["distancing_cost"]) * risk * s
        return [waning * (1 - s - i) - infections, infections - GAMMA * i]

    span = times[0], times[-1]
    return solve_ivp(rates, span, [0.98, 0.02], "DOP853", times, rtol=3e-14, atol=1e-30).y.T


def by_stepping(source, times, tolerance, plan, **changes):
    """The susceptible and the infectious by time, and the day that was reached."""
    system = build_system(epichoice.load(source))
    limit = WellMixed(system, None)
    accuracy = Accuracy(
        tolerance=tolerance,
        floors=np.where(limit.scarce(), 0.0, 1.0),
        infected=limit.spread(system.stages.infected),
        quiet_from=np.inf,
        last_day=times[-1],
        discount_rate=0.0,
        longest_step=np.inf,
    )._replace(**changes)
    choices, start = limit.chooser.choices, limit.start()
    states, reached = cross(choices, limit.flows, None, accuracy, plan, start, times)
    return states[:, :2], reached


def steps_in(plan):
    return plan[plan[:, 0] > 0]


def error_with_even_steps(length, stiffness, times):
    """The largest error at any of the `times`, when every step has this length.

    `stiffness` is a step's length times the rate of decay in the plan. At 0 the steps are Dormand
    and Prince's. Otherwise they are Chebyshev steps, and it sets their number of stages.
    """
    decay = stiffness / length
    plan = np.tile([length, decay], (round(times[-1] / length), 1))
    found, _ = by_stepping(SEASONAL, times, 1e-4, plan)
    assert (plan == [length, decay]).all(), "the plan must be followed to the end"
    return np.abs(found - by_scipy(times, season=0.5)).max()


@pytest.mark.parametrize(
    ("stiffness", "order"),
    [(0, 5), (1, 2), (50, 2)],
    ids=["Dormand-Prince", "2 Chebyshev stages", "11 Chebyshev stages"],
)
@pytest.mark.parametrize("points", [17, 1000], ids=["at the ends of steps", "within steps"])
def test_the_order_of_convergence(stiffness, order, points):
    """The rates depend on the day, so a stage that is taken at the wrong time lowers the order."""
    times, lengths = np.linspace(0, 16, points), [1 / 2, 1 / 4, 1 / 8]
    errors = [error_with_even_steps(length, stiffness, times) for length in lengths]
    fitted = np.polyfit(np.log(lengths), np.log(errors), 1)[0]
    # Dormand and Prince made their leading error so small that the next order still shows.
    assert order - 0.2 < fitted < order + 1


@pytest.mark.parametrize("tolerance", [1e-6, 1e-8, 1e-10])
def test_the_error_follows_the_tolerance(tolerance):
    """Each step may err by the tolerance, and no step is needlessly short."""
    times = np.linspace(0, 100, 401)
    plan = blank_plan(times)
    found, reached = by_stepping(SEASONAL, times, tolerance, plan)
    error = np.abs(found / by_scipy(times, season=0.5) - 1).max()
    assert reached == 100 and tolerance / 10 < error < len(steps_in(plan)) * tolerance


def test_a_settled_epidemic_is_crossed_in_long_stabilised_steps():
    """Immunity is so brief that the epidemic settles without waves, at a known steady state."""
    source = declared(at_rate("recovered", "susceptible", WANING_RATE), behaviour=COSTS)
    times = np.append(np.linspace(0, 600, 61), 50_000)
    plan = blank_plan(times)
    found, reached = by_stepping(source, times, 1e-8, plan)
    assert found[:-1] == pytest.approx(by_scipy(times[:-1], waning=WANING_RATE), rel=1e-6)
    s, i = found[-1]
    assert BETA * (1 - 6 * BETA * i) * s == pytest.approx(GAMMA, rel=1e-7)
    assert WANING_RATE * (1 - s - i) == pytest.approx(GAMMA * i, rel=1e-7)
    # Dormand-Prince steps alone are unstable above about 3 days, so over 10,000 would be needed.
    lengths, decays = steps_in(plan).T
    assert reached == 50_000 and len(lengths) < 300 and lengths[decays > 0].max() > 1000


def test_a_trough_keeps_its_relative_accuracy_until_nothing_can_end_it():
    source, times = scenario(disease={"transmission_rate": 0}), np.linspace(0, 1000, 11)
    exact = 0.02 * np.exp(-GAMMA * times)  # it falls to 1e-67
    found, _ = by_stepping(source, times, 1e-8, blank_plan(times))
    assert found[:, 1] == pytest.approx(exact, rel=1e-5, abs=0)
    found, _ = by_stepping(source, times, 1e-8, blank_plan(times), quiet_from=550.0)
    assert found[:6, 1] == pytest.approx(exact[:6], rel=1e-5, abs=0)
    assert (found[6:, 1] == 0).all()


def test_no_step_is_longer_than_the_longest_allowed():
    times = np.array([0.0, 40.0])
    plan = blank_plan(times)
    found, _ = by_stepping(SEASONAL, times, 1e-4, plan, longest_step=0.5)
    assert plan[:, 0].max() == 0.5
    assert found == pytest.approx(by_scipy(times, season=0.5), rel=1e-6)


def test_a_plan_is_repeated_only_while_it_is_accurate():
    times = np.linspace(0, 60, 7)
    plan = blank_plan(times)
    by_stepping(SEASONAL, times, 1e-6, plan)
    first = plan.copy()
    by_stepping(SEASONAL, times, 1e-6 / 5, plan)
    assert (plan == first).all()
    found, _ = by_stepping(SEASONAL, times, 1e-11, plan)
    assert len(steps_in(plan)) > 5 * len(steps_in(first))
    assert found == pytest.approx(by_scipy(times, season=0.5), rel=1e-9)


def test_it_stops_on_the_day_on_which_the_rule_loses_its_value():
    times = np.array([0.0, 5.0, 20.0])
    source = scenario(behaviour={"exposure": "sqrt(1 - day / 10)"})
    _, reached = by_stepping(source, times, 1e-8, blank_plan(times))
    assert reached == pytest.approx(10, abs=1e-6)
