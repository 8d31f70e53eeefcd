"""Workers run the code that the caller has, and Mesa's and Python's own tools behave."""

import copy
import importlib
import inspect
import pickle
import subprocess
import sys
import textwrap
import warnings

import cloudpickle
import mesa
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from support import FATIGUE, FORWARD, TWO_TYPES, curves, network, run, scenario

import epichoice
from abm.workers.own_code import pack
from abm.workers.tasks import Workers, gather
from epichoice import InputError, Rule
from epichoice.analysis.sweep.identity import identify

SETTINGS = "LEVEL = 1\nimport threading\nLOCK = threading.Lock()\nimport my_rules\n"
RULES = """
import functools
import epichoice
import my_settings
import pandas as pd

CAUTION = 1
TABLE = pd.Series([1.0])

def by_global(risk):
    return 1 / (1 + CAUTION * risk)

def by_module(risk):
    return 1 / (1 + my_settings.LEVEL * risk)

def by_import(risk):
    from my_settings import LEVEL
    return 1 / (1 + LEVEL * risk)

@functools.lru_cache
def remembered(power):
    return CAUTION**power

def by_cache(risk):
    return 1 / (1 + remembered.__wrapped__(1) * risk)

def by_table(risk):
    return 1 / (1 + TABLE[0] * risk)

class Base(epichoice.Person):
    def choose_exposure(self):
        return by_global(self.risk)

class Wary(Base):
    pass
"""
READERS = ["by_global", "by_module", "by_import", "by_cache", "by_table"]


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """A user's module on disk, which workers could import too."""
    (tmp_path / "my_settings.py").write_text(SETTINGS)
    (tmp_path / "my_rules.py").write_text(RULES)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield importlib.import_module("my_rules")
    del sys.modules["my_rules"], sys.modules["my_settings"]


def set_caution(module, value):
    module.CAUTION = module.my_settings.LEVEL = module.TABLE[0] = value


def in_processes(function, shared):
    return gather(function, shared, [0, 1], Workers(2), label="", holds_gil=True)


def test_workers_see_what_was_set_at_run_time(mine):
    rules = [getattr(mine, name) for name in READERS]
    for caution in (1, 50, 1):
        set_caution(mine, caution)
        found = in_processes(lambda shared, *_: [rule(1.0) for rule in shared], rules)
        assert found == [[1 / (1 + caution)] * len(rules)] * 2


def test_workers_see_a_reloaded_module_and_a_deleted_method(mine, tmp_path):
    def ask(shared, *_):
        return shared.by_global(1.0), "step" in vars(shared.Wary)

    mine.Wary.step = lambda self: None
    assert in_processes(ask, mine) == [(0.5, True)] * 2
    del mine.Wary.step
    assert in_processes(ask, mine) == [(0.5, False)] * 2
    (tmp_path / "my_rules.py").write_text(RULES.replace("1 + CAUTION", "3 + CAUTION"))
    assert in_processes(ask, mine) == [(0.5, False)] * 2, "not yet reloaded"
    assert in_processes(ask, importlib.reload(mine)) == [(0.25, False)] * 2


@pytest.mark.slow
def test_a_sweep_and_a_mesa_ensemble_do_not_depend_on_the_workers(mine):
    set_caution(mine, 50)
    vary = {"disease.transmission_rate": [0.4, 0.5]}
    one, two = (epichoice.sweep(scenario(), vary, rule=mine.by_global, workers=n) for n in (1, 2))
    assert one.summary["failed_points"] == 0
    assert_frame_equal(one.points, two.points)
    one, two = (run(scenario(days=10), person=mine.Wary, runs=2, workers=n) for n in (1, 2))
    assert_frame_equal(one.runs, two.runs)


def test_an_installed_rule_travels_by_value_too(mine, monkeypatch):
    monkeypatch.setattr(mine, "__file__", "/lib/site-packages/my_rules.py")
    mine.CAUTION = 50
    sent = pickle.loads(pack(Rule(mine.by_global), "label"))
    mine.CAUTION = 1
    assert sent.exposure(1.0) == 1 / 51
    assert not cloudpickle.list_registry_pickle_by_value()


@pytest.mark.parametrize("name", [*READERS, "Wary"])
def test_the_journal_notices_whatever_a_rule_reads(mine, name):
    def digest(caution):
        set_caution(mine, caution)
        return identify([], [], "ode", {"rule": getattr(mine, name)})["rule"]

    assert digest(1) == digest(1) != digest(50)


def python(code, folder, name="script.py"):
    (folder / name).write_text(textwrap.dedent(code))
    return subprocess.run([sys.executable, name], cwd=folder, capture_output=True, text=True)


@pytest.mark.slow
def test_a_family_from_a_script_reaches_the_workers(tmp_path):
    code = f"""
        import epichoice
        from epispec.families.distancing import Distancing

        class Halved(Distancing):
            name = "halved"

            def rule(self, behaviour):
                return epichoice.Rule(lambda: LEVEL)

        LEVEL = 0.5
        source = {scenario() | {"model": "halved"}!r}
        points = epichoice.sweep(source, {{"days": [40, 41]}}, workers=2).points
        here = epichoice.solve(source).summary["meanfield"]
        assert points["attack_rate"][0] == here["attack_rate"]
    """
    done = python(code, tmp_path)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("package", ["epispec", "meanfield", "abm", "validation"])
def test_a_script_that_hides_a_package_is_named(tmp_path, package):
    done = python("import epichoice\nprint('once')\nepichoice.validate", tmp_path, f"{package}.py")
    assert f"{tmp_path / package}.py has the same name" in done.stderr
    assert "Rename it" in done.stderr and done.stdout.count("once") <= 1


@pytest.mark.slow
@pytest.mark.parametrize("package", ["meanfield", "abm", "validation"])
def test_whatever_does_not_need_the_hidden_package_works(tmp_path, package):
    code = """
        import epichoice
        for name in epichoice.__all__:
            try:
                getattr(epichoice, name)
            except ImportError as error:
                assert "Rename it" in str(error), name
            else:
                print(name)
    """
    done = python(code, tmp_path, f"{package}.py")
    assert done.returncode == 0, done.stderr
    assert done.stdout.split().count("load") == 1
    assert ("run" in done.stdout.split()) == (package == "validation")
    command = [sys.executable, "-m", "epichoice", "solve", "sir"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_people_cannot_be_removed_or_added():
    model = epichoice.model(scenario(), agents=200)
    person = model.people[0]
    for attempt in (person.remove, model.remove_all_agents, lambda: type(person)(model, 0, 0, 0)):
        with pytest.raises(InputError, match="population is fixed"):
            attempt()
    for each in model.people:
        model.move(each, "recovered")
    model.step()
    assert len(model.agents) == 200 and model.share("recovered") == pytest.approx(1)
    model.agents.remove(person)
    with pytest.raises(InputError, match="population is fixed"):
        model.step()


def test_the_iterations_of_a_batch_are_the_runs_of_an_ensemble():
    source = epichoice.load(scenario(days=10))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # later Mesas prefer `rng`
        rows = mesa.batch_run(
            epichoice.model,
            {"scenario": [source], "agents": 300},
            iterations=3,
            data_collection_period=1,
            display_progress=False,
        )
    found = pd.DataFrame(rows).pivot(index="iteration", columns="day", values="infectious")
    expected = curves(run(source, agents=300, runs=3, engine="mesa").runs, "infectious")
    assert found.to_numpy() == pytest.approx(expected[:, : found.shape[1]])
    assert len(found.drop_duplicates()) == 3
    model = epichoice.model(source, agents=300, run=2)
    model.run_model()
    assert model.share("infectious") == pytest.approx(expected[2, -1])
    with pytest.raises(InputError, match="run = -1"):
        epichoice.model(source, run=-1)


@pytest.mark.skipif(
    "rng" not in inspect.signature(mesa.batch_run).parameters, reason="this Mesa takes no seeds"
)
def test_batch_run_gives_the_same_run_for_the_same_seed():
    source = epichoice.load(scenario(days=10))
    keys = {"scenario": [source], "agents": 300}
    rows = mesa.batch_run(epichoice.model, keys, rng=[5, 5, 6], display_progress=False)
    first, again, other = (row["susceptible"] for row in rows)
    alone = finish(epichoice.model(source, agents=300, seed=5))["susceptible"]
    assert first == again != other and first in alone.to_numpy()[-2:]


def finish(model):
    model.run_model()
    return model.datacollector.get_model_vars_dataframe()


def test_a_pickled_model_resumes_in_another_process(tmp_path):
    models = [
        epichoice.model(scenario(days=12, behaviour=FATIGUE | FORWARD), agents=300),
        epichoice.model(
            scenario(
                "activity", 12, (), {"information_lag": 2}, matching=network(), types=TWO_TYPES
            ),
            agents=300,
        ),
        epichoice.model(scenario("vigilance", 12), agents=300, rule=lambda risk: 1 / (1 + risk)),
    ]
    for model in models * 4:
        model.step()
    saved = [pickle.dumps(models[0]), pickle.dumps(models[1]), cloudpickle.dumps(models[2])]
    copied = copy.deepcopy(models[0])
    (tmp_path / "models").write_bytes(pickle.dumps(saved))
    code = """
        import pathlib, pickle
        models = [pickle.loads(each) for each in pickle.loads(pathlib.Path("models").read_bytes())]
        for model in models:
            model.run_model()
        tables = [model.datacollector.get_model_vars_dataframe() for model in models]
        pathlib.Path("tables").write_bytes(pickle.dumps(tables))
    """
    done = python(code, tmp_path)
    assert done.returncode == 0, done.stderr
    resumed = pickle.loads((tmp_path / "tables").read_bytes())
    for model, table in zip(models, resumed, strict=True):
        assert len(table) == 13
        assert_frame_equal(table, finish(model), check_exact=True)
    assert_frame_equal(finish(copied), resumed[0], check_exact=True)
