"""A saved folder can be moved, used as a scenario, and repeated by its own command."""

import importlib
import json
import shlex
import shutil

import pytest
from pandas.testing import assert_frame_equal
from support import ROOT, scenario
from typer.testing import CliRunner

import epichoice
from epichoice import InputError, catalogue
from epichoice.commands.terminal import app
from epichoice.saved import inputs

CASES = "date,new_cases\n" + "".join(
    f"2020-03-{day:02},{day * 3 + day % 4}\n" for day in range(1, 26)
)


def ring(path, step=1):
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(f"{n},{(n + k) % 60}\n" for n in range(60) for k in (1, step + 1)))
    return path


@pytest.fixture
def data(tmp_path):
    """A scenario on a network from a file, in a folder that tests can delete."""
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "cases.csv").write_text(CASES)
    matching = {"kind": "network", "file": str(ring(tmp_path / "data" / "edges.csv"))}
    return scenario(days=12, disease={"initial_infected": 0.1}, matching=matching)


def moved(tmp_path):
    shutil.rmtree(tmp_path / "data")
    return (tmp_path / "out").rename(tmp_path / "elsewhere")


def on_other_network(data, path):
    return data | {
        "matching": {"kind": "network", "file": str(ring(path / "data" / "b" / "edges.csv", 7))}
    }


def policy_files(path):
    for n in (1, 2):
        (path / "data" / f"{n}.csv").write_text(f"day,exposure_cap\n{n},0.2\n")
    return [str(path / "data" / f"{n}.csv") for n in (1, 2)]


WORK = {
    "run": lambda data, path, **out: epichoice.run(data, runs=2, outcomes=True, **out),
    "compare": lambda data, path, **out: epichoice.compare(
        data, on_other_network(data, path), runs=2, discount_rate=0.01, **out
    ),
    "sweep": lambda data, path, **out: epichoice.sweep(
        data,
        {
            "matching.file": [data["matching"]["file"], ring(path / "data" / "b" / "edges.csv", 7)],
            "disease.r0": "1:4:3:log",
            "disease.latent_rate": [None, 0.5],
        },
        **out,
    ),
    "sweep of policy files": lambda data, path, **out: epichoice.sweep(
        data | {"policies": [{"file": policy_files(path)[0]}]},
        {"policies.0.file": policy_files(path)},
        **out,
    ),
    "sweep of lists of policies": lambda data, path, **out: epichoice.sweep(
        data, {"policies": [[{"file": file}] for file in policy_files(path)]}, **out
    ),
    "fit": lambda data, path, **out: epichoice.fit(
        path / "data" / "cases.csv", window=3, start="2020-03-08", **out
    ),
    "calibrate": lambda data, path, **out: epichoice.calibrate(
        scenario(),
        path / "data" / "cases.csv",
        population=1e4,
        free={"reporting": (1e-3, 1, "log")},
        delay=2,
        **out,
    ),
    "optimise": lambda data, path, **out: epichoice.optimise(
        scenario(days=8), ceiling={"infectious": 0.03}, agents=500, runs=2, **out
    ),
    "validate": lambda data, path, **out: epichoice.validate(
        data, against=scenario(), budget=0.2, **out
    ),
}
SLOW = ("calibrate", "optimise", "validate")


@pytest.mark.parametrize(
    "work", [pytest.param(w, marks=pytest.mark.slow if w in SLOW else []) for w in WORK]
)
def test_a_moved_folder_is_repeated_by_its_own_command(work, data, tmp_path, monkeypatch):
    first = WORK[work](data, tmp_path, out=tmp_path / "out")
    monkeypatch.chdir(folder := moved(tmp_path))
    summary = json.loads((folder / first.summary_file).read_text())
    typed_by_the_user = ("vary",)
    kept = json.dumps(
        {key: value for key, value in summary.items() if key not in typed_by_the_user}
    )
    assert str(tmp_path) not in kept + "".join(path.read_text() for path in folder.glob("*.toml"))
    name, *words = shlex.split(summary["reproduce"])[1:]
    importlib.import_module(f"epichoice.commands.{name}.cli")
    done = CliRunner().invoke(app, [name, *words, "--out", "again"], catch_exceptions=False)
    again = epichoice.load_result("again")
    assert again.tables.keys() == first.tables.keys() and first.tables, done.output
    for key, table in epichoice.load_result(".").tables.items():
        assert_frame_equal(again.tables[key].select_dtypes("number"), table.select_dtypes("number"))


def test_any_command_takes_a_folder_and_a_result_can_be_saved_on(data, tmp_path):
    first = epichoice.run(data, runs=2, out=tmp_path / "out")
    folder = moved(tmp_path)
    assert_frame_equal(epichoice.run(folder).runs, first.runs)
    assert len(epichoice.sweep(folder, {"disease.r0": [1, 2]}).points) == 2
    epichoice.load_result(folder).save(tmp_path / "copy")
    shutil.rmtree(folder)
    epichoice.run(tmp_path / "copy", out=tmp_path / "copy", overwrite=True)
    assert [path.name for path in (tmp_path / "copy").glob("input*")] == ["input-edges.csv"]
    assert_frame_equal(epichoice.run(tmp_path / "copy" / "scenario.toml").runs, first.runs)


def test_a_comparison_stands_for_all_its_scenarios(tmp_path):
    first = epichoice.compare(scenario(), scenario(days=9), agents=300, runs=2, out=tmp_path)
    assert_frame_equal(epichoice.compare(tmp_path).comparison, first.comparison)
    with pytest.raises(InputError, match="holds 2 scenarios.*scenario-1.toml"):
        epichoice.solve(tmp_path)


def test_a_large_input_is_known_by_its_checksum(data, tmp_path, monkeypatch):
    for module in (inputs, catalogue):
        monkeypatch.setattr(module, "LARGEST_COPY", 100)
    first, edges = epichoice.solve(data, out=tmp_path / "out"), tmp_path / "data" / "edges.csv"
    assert "holds only its checksum" in first.warnings[-1] and not [*tmp_path.glob("out/input*")]
    assert '"../data/edges.csv"' in (tmp_path / "out" / "scenario.toml").read_text()
    text = edges.read_text()
    edges.write_text(text.replace("0,1", "0,9", 1))
    for source in ("out", "out/scenario.toml"):
        with pytest.raises(InputError, match="has changed since"):
            epichoice.solve(tmp_path / source)
    folder = moved(tmp_path)
    with pytest.raises(InputError, match="Put it in the result's folder as input-edges.csv"):
        epichoice.solve(folder)
    (folder / "input-edges.csv").write_text(text)
    assert_frame_equal(epichoice.solve(folder).meanfield, first.meanfield)


def test_an_input_that_changed_before_saving_is_not_passed_off_as_the_original(data, tmp_path):
    result = epichoice.solve(data)
    ring(tmp_path / "data" / "edges.csv", 5)
    result.save(tmp_path / "out")
    assert "has changed or gone" in result.warnings[-1] and not [*tmp_path.glob("out/input*")]


def test_a_rule_from_python_must_be_given_again(tmp_path):
    def careful(risk):
        return 1 / (1 + 9 * risk)

    first = epichoice.solve(scenario(), rule=careful, out=tmp_path)
    assert first.summary["reproduce"] == "epichoice.solve('.', rule=careful)"
    with pytest.raises(InputError, match="made with a rule given from Python"):
        epichoice.solve(tmp_path)
    assert_frame_equal(epichoice.solve(tmp_path, rule=careful).meanfield, first.meanfield)


def test_a_folder_of_format_1_is_a_scenario_too():
    folder = ROOT / "tests" / "data" / "format-1" / "result"
    assert epichoice.load(folder) == epichoice.load(folder / "scenario.toml")
