"""Policies that start and end with the state of the epidemic, in the ODE and both engines."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats
from support import (
    ALPHA,
    ENGINES,
    FATIGUE,
    FORWARD,
    TWO_TYPES,
    assert_on_ode,
    assert_same_process,
    network,
    reference_cases,
    run,
    scenario,
)

import epichoice

ON_OFF = {"when": "infectious > 0.06", "until": "infectious < 0.03", "exposure_cap": 0.1}
WORRY = {"worry": {"change": "(infectious - worry) / 3"}}
CASES = {
    "on and off": scenario(policies=[ON_OFF]),
    "for some days, with fatigue and types": scenario(
        behaviour=FATIGUE,
        types=TWO_TYPES,
        policies=[
            {"when": "recovered > 0.1", "for_days": 6.5, "cost_factor": 0.2, "types": ["old"]}
        ],
    ),
    "by a memory, with a lag": scenario(
        behaviour={"information_lag": 2},
        memory=WORRY,
        policies=[{"when": "worry > 0.05", "until": "worry < 0.03", "transmission_factor": 0.1}],
    ),
    "a game on a network": scenario(
        "activity", behaviour={"infection_cost": 5}, matching=network(), policies=[ON_OFF]
    ),
}


def spells(source, **policy):
    table = epichoice.solve(source | {"policies": [policy]}).meanfield_spells
    return table[["start", "end"]].to_numpy().ravel()


def test_the_reference_days_in_the_ode_and_among_agents():
    case = reference_cases("declared")["on-off-lockdown"]
    result, days = run(case["scenario"], agents=200_000, runs=20), np.array(case["switch_days"])
    assert result.meanfield_spells[["start", "end"]].to_numpy().ravel() == pytest.approx(
        days, abs=1e-3
    )
    assert result.summary["meanfield"]["policy_days"] == pytest.approx(
        [np.diff(days)[::2].sum()], 1e-5
    )
    assert result.summary["meanfield"]["peak_day"] == pytest.approx(days[0], abs=1e-3)
    first = result.spells.groupby("run").head(3)[["start", "end"]].to_numpy().reshape(20, 6)
    assert (stats.ttest_1samp(first, days[:6]).pvalue > ALPHA / 6).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_each_run_switches_at_the_very_event_that_crosses(engine):
    shut = ON_OFF | {"exposure_cap": 0}
    result = run(scenario(policies=[shut]), engine=engine, runs=3, outcomes=True)
    assert result.spells.groupby("run")["start"].min().is_unique
    for spell in result.spells.itertuples():
        people = result.people[result.people["run"] == spell.run]
        ill = [
            ((people.infected_on <= t) & ~(people.recovered_on <= t)).sum()
            for t in (spell.start, spell.end)
        ]
        assert ill[0] == 31 and (ill[1] == 14 or spell.end == 40)
        assert not people.infected_on.between(spell.start, spell.end, "right").any()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_trigger_on_the_day_gives_the_losses_of_a_dated_policy(engine):
    """Nobody is infected after day 0, so the cap costs each susceptible 1/4 a day."""
    source = scenario(days=12, disease={"transmission_rate": 0})
    triggered = {"when": "day^2 > 10", "for_days": 4.3, "exposure_cap": 0.5}
    options = {"engine": engine, "agents": 100, "runs": 2, "workers": 1, "discount_rate": 0}
    table = epichoice.compare(source, source | {"policies": [triggered]}, **options).comparison
    table = table.groupby("measure")[["mean", "meanfield"]].last()
    assert table.loc["distancing_loss"].to_numpy() == pytest.approx(0.98 * 4.3 / 4, rel=1e-9)
    assert table.loc["policy_days"].to_numpy() == pytest.approx(4.3)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_test_that_is_true_on_day_0_holds_from_the_first_row(engine):
    always, dated = (
        run(scenario(policies=[{"exposure_cap": 0.5, **keys}]), engine=engine)
        for keys in ({"when": "infectious > 0.01"}, {})
    )
    assert_frame_equal(always.runs, dated.runs)
    assert_frame_equal(always.meanfield, dated.meanfield)


def test_when_a_policy_starts_again():
    weak = {"when": "infectious > 0.06", "for_days": 3, "exposure_cap": 0.9}
    assert len(spells(scenario(), **weak)) == 2  # the test has to become true anew
    assert len(spells(scenario(), **weak | {"exposure_cap": 0})) > 6
    assert spells(scenario(), when="infectious > 0.06", exposure_cap=0)[1] == 40
    assert spells(scenario(), **ON_OFF, start=9, end=11).tolist() == [9, 11]
    assert spells(scenario(), when="day >= 7", until="day >= 9", exposure_cap=0).tolist() == [7, 9]
    assert not len(spells(scenario(), when="infectious > 0.9", exposure_cap=0))
    # Agents cross the threshold several times on their way down.
    assert len(run(scenario(days=80, policies=[weak]), agents=100_000, runs=10).spells) == 10


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("when", "starts"),
    [
        ("day == 3", [3]),
        ("mod(day, 7) == 0 and day > 0", [7, 14]),
        ("3.3 < day < 3.3001", [3.3]),
        ("sin(2 * pi * day / 8) > 0.99999999", [2 - 1.8006e-4, 10 - 1.8006e-4]),
        ("abs(clock - 4.44) < 1e-6", [4.439999]),
        ("clock < clock or day > 12", [12]),
    ],
)
def test_a_test_that_holds_only_briefly_starts_its_policy(when, starts, engine):
    policy = {"when": when, "for_days": 2, "transmission_factor": 0.5}
    source = scenario(days=16, memory={"clock": {"change": 1}}, policies=[policy])
    result = run(source, engine=engine, agents=50)
    for table in (result.meanfield_spells, result.spells):
        assert table["start"].tolist() == pytest.approx(starts, abs=1e-7)


def test_the_ode_finds_a_narrow_range_of_shares():
    lasting = {"for_days": 50, "cost_factor": 0.5}
    crossing = spells(scenario(), when="infectious > 0.06", **lasting)
    assert spells(scenario(), when="0.06 < infectious < 0.0600001", **lasting) == pytest.approx(
        crossing
    )


@pytest.mark.parametrize("name", CASES)
def test_agents_lie_on_the_ode(name):
    result = run(CASES[name], agents=50_000, runs=16)
    switches = result.spells[["start", "end"]].to_numpy().ravel()
    clear = [day for day in range(1, 40) if np.abs(switches - day).min() > 1]
    assert len(result.meanfield_spells) and clear[-1] > result.meanfield_spells["start"][0]
    assert_on_ode(result, clear[::3])


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_engines_agree(name):
    mesa = run(CASES[name], agents=300, runs=60, engine="mesa")
    assert_same_process(mesa, run(CASES[name], agents=300, runs=300, seed=2))


@pytest.mark.slow
def test_validate_passes_a_trigger_and_fails_another_threshold():
    source, other = (
        CASES["on and off"],
        scenario(policies=[ON_OFF | {"when": "infectious > 0.062"}]),
    )
    assert (
        epichoice.validate(source, budget=10, tolerance=0.05, workers=1).summary["verdict"]
        == "pass"
    )
    assert (
        epichoice.validate(source, against=other, budget=5, workers=1).summary["verdict"] == "fail"
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"policies.0.when": "infectous > 0.1"}, "policies.0.when .*Did you mean 'infectious'"),
        ({"policies.0.when": "infectious"}, "must be a test"),
        ({"policies.0.when": "risk > 0.1"}, "'risk' can be read only by"),
        (
            {"policies.0.when": "infectious > a", "parameters.a": [1, 2]},
            "'a' differs between people",
        ),
        ({"policies.0.when": "sqrt(5 - day) > 9"}, "policies.0.when .* comes to nan on day 5"),
        ({"policies.0.when": None}, "policies.0.until needs when"),
        ({"policies.0.for_days": 3}, "until conflicts with for_days"),
        ({"policies.0.until": "infectious < 0.06"}, "again and again.*Leave a gap"),
        ({"policies.0.until": "infectious < 0.059999"}, "again and again.*Leave a gap"),
        ({"policies.0.when": "infectious == 0.06"}, "policies.0.when .*Write >= or <="),
        ({"policies.0.when": "day^2 == 10"}, "without ever being exactly equal"),
        (
            {f"behaviour.{k}": v for k, v in FORWARD.items()},
            "when conflicts with behaviour.foresight",
        ),
    ],
)
def test_a_trigger_without_meaning_is_refused(keys, message):
    with pytest.raises(epichoice.InputError, match=message):
        epichoice.solve(scenario(types=TWO_TYPES, policies=[ON_OFF]), set=keys)


def test_a_sweep_gives_the_days_and_policy_for_refuses():
    source = scenario(policies=[ON_OFF | {"name": "shut", "when": "infectious > limit"}])
    table = epichoice.sweep(
        source, vary="parameters.limit=0.06,0.9", agents=500, runs=2, workers=1
    ).sweep
    assert ((table["policy_days.0"] > 0) == (table["point"] == 0)).all()
    with pytest.raises(epichoice.InputError, match="policy-for conflicts with policies.0.when"):
        epichoice.policy_for(CASES["on and off"], reproduction_number=1)
