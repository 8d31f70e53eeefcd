"""What somebody in Python would try without looking it up."""

import tomllib

import pytest
from support import scenario

import epichoice
from epichoice import InputError
from epispec import wording

DOTTED = r'write set=\{"behaviour.fatigue_rate": 0.1\}'


def test_a_nested_set_points_to_the_dotted_key():
    nested = {"behaviour": {"fatigue_rate": 0.1}}
    with pytest.raises(InputError, match=f"infection_cost is missing.*{DOTTED}"):
        epichoice.solve("fatigue", set=nested)
    with pytest.raises(InputError, match=DOTTED):
        epichoice.run(epichoice.load("fatigue", nested), runs=1)
    with pytest.raises(InputError, match='"disease.r0": 2'):
        epichoice.load("fatigue", {"disease": {"r0": 2}})
    whole = epichoice.load("fatigue", {"behaviour": {"infection_cost": 5}})
    assert whole.behaviour.fatigue_rate == 0


def test_keywords_and_changed_copies():
    short = epichoice.load("fatigue", days=100, runs=3)
    other = short.changed({"disease.r0": 2}, days=50)
    assert (short.days, short.disease.r0, short.simulation.runs) == (100, 3.1, 3)
    assert (other.days, other.disease.r0, other.simulation.runs) == (50, 2, 3)
    with pytest.raises(InputError, match="dayz is not a keyword. Did you mean 'days'"):
        epichoice.load("fatigue", dayz=3)
    with pytest.raises(TypeError, match='write set=."days"'):
        epichoice.run("fatigue", days=3)


def test_a_scenario_comes_back_from_its_toml():
    dated = scenario(
        start_date="2020-01-01",
        policies=[{"start": "2020-01-05", "exposure_cap": 0}],
        name='a "b"\n',
    )
    for each in map(epichoice.load, [*epichoice.scenarios(), dated]):
        assert epichoice.load(tomllib.loads(each.to_toml())) == each


def test_a_scenario_prints_as_its_file_and_briefly():
    short = epichoice.load("fatigue")
    assert repr(short) == str(short) and epichoice.load(tomllib.loads(repr(short))) == short
    long = short.changed({"policies": [{"start": n, "cost_factor": 2} for n in range(100)]})
    assert len(repr(long).splitlines()) < 65 and "more lines" in repr(long)


def test_a_results_tables_are_declared_for_editors():
    result = epichoice.run(scenario(days=3), agents=100, runs=1, outcomes=True)
    assert (
        {"meanfield", "runs", "people"} <= result.tables.keys() <= {*type(result).__annotations__}
    )


@pytest.mark.parametrize(
    ("option", "in_python", "as_flag"),
    [
        (("overwrite", True), "overwrite=True", "--overwrite"),
        (("discount_rate",), "the argument discount_rate", "--discount-rate"),
        (("where", {"age group": "0-4"}), 'where={"age group": "0-4"}', "--where 'age group=0-4'"),
        (("set", {"a.b": None}), 'set={"a.b": None}', "--set a.b=none"),
    ],
)
def test_an_option_is_named_as_the_user_would_write_it(option, in_python, as_flag, monkeypatch):
    assert wording.option(*option) == in_python
    monkeypatch.setattr(wording, "_on_command_line", True)
    assert wording.option(*option) == as_flag
