"""Every command takes a declared model, or refuses it by name."""

import subprocess
import sys
import tomllib

import pytest
from support import WANING, declared, run, scenario

import epichoice
from epichoice import InputError

SMALL = {"agents": 5000, "runs": 4, "workers": 1}


def test_a_saved_folder_reruns_and_draws_what_was_declared(tmp_path):
    first = run("awareness-of-deaths", agents=20_000, out=tmp_path / "a", set={"days": 40})
    again = run(tmp_path / "a" / "scenario.toml", agents=20_000)
    assert again.runs.equals(first.runs)
    plots = {block.title: block for block in epichoice.load_result(first.folder).page().blocks}
    for title, panel in (("Stages", "Dying"), ("Signals and memories", "Deaths")):
        assert panel in [ax.get_title("left") for ax in plots[title].figure.axes]


def test_the_first_stage_can_have_any_name():
    source = tomllib.loads(epichoice.scenarios("waning").replace("susceptible", "naive"))
    assert "(b) Naive" in [ax.get_title("left") for ax in run(source).plot().axes]


def test_compare_measures_deaths_and_every_stage():
    more_beds = epichoice.load("hospitals-by-age", {"parameters.beds": 1})
    result = epichoice.compare("hospitals-by-age", more_beds, **SMALL | {"agents": 100_000})
    rows = result.comparison.query("type == 'old'").groupby("measure").last()
    ode = epichoice.solve(more_beds).meanfield.query("type == 'old'")
    assert rows.loc["deaths", "meanfield"] == pytest.approx(ode["dead"].iloc[-1])
    assert rows.loc["peak_hospital", "meanfield"] == pytest.approx(ode["hospital"].max())
    assert rows.loc["final_recovered", "meanfield"] == pytest.approx(ode["recovered"].iloc[-1])
    assert rows.loc["deaths", "difference_high"] < 0
    assert "Peak share in hospital" in result.page().html()


def test_compare_says_which_loss_is_unknown():
    blind = declared(WANING) | {"behaviour": {"exposure": "1 - infectious"}}
    result = epichoice.compare(scenario(disease={"fatality": 0.1}), blind, **SMALL)
    assert sum("is unknown" in warning for warning in result.warnings) == 2
    assert {"deaths", "infections_per_person"} <= set(result.comparison["measure"])
    assert "Deaths" in result.page().html()


def test_a_sweep_varies_a_parameter():
    table = epichoice.sweep("hospitals-by-age", vary="parameters.beds=0.001:1:2", **SMALL).sweep
    ode = epichoice.solve("hospitals-by-age", set={"parameters.beds": 1}).meanfield
    deaths = table.query("source == 'ode'")["deaths"].tolist()
    assert deaths[0] > deaths[1] == pytest.approx(ode.query("type == 'all'")["dead"].iloc[-1])


@pytest.mark.parametrize(
    ("source", "key"),
    [
        (declared(), "stages"),
        (scenario(memory={"x": {"change": 1}}), "memory"),
        (scenario(behaviour={"exposure": 0}), "behaviour.exposure"),
        (scenario(disease={"forcing": 2}), "disease.forcing"),
    ],
)
def test_policy_for_refuses_by_name(source, key):
    with pytest.raises(InputError, match=f"policy-for conflicts with {key}"):
        epichoice.policy_for(source, reproduction_number=1)


@pytest.mark.slow
def test_validate_passes_a_declared_model_and_fails_a_wrong_one():
    options = {"set": {"days": 150}, "budget": 12, "tolerance": 0.03, "workers": 1}
    assert epichoice.validate("waning", **options).verdict == "pass"
    wrong = epichoice.load("waning", {"parameters.immune_days": 140})
    assert epichoice.validate("waning", against=wrong, **options | {"budget": 4}).verdict == "fail"


def test_a_model_without_meaning_exits_with_status_2(tmp_path):
    line = [sys.executable, "-m", "epichoice", "declare", "waning", "--set", "transitions.1.to=x"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "transitions.1.to names 'x', which is not a stage" in done.stderr
