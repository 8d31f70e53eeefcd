"""Jumps, pulses and large numbers in the ODE and both engines, against values from outside them."""

import math

import numpy as np
import pytest
from jumpy_scenarios import DAYS, Jumpy
from scipy import stats
from support import ALPHA, ENGINES, FORWARD, SIR, at_rate, curves, declared, network, run, scenario

import epichoice

COLUMNS = ["susceptible", "infectious", "recovered", "worry"]
VARIED = {"distribution": "uniform", "low": 0.5, "high": 1.5}
AREAS = {
    "if(3.2 < day < 3.3, 10, 0)": 1,
    "3 < day < 4": 1,
    "day >= 9": 1,
    "mod(day, 7) >= 5": 2,
    "floor(day / 4)": 8,
    "sin(2 * pi * day / 7) > 0.99": 14 * math.acos(0.99) / math.pi,
    "max(0, 20 - 400 * abs(day - 2.53))": 1,
    "exp(-((day - 5.06) / 0.01)^2)": 0.01 * math.sqrt(math.pi),
}
"""Each formula's integral over ten days."""
BY_TENTH = {21: 0.25, 43: 0.25}
KINDS = {
    "shared": {},
    "personal": {"own": "1 + 0 * exposure"},
    "with own traits": {"own": "1 + 0 * care", "parameters": {"care": VARIED}},
    "under local information": {
        "own": "1 + 0 * exposure",
        "matching": network(information="local"),
    },
}


def with_memories(changes, own="1", **keys):
    memory = {f"m{n}": {"change": f"({own}) * ({change})"} for n, change in enumerate(changes)}
    return scenario(memory=memory, **keys)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_memory_gains_the_area_of_each_pulse(kind, engine):
    result = run(with_memories(AREAS, days=10, **KINDS[kind]), agents=30, engine=engine)
    for n, (text, area) in enumerate(AREAS.items()):
        within = 2e-3 if "exp" in text else 1e-7
        for table in (result.meanfield, result.runs):
            assert table[f"m{n}"].iloc[-1] == pytest.approx(area, rel=within), text


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", ["shared", "personal", "with own traits"])
def test_a_memory_counts_the_days_on_which_a_share_is_above_a_level(kind, engine):
    """The people's own dates tell those days. Each crossing can err by half of a short step."""
    source = with_memories(["infectious > 0.1"], days=30, **KINDS[kind])
    result = run(source, agents=2000, engine=engine, outcomes=True)
    ill, well = (result.people[key].dropna() for key in ("infected_on", "recovered_on"))
    times = np.sort([*ill, *well, 30])
    above = (
        np.searchsorted(np.sort(ill), times, "right")
        - np.searchsorted(np.sort(well), times, "right")
        > 200
    )
    days, crossings = np.diff(times) @ above[:-1], np.diff(above).sum()
    step = 1 / 60 if kind == "with own traits" else 1 / 250
    assert days > 5 and abs(result.runs["m0"].iloc[-1] - days) < step * math.sqrt(crossings)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_memory_stops_at_its_own_threshold(engine):
    source = scenario(days=5, memory={"m": {"change": "if(m < 1.03, 0.7, 0)"}})
    assert run(source, engine=engine).runs["m"].iloc[-1] == pytest.approx(1.03, abs=4e-4)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "options",
    [
        {"set": {"behaviour.exposure": "if(2.1 < day < 2.3, 0.25, 1)"}},
        {"rule": lambda day: 0.25 if 2.1 < day < 2.3 else 1.0},
        {"rule": lambda day, risk: BY_TENTH.get(int(10 * day) * (risk > 0), 1.0)},
    ],
    ids=["formula", "traced", "in Python"],
)
def test_fatigue_follows_a_rule_that_jumps(engine, options):
    source = scenario(days=6, behaviour={"fatigue_rate": 2}, disease={"imports": 1e-4})
    result = run(source, engine=engine, agents=100, **options)
    for table in (result.meanfield, result.runs):
        assert table["fatigue"].iloc[-1] == pytest.approx(2 * 0.75 * 0.2, rel=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("if(abs(day - 3.3) < 0.05, 5, 0)", 0.5),
        ("if(3 <= day <= 3.000001, 5e5, 0)", 0.5),
        ("20 * exp(-((day - 3.31) / 0.01)^2)", 0.2 * math.sqrt(math.pi)),
        ("0.1 * day^200 / (day^200 + 5^200)", 0.5),
        ("0.1 * exp(60 * day) / (exp(60 * day) + exp(300))", 0.5),
    ],
)
def test_a_rate_with_a_pulse_or_large_parts_moves_its_share(rate, area, engine):
    source = declared(
        at_rate("susceptible", "recovered", rate), days=10, disease={"transmission_rate": 0}
    )
    result = run(source, engine=engine, agents=1000)
    assert result.meanfield["susceptible"].iloc[-1] == pytest.approx(0.98 * math.exp(-area), 1e-4)
    left = round(1000 * result.runs["susceptible"].iloc[-1])
    assert stats.binomtest(left, 980, math.exp(-area)).pvalue > ALPHA


@pytest.mark.parametrize(
    "window", ["0.01 < recovered < 0.01001", "abs(recovered - 0.010005) < 5e-6"]
)
def test_the_ode_finds_a_narrow_window_of_states(window):
    """Without infections, the recovered reach `r` on the day ``-ln(1 - r / 0.02) / 0.15``."""
    source = declared(
        at_rate("susceptible", "safe", f"100 * ({window})"),
        disease={"transmission_rate": 0},
    )
    inside = math.log(0.01 / 0.00999) / 0.15
    left = epichoice.solve(source).meanfield["susceptible"].iloc[-1]
    assert left == pytest.approx(0.98 * math.exp(-100 * inside), rel=1e-6)


def test_people_foresee_a_window_of_states_unless_it_is_too_brief():
    """Those who wait leave at a fixed rate whatever happens, so the window has known days."""

    def solved(rate):
        ways = [*SIR, at_rate("waiting", "gone", 0.1), at_rate("susceptible", "safe", rate)]
        initial = {"initial": {"infectious": 0.02, "waiting": 0.1}}
        return epichoice.solve(declared(transitions=ways, disease=initial, behaviour=FORWARD))

    first, last = (-10 * math.log(1 - share / 0.1) for share in (0.05, 0.06))
    by_state, by_day = solved("(0.05 < gone < 0.06) / 9"), solved(f"({first} < day < {last}) / 9")
    expected = by_day.meanfield["infection_cost"].to_numpy()
    assert by_state.meanfield["infection_cost"].to_numpy() == pytest.approx(expected, rel=1e-3)
    assert not by_state.warnings
    (warning,) = solved("200 * (0.05 < gone < 0.05001)").warnings
    assert "On day 6.93" in warning and "too brief" in warning


def test_people_foresee_a_pulse_as_they_do_a_policy():
    weekends = [{"start": day, "end": day + 2, "transmission_factor": 3} for day in range(5, 90, 7)]
    source = scenario(days=20, behaviour=FORWARD | {"discount_rate": 0.2})
    dated = epichoice.solve(source | {"policies": weekends}).meanfield
    forced = epichoice.solve(
        source, set={"disease.forcing": "1 + 2 * (mod(day, 7) >= 5)"}
    ).meanfield
    for name in ("infectious", "infection_cost"):
        assert forced[name].to_numpy() == pytest.approx(dated[name].to_numpy(), rel=1e-5)


@pytest.mark.parametrize(
    "rate", ["1e-6 * max(0, day - 20)", "1e-4 * max(0, over - 0.3)", "1e-4 * (over > 0.3)"]
)
def test_a_rate_can_begin_to_fill_an_empty_strain(rate):
    ways = [
        {"from": "s", "to": "first", "infected_by": {"first": 1}},
        {"from": "s", "to": "second", "infected_by": {"second": 3}},
        at_rate("s", "second", rate),
        at_rate("first", "over", 0.3),
        at_rate("second", "over", 0.3),
    ]
    empty, seeded = (
        epichoice.solve(
            declared(
                transitions=ways,
                days=80,
                disease={"initial": {"first": 0.02, "second": second}},
                behaviour={"exposure": 1},
            )
        )
        for second in (0, 1e-24)
    )
    assert empty.meanfield["second"].max() > 0.01 and not any("slides" in w for w in empty.warnings)
    assert empty.meanfield["s"].to_numpy() == pytest.approx(seeded.meanfield["s"].to_numpy(), 1e-5)


def test_a_formula_that_jumps_too_often_is_refused():
    with pytest.raises(epichoice.InputError, match="disease.forcing .* more than 50,000 times"):
        epichoice.solve(scenario(disease={"forcing": "1 + (sin(1e5 * day) > 0)"}))


def test_a_tiny_lag_has_its_first_order_effect():
    """The effect of a short lag is in proportion to it, whichever way the solver bridges it."""
    none, tiny, short, ordinary = (
        epichoice.solve(scenario(behaviour={"information_lag": lag})).meanfield["infectious"]
        for lag in (0, 1e-9, 1e-3, 0.02)
    )
    assert tiny.to_numpy() == pytest.approx(none.to_numpy(), rel=1e-7)
    assert np.abs(20 * (short - none) - (ordinary - none)).max() < 0.02 * (ordinary - none).max()


def assert_ode_follows(jumpy, result):
    """The naive path places each jump to 1e-4 of a day, and a jump is up to 100 high."""
    expected = jumpy.naive_path()
    assert result.meanfield[COLUMNS].to_numpy() == pytest.approx(expected, rel=1e-3, abs=1e-4)
    return expected


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12, 18))
def test_the_ode_follows_a_naive_integrator(seed):
    jumpy = Jumpy.drawn(seed)
    assert_ode_follows(jumpy, epichoice.solve(jumpy.scenario(), rule=jumpy.rule()))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_agents_follow_a_naive_integrator(seed):
    jumpy, runs = Jumpy.drawn(seed), 12
    result = run(jumpy.scenario(), rule=jumpy.rule(), agents=200_000, runs=runs)
    expected, days = assert_ode_follows(jumpy, result), list(range(4, DAYS + 1, 4))
    critical = stats.t.isf(ALPHA / 2 / len(days) / len(COLUMNS), runs - 1)
    for name, path in zip(COLUMNS, expected.T, strict=True):
        values = curves(result.runs, name)[:, days]
        room = critical * stats.sem(values) + 1e-3
        assert (np.abs(values.mean(axis=0) - path[days]) <= room).all(), name
