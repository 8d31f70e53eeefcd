"""The ODE against equations written out by hand, and the closed forms against the ODE."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from support import TWO_TYPES, curves, scenario

import epichoice
import meanfield
from epispec.system import build_system
from meanfield import closed_forms as cf
from meanfield.noise import linear_noise

DAYS = np.arange(41)


def by_hand(rates, start, breaks=()):
    parts, ends = [np.array([start], float).T], [0, *breaks, 40]
    for a, b in zip(ends[:-1], ends[1:], strict=True):
        times = np.arange(a + 1, b + 1)
        found = solve_ivp(
            rates, (a, b), parts[-1][:, -1], "DOP853", times, args=(a,), rtol=1e-11, atol=1e-14
        )
        parts.append(found.y)
    return np.hstack(parts)


def assert_columns(source, **expected):
    table = epichoice.solve(source).meanfield
    for column, values in expected.items():
        assert curves(table, column)[0] == pytest.approx(values, rel=1e-6, abs=1e-9), column


@pytest.mark.parametrize("law", ["linear", "proportional"])
def test_cost_laws_with_a_late_start_and_a_factor(law):
    def rates(t, y, since):
        s, i, f = y
        c = 2 * (0.5 if since >= 20 else 1) + 0.03 * t + f
        x = max(0, 1 - 12 * 0.5 * i / c)
        tiring = 0.2 * (1 - x) * (c if law == "proportional" else 1) * (since >= 5)
        return [-0.5 * x * s * i, 0.5 * x * s * i - 0.15 * i, tiring]

    _, i, f = by_hand(rates, [0.98, 0.02, 0], (5, 20))
    keys = {"cost_trend": 0.03, "fatigue_rate": 0.2, "fatigue_law": law, "fatigue_start": 5}
    source = scenario(behaviour=keys, policies=[{"start": 20, "cost_factor": 0.5}])
    assert_columns(source, infectious=i, fatigue=f)


def test_overlapping_policies_aimed_at_types_with_contact_levels():
    w = np.array([[1.2, 0.4], [0.7, 2]]) * np.outer([1, 0.8], [1, 0.8])

    def rates(t, y, since):
        s, i = y.reshape(2, 2)
        beta = 0.5 * np.array([1, 0.5 if since >= 5 else 1]) * (0.9 if since >= 15 else 1)
        risk = beta * (w @ i) + 1e-3
        x = np.clip(1 - np.array([12, 30]) * risk / 2, 0, [0.4 if since >= 15 else 0.6, 0.6])
        return [*(-x * risk * s), *(x * risk * s - 0.15 * i)]

    y = by_hand(rates, [0.6 * 0.88, 0.4 * 0.88, 0.012, 0.008], (5, 15))
    source = scenario(
        disease={"imports": 1e-3, "initial_recovered": 0.1},
        behaviour={"contact_level": [1, 0.8]},
        types=TWO_TYPES,
        matching={"mixing": [[1.2, 0.4], [0.7, 2]]},
        policies=[
            {"exposure_cap": 0.6},
            {"start": 5, "transmission_factor": 0.5, "types": ["old"]},
            {"start": 15, "transmission_factor": 0.9},
            {"start": 15, "exposure_cap": 0.4, "types": ["young"]},
        ],
    )
    assert_columns(source, infectious=y[2] + y[3])
    by_type = epichoice.solve(source).summary["meanfield"]["attack_rate_by_type"]
    assert by_type == pytest.approx({"young": 0.9 - y[0, -1] / 0.6, "old": 0.9 - y[1, -1] / 0.4})


def test_every_extra_stage_at_once():
    def rates(t, y, since):
        s, e, p, a, sick, _, _ = y
        belief, unaware = s / (s + e + p + a), p + 0.5 * a
        k = 60 / 2 * belief * 0.5
        x = (1 - k * 0.2 * sick) / (1 + k * unaware)
        new, jabs = 0.5 * x * s * (x * unaware + 0.2 * sick), 0.03 * s * (since == 10)
        flows = [0.4 * e * 0.7 - 0.3 * p, 0.4 * e * 0.3 - 0.15 * a, 0.3 * p - 0.15 * sick]
        return [-new - jabs, new - 0.4 * e, *flows, 0.15 * (a + sick), jabs]

    s, e, p, a, sick, r, v = by_hand(rates, [0.98, 0, 0.014, 0.006, 0, 0, 0], (10, 20))
    disease = {"latent_rate": 0.4, "symptom_rate": 0.3, "symptomatic_infectiousness": 0.2}
    disease |= {"asymptomatic_share": 0.3, "asymptomatic_infectiousness": 0.5, "fatality": 0.1}
    disease |= {"vaccination": [{"start": 10, "end": 20, "rate": 0.03}]}
    assert_columns(
        scenario("activity", disease=disease),
        susceptible=s,
        exposed=e,
        infectious=p + a + sick,
        symptomatic=sick,
        vaccinated=v,
        dead=0.1 * r,
        recovered=0.9 * r,
    )


def test_r0_weights_each_stage_by_its_infectiousness():
    disease = {"transmission_rate": None, "r0": 2, "initial_infected": 1e-8, "latent_rate": 0.5}
    disease |= {"symptom_rate": 0.3, "asymptomatic_share": 0.3, "asymptomatic_infectiousness": 0.5}
    found = epichoice.solve(scenario(days=900, disease=disease, behaviour={"infection_cost": 0}))
    attack = found.summary["meanfield"]["attack_rate"]
    assert attack == pytest.approx(1 - np.exp(-2 * attack), abs=1e-6)


def test_information_lag_by_the_method_of_steps():
    past, start, found = lambda t: [0.98, 0.02], [0.98, 0.02], [0.02]
    for a in range(0, 40, 5):

        def rates(t, y, past=past):
            s, i = past(t - 5)
            x = 1 / (1 + 60 * 0.5 * s * i / (s + i) / 2)
            return [-0.5 * x * x * y[0] * y[1], (0.5 * x * x * y[0] - 0.15) * y[1]]

        past = solve_ivp(
            rates, (a, a + 5), start, "DOP853", dense_output=True, rtol=1e-11, atol=1e-14
        ).sol
        start = past(a + 5)
        found += list(past(np.arange(a + 1, a + 6))[1])
    assert_columns(scenario("activity", behaviour={"information_lag": 5}), infectious=found)
    assert epichoice.solve("activity-lag").summary["meanfield"]["waves"] > 1


@pytest.mark.parametrize(("factor", "endemic"), [(0.27, False), (0.33, True)])
def test_reinfection_is_endemic_above_its_threshold(factor, endemic):
    table = epichoice.solve(scenario("activity", 3000, {"reinfection_factor": factor})).meanfield
    assert (table["infectious"].iloc[-1] > 1e-6) == endemic


def test_a_very_deep_trough_keeps_its_relative_accuracy():
    source = scenario(days=700, policies=[{"end": 600, "transmission_factor": 0}])
    found = curves(epichoice.solve(source).meanfield, "infectious")[0, 700]
    assert found == pytest.approx(0.02 * np.exp(-0.15 * 700 + 0.49 * 100), rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("eta", "i0"), [(2761.63, 0.95e-4), (3, 0.01), (0, 0.01), (1e-6, 0.01), (400, 0.05)]
)
def test_phase_path(eta, i0):
    table = epichoice.solve(
        scenario("distancing", 300, {"initial_infected": i0}, {"infection_cost": eta})
    ).meanfield
    s, i = table["susceptible"], table["infectious"]
    assert cf.phase_path(s + i, 0.5, 0.15, eta, 2, 1 - i0, i0) == pytest.approx(s, rel=1e-7)


def test_an_outbreak_starts_between_the_two_roots():
    low, high = cf.outbreak_range(0.15, 12, 2, 0.98, 0.02)
    for beta, grows in (
        (low * 0.99, False),
        (low * 1.01, True),
        (high * 0.999, True),
        (high * 1.001, False),
    ):
        first = epichoice.solve(scenario(disease={"transmission_rate": beta})).meanfield.iloc[0]
        assert first["reproduction_number"] == pytest.approx(
            cf.behavioural_r0(beta, 0.15, 12, 2, 0.98, 0.02)
        )
        assert (first["reproduction_number"] > 1) == grows
    edge = 1 / (1 + 4 * 12 * 0.15 / 2)
    assert cf.outbreak_range(0.15, 12, 2, 1 - edge * 1.001, edge * 1.001) is None
    assert cf.outbreak_range(0.15, 12, 2, 1 - edge * 0.999, edge * 0.999) is not None


def test_threshold_cost_and_the_factor_for_a_wanted_rate():
    assert cf.threshold_cost([0.9, 0.2], 0.01, 0.5, 0.15, 12) == pytest.approx(
        [0.25 * 12 * 0.01 * 0.9 / (0.45 - 0.15), np.inf]
    )
    factor = float(cf.cost_factor_for(0.3, 0.02, 0.5, 12, 2))
    first = epichoice.solve(scenario(policies=[{"cost_factor": factor}])).meanfield.iloc[0]
    assert 0.5 * first["exposure"] == pytest.approx(0.3)


@pytest.mark.parametrize("exponent", [1.5, 2, 3])
def test_high_infection_risk_is_low_activity(exponent):
    keys = {"payoff_exponent": exponent, "infection_cost": 100}
    table = epichoice.solve(scenario("activity", 400, {"transmission_rate": 0.9}, keys)).meanfield
    expected = table["exposure"] < cf.high_risk_activity(exponent)
    assert 0 < expected.sum() < 400
    assert (expected == (table["high_infection_risk"] > 0)).all()
    if exponent == 2:
        level = cf.activity_level(table["susceptible"], table["infectious"], 0.9, 100)
        assert table["exposure"].to_numpy() == pytest.approx(level)


@pytest.mark.parametrize("i0", [1e-13, 1e-10])
def test_breakout_from_below_and_above_the_threshold(i0):
    keys = {"infection_cost": 1e12, "elasticity": 0.6, "form": "loglinear"}
    source = scenario("vigilance", disease={"initial_infected": i0}, behaviour=keys)
    found = curves(epichoice.solve(source).meanfield, "infectious")[0]
    assert found == pytest.approx(cf.breakout(DAYS, 0.5, 0.15, 1e12, 0.6, i0), rel=1e-6, abs=0)


@pytest.mark.parametrize("form", ["nash", "loglinear", "printed"])
def test_prevalence_peaks_on_the_herd_immunity_locus(form):
    result = epichoice.solve("vigilance", set={"behaviour.form": form})
    peak, table = result.summary["meanfield"], result.meanfield
    susceptible = CubicSpline(table["day"], table["susceptible"])(peak["peak_day"])
    locus = cf.herd_immunity_locus(peak["peak_prevalence"], 0.5, 1 / 17, 2e5, 0.85, form)
    assert susceptible == pytest.approx(locus, rel=1e-4)


def test_the_cost_that_explains_an_incidence_function():
    saturating = epichoice.implied_cost(lambda i: 0.5 * i / (1 + 12 * 0.5 * i / 2), 0.5, 12)
    linear = epichoice.implied_cost(lambda i: 0.5 * i * max(0, 1 - 12 * 0.5 * i / 2), 0.5, 12)
    for x in (0.3, 0.6, 0.95, 1):
        assert saturating(x) == pytest.approx(2 * (x - np.log(x) - 1), rel=1e-6, abs=1e-12)
        assert linear(x) == pytest.approx((1 - x) ** 2, rel=1e-6, abs=1e-12)
    with pytest.raises(epichoice.InputError, match="never rise"):
        epichoice.implied_cost(lambda i: 0.5 * i * (1 + i), 0.5, 12)


def test_linear_noise_of_recovery_alone_is_binomial():
    system = build_system(epichoice.load(scenario(disease={"transmission_rate": 0})))
    still_ill = np.exp(-0.15 * DAYS)
    found = linear_noise(system, None, 40)[:, 0, 1]
    assert found == pytest.approx(0.02 * still_ill * (1 - still_ill), rel=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nash-interior", "nash-three-equilibria"])
def test_economic_loss_is_the_mean_continuation_loss(name):
    keys = {"days": 400, "policies": [{"start": 20, "end": 25, "transmission_factor": 0.9}]}
    solution = meanfield.solve(build_system(epichoice.load(name, keys)))
    for each in solution.equilibria:
        losses, loss = each.equilibrium.losses, each.equilibrium.economic_loss
        assert 0.999 * losses["susceptible"][0] + 0.001 * losses["carrier"][0] == pytest.approx(
            loss, rel=1e-5
        )
        assert sum(cost[:, 0].sum() for cost in each.series.costs.values()) == pytest.approx(
            loss, rel=2e-3
        )


def test_nash_equilibria_are_chosen_by_rising_attack_rate():
    results = [
        epichoice.solve("nash-three-equilibria", set={"behaviour.equilibrium": n}) for n in (0, 2)
    ]
    assert [r.summary["meanfield"]["attack_rate"] for r in results] == pytest.approx(
        [0.269769, 0.997486], rel=1e-4
    )
    assert list(results[0].equilibria["equilibrium"].unique()) == [0, 1, 2]
    after = results[0].meanfield.query("day > 100")
    assert (after["incidence"].abs() < 1e-12).all() and (after["exposure"] == 1).all()
    with pytest.raises(epichoice.InputError, match="equilibrium = 3: the search found 3"):
        epichoice.solve("nash-three-equilibria", set={"behaviour.equilibrium": 3})
