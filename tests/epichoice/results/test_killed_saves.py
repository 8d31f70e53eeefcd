"""Saves and exports that are killed or fail half-way."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from support import scenario

import epichoice
from epichoice.saved.staging import finish_abandoned, put_files
from epispec.errors import InputError

OLD = {"summary.json": "old", "both.csv": "old", "gone.csv": "old"}
NEW = {"both.csv": "new", "added.csv": "new", "summary.json": "new"}
MINE = {"notes.txt": "mine"}

# The module is run by its path, since importing its package would take longer than the test.
KILLED = """
import os, runpy, sys
from pathlib import Path

module, folder, steps = sys.argv[1], Path(sys.argv[2]), int(sys.argv[3])
put_files = runpy.run_path(module)["put_files"]

def die(event, _):
    global steps
    if event in ("open", "os.rename", "os.mkdir", "os.remove", "os.rmdir"):
        steps -= 1
        if steps < 0:
            os._exit(9)

files = dict.fromkeys(["both.csv", "added.csv", "summary.json"], lambda p: p.write_text("new"))
sys.addaudithook(die)
put_files(folder, files, ["summary.json", "both.csv", "gone.csv"])
"""


def contents(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


def filled(folder, texts):
    folder.mkdir(parents=True)
    for name, text in texts.items():
        (folder / name).write_text(text)
    return folder


@pytest.mark.slow
def test_a_kill_at_any_step_leaves_one_result_or_the_other(tmp_path):
    module, seen = sys.modules[put_files.__module__].__file__, []
    for steps in range(100):
        folder = filled(tmp_path / str(steps), OLD | MINE)
        done = subprocess.run([sys.executable, "-c", KILLED, module, folder, str(steps)])
        finish_abandoned(folder)
        assert contents(folder) in (OLD | MINE, NEW | MINE)
        seen.append((done.returncode, contents(folder)["both.csv"]))
        if done.returncode != 9:
            break
    assert set(seen) == {(9, "old"), (9, "new"), (0, "new")}


def test_loading_completes_a_save_that_stopped_among_its_moves(tmp_path):
    folder = tmp_path / "out"
    epichoice.solve(scenario(days=5), out=folder)
    stage = filled(folder / ".saving-killed", {})
    epichoice.solve(scenario(days=9), out=stage / "result")
    names = sorted(path.name for path in (stage / "result").iterdir())
    (stage / "plan.json").write_text(json.dumps([names, names]))
    (folder / "summary.json").rename(filled(stage / "earlier", {}) / "summary.json")
    assert len(epichoice.load_result(folder).meanfield) == 10
    assert sorted(path.name for path in folder.iterdir()) == names


def test_a_save_clears_abandoned_stages_and_leaves_a_running_one(tmp_path):
    filled(tmp_path / ".saving-abandoned" / "result", NEW)

    def write_during_another_save(path):
        put_files(tmp_path / "second", {"b": lambda other: other.write_text("b")}, [])
        path.write_text("a")

    put_files(tmp_path / "first", {"a": write_during_another_save}, [])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["first", "second"]
    assert contents(tmp_path / "first") == {"a": "a"}


def test_a_plan_moves_nothing_outside_its_folder(tmp_path):
    filled(tmp_path / "out" / ".saving-odd", {"plan.json": '[["../notes.txt"], []]'})
    (tmp_path / "notes.txt").write_text("mine")
    finish_abandoned(tmp_path / "out")
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.slow
def test_a_failed_export_leaves_nothing_in_the_way(tmp_path, monkeypatch):
    result, write = epichoice.solve(scenario(days=5)), Path.write_bytes

    def until_full(path, data):
        if path.name == "methods.tex":
            raise OSError(28, "No space left on device")
        return write(path, data)

    paper = filled(tmp_path / "paper", MINE)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", until_full)
        with pytest.raises(InputError, match="No space left"):
            epichoice.export(result, paper)
    assert contents(paper) == MINE
    assert all(path.is_file() for path in epichoice.export(result, paper).files)


def test_a_folder_in_the_place_of_a_file_is_kept(tmp_path):
    filled(tmp_path / "methods.tex", MINE)
    with pytest.raises(InputError, match="methods.tex is a folder"):
        put_files(tmp_path, {"methods.tex": Path.touch}, ["methods.tex"])
    assert contents(tmp_path / "methods.tex") == MINE
