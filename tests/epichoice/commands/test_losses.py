"""The losses in `solve`, `run` and `sweep`, who bears them, and `compare` without agents."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats
from scipy.integrate import solve_ivp
from support import ALPHA, ENGINES, FATIGUE, TWO_TYPES, network, run, scenario

import epichoice
from epichoice.analysis.welfare import DEFAULT_RATE
from epispec.errors import InputError
from epispec.system.losses import MAIN_LOSSES

VARIED = {"infection_cost": {"distribution": "gamma", "mean": 12, "sd": 6}}
LOCKDOWN = {"policies": [{"start": 4.3, "end": 9.5, "exposure_cap": 0.4}]}
CASES = {
    "alike on a network": scenario(days=15, types=TWO_TYPES, matching=network(), **LOCKDOWN),
    "own costs": scenario(days=15, behaviour=VARIED | FATIGUE),
    "watching neighbours": scenario(days=15, matching=network(information="local")),
    "every stage chooses": scenario("activity", days=15, matching=network(), **LOCKDOWN),
    "a trigger": scenario(
        days=15,
        matching=network(),
        policies=[{"when": "infectious > 0.04", "for_days": 3, "exposure_cap": 0.5}],
    ),
}


def test_the_losses_of_solve_are_those_of_the_equations():
    def rates(day, state):
        s, i = state[:2]
        exposure = 1 - 12 * 0.5 * i / 2
        flow, weight = 0.5 * exposure * s * i, np.exp(-DEFAULT_RATE * day)
        return [-flow, flow - 0.15 * i, weight * 12 * flow, weight * s * (1 - exposure) ** 2]

    exact = solve_ivp(rates, (0, 40), [0.98, 0.02, 0, 0], rtol=1e-10, atol=1e-12).y[2:, -1]
    result = epichoice.solve(scenario())
    found = [result.summary["meanfield"][name] for name in MAIN_LOSSES]
    assert found == pytest.approx([*exact, exact.sum()], rel=1e-5)
    assert "Total loss" in repr(result)


@pytest.mark.parametrize("engine", ENGINES)
def test_every_command_measures_the_same_losses(engine):
    source = scenario(days=15, types=TWO_TYPES, **LOCKDOWN)
    options = {"agents": 300, "runs": 3, "engine": engine, "workers": 1}
    compared = epichoice.compare(source, scenario(days=15), **options).comparison
    compared = compared[compared["scenario"] == compared["scenario"][0]].set_index(
        ["type", "measure"]
    )
    summary = epichoice.run(source, **options).summary
    points = epichoice.sweep(source, {"days": [15]}, source="both", **options).points
    for name in MAIN_LOSSES:
        row = compared.loc["all", name]
        assert summary["meanfield"][name] == pytest.approx(row["meanfield"])
        assert summary["agents"][name] == pytest.approx(
            row[["mean", "se", "low", "high"]].to_dict()
        )
        assert points[name].tolist() == pytest.approx([row["meanfield"], row["mean"]])
    for name, estimate in summary["agents"]["total_loss_by_type"].items():
        assert estimate["mean"] == pytest.approx(compared.loc[name, "total_loss"]["mean"])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("outcomes", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_the_losses_of_strata_and_of_people_add_up_to_the_whole(name, outcomes, engine):
    options = {"agents": 400, "runs": 2, "engine": engine, "outcomes": outcomes}
    result = run(CASES[name], losses=True, **options)
    for loss in MAIN_LOSSES:
        whole = result.summary["agents"][loss]["mean"]
        assert whole > 0
        for _, rows in result.strata.groupby("by"):
            assert np.average(rows[loss], weights=rows["people"]) == pytest.approx(whole)
        if outcomes:
            assert result.people[loss].mean() == pytest.approx(whole)
    if not outcomes:
        assert_frame_equal(result.runs, run(CASES[name], **options).runs)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("behaviour", [{"infection_cost": 12}, VARIED], ids=["alike", "varied"])
def test_each_person_pays_for_their_own_infection_and_their_days_under_a_cap(behaviour, engine):
    """The rule gives 1 and the cap is 0.4, so each day costs 0.36 until one is infected."""
    keys = behaviour | {"exposure": 1, "cost": "(1 - exposure)^2"}
    cap, disease = {"start": 0, "exposure_cap": 0.4}, {"initial_infected": 0.1}
    source = scenario(days=15, disease=disease, behaviour=keys, policies=[cap])
    people = run(source, losses=True, engine=engine, outcomes=True).people
    day = people["infected_on"]
    discount = np.exp(-DEFAULT_RATE * (np.floor(day) + 0.5))
    infection = np.where(day > 0, people.get("infection_cost", 12) * discount, 0)
    assert (day > 0).sum() > 5
    assert people["infection_loss"].to_numpy() == pytest.approx(infection)
    # There are two readings a day, so a person's days are right to within about a quarter.
    days = people["distancing_loss"] / 0.36
    assert days.to_numpy() == pytest.approx(day.fillna(15), abs=0.31)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_a_sample_of_people_gives_the_losses_of_all_on_average(engine):
    """With `outcomes` everybody is asked, and the epidemics are the same."""
    options = {"agents": 1000, "losses": True, "engine": engine}
    source = scenario(days=8, behaviour=VARIED, disease={"initial_infected": 0.1})
    found = [
        [
            run(source, seed=seed, outcomes=each, **options).summary["agents"]
            for each in (False, True)
        ]
        for seed in range(10)
    ]
    sampled, whole = np.array([[s["distancing_loss"]["mean"] for s in pair] for pair in found]).T
    assert 0 < np.abs(sampled / whole - 1).max() < 0.1
    assert stats.ttest_rel(sampled, whole).pvalue > ALPHA


def test_a_loss_that_the_scenario_does_not_define_is_empty():
    result = run(scenario(days=5, behaviour={"exposure": 0.5}, matching=network()), losses=True)
    assert result.summary["meanfield"]["distancing_loss"] is None
    assert result.summary["agents"]["total_loss"]["mean"] is None
    assert result.strata["distancing_loss"].isna().all()
    assert "Loss from infection" in repr(result) and "Total loss" not in repr(result)


def test_a_family_with_its_own_welfare_gives_no_loss_by_person():
    result = run(scenario("nash-sir"), losses=True, outcomes=True)
    assert result.summary["agents"]["total_loss"]["mean"] > 0
    assert "total_loss" not in result.people
    assert any("not given by stratum or by person" in note for note in result.summary["notes"])


def test_the_odes_are_compared_without_agents(tmp_path, monkeypatch):
    sources = scenario(types=TWO_TYPES), scenario(types=TWO_TYPES, **LOCKDOWN)
    both = epichoice.compare(*sources, agents=200, runs=2).comparison
    monkeypatch.setattr("epichoice.commands.compare.function.run_ensemble", None)
    result = epichoice.compare(*sources, source="ode", out=tmp_path)
    columns = ["scenario", "type", "measure", "meanfield", "meanfield_difference"]
    expected = both[~both["measure"].isin(["waves_per_run", "extinction"])].reset_index()
    assert_frame_equal(result.comparison[columns], expected[columns])
    assert result.comparison["mean"].isna().all() and not result.warnings[1:]
    saved = epichoice.load_result(tmp_path)
    assert repr(saved) == repr(result) and "Agents" not in repr(saved)
    assert "--source ode" in saved.summary["reproduce"]
    epichoice.export(tmp_path, out=tmp_path / "paper")


@pytest.mark.parametrize("given", [{"runs": 3}, {"agents": 100}, {"source": "paper"}])
def test_a_comparison_of_odes_refuses_what_it_cannot_honour(given):
    with pytest.raises(InputError, match="no effect|must be ode or both"):
        epichoice.compare(scenario(), scenario(**LOCKDOWN), **{"source": "ode"} | given)
