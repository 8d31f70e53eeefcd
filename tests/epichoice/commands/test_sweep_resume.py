"""A sweep that was stopped is completed to the same table, and only by the same sweep."""

import errno
import shutil

import networkx as nx
import pytest

from epichoice import InputError, Person, sweep
from epichoice.analysis.sweep import running
from epichoice.analysis.sweep.identity import identify
from epichoice.analysis.sweep.points import Part
from epichoice.commands.sweep.result import SweepResult
from epichoice.results.journal import NAME, Journal

KEYS = {"days": 20, "disease.initial_infected": 0.05, "behaviour.infection_cost": 20}
SAME = {"vary": "disease.r0=2:4:4", "set": KEYS, "agents": 100, "runs": 2, "workers": 1}


@pytest.fixture(autouse=True)
def reports_without_figures(monkeypatch):
    monkeypatch.setattr(SweepResult, "_plots", lambda self: [])


def stop_after(count, folder, **changes):
    real = Journal.add

    def add(self, index, record):
        real(self, index, record)
        if index + 1 == count:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Journal, "add", add)
        sweep("baseline", **SAME | changes, out=folder)
    return folder


def tables(folder):
    return [(folder / name).read_bytes() for name in ("sweep.csv", "points.csv")]


@pytest.fixture
def whole(tmp_path):
    return tables(sweep("baseline", **SAME, out=tmp_path / "whole").folder)


def test_only_the_rest_is_run(whole, tmp_path, monkeypatch):
    folder, done, real = stop_after(2, tmp_path / "out"), [], running.work
    monkeypatch.setattr(running, "work", lambda *a: done.append(a[1].index) or real(*a))
    for _ in range(2):
        sweep("baseline", **SAME, out=folder, resume=True)
        assert done == [2, 3]
        assert tables(folder) == whole
        assert not (folder / NAME).exists()


@pytest.mark.parametrize(
    ("damage", "kept"),
    [
        (lambda data: b"", 0),
        (lambda data: data[:30], 0),
        (lambda data: data[:-1], 2),
        (lambda data: data[:-50], 2),
        (lambda data: data[:-50] + bytes(4096), 2),
        (lambda data: data.replace(b'"point": 1', b'"point": 3'), 2),
    ],
)
def test_a_torn_journal(damage, kept, whole, tmp_path):
    folder = stop_after(3, tmp_path / "out")
    (folder / NAME).write_bytes(damage((folder / NAME).read_bytes()))
    again = shutil.copytree(folder, tmp_path / "again")
    assert sweep("baseline", **SAME, out=folder, resume=True).summary["resumed_points"] == kept
    stop_after(4, again, resume=True)
    assert sweep("baseline", **SAME, out=again, resume=True).summary["resumed_points"] == 4
    assert tables(folder) == tables(again) == whole


def test_a_disk_that_fills_while_the_result_is_saved(whole, tmp_path, monkeypatch):
    def full(*args):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr("epichoice.results.folders.write_json", full)
        sweep("baseline", **SAME, out=tmp_path / "out")
    result = sweep("baseline", **SAME, out=tmp_path / "out", resume=True)
    assert result.summary["resumed_points"] == 4
    assert tables(result.folder) == whole


def test_a_failed_point_is_tried_again(whole, tmp_path, monkeypatch):
    real = running.work
    with monkeypatch.context() as patch:
        patch.setattr(running, "work", lambda *a: Part("no") if a[1].index == 1 else real(*a))
        assert sweep("baseline", **SAME, out=tmp_path / "out").summary["failed_points"] == 1
    result = sweep("baseline", **SAME, out=tmp_path / "out", resume=True)
    assert result.summary["resumed_points"] == 3
    assert tables(result.folder) == whole


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vary": "disease.r0=2:4:5"}, "different grid"),
        ({"set": KEYS | {"days": 21}}, "different scenario"),
        ({"runs": 3}, "different scenario"),
        ({"seed": 2}, "different seed"),
        ({"source": "agents"}, "different source"),
        ({"rule": lambda risk: 1.0}, "different rule"),
        ({"network": nx.path_graph(100)}, "different network"),
        ({"resume": False}, "unfinished sweep"),
        ({"overwrite": True}, "conflicts"),
        ({"out": None}, "needs the argument out"),
    ],
)
def test_another_sweep_is_refused(changes, message, tmp_path):
    before = (stop_after(1, tmp_path) / NAME).read_bytes()
    with pytest.raises(InputError, match=message):
        sweep("baseline", **SAME | {"out": tmp_path, "resume": True} | changes)
    assert (tmp_path / NAME).read_bytes() == before


def test_files_count_by_their_contents(tmp_path):
    def on(name, graph):
        nx.write_edgelist(graph, tmp_path / name, data=False)
        return {"set": KEYS | {"matching.kind": "network", "matching.file": tmp_path / name}}

    folder = stop_after(1, tmp_path / "out", **on("a.txt", nx.cycle_graph(100)))
    with pytest.raises(InputError, match="different input file"):
        sweep("baseline", **SAME | on("a.txt", nx.path_graph(100)), out=folder, resume=True)
    moved = sweep("baseline", **SAME | on("b.txt", nx.cycle_graph(100)), out=folder, resume=True)
    assert moved.summary["resumed_points"] == 1


def test_overwriting(whole, tmp_path):
    folder = sweep("baseline", **SAME, seed=2, out=tmp_path / "out").folder
    with pytest.raises(InputError, match="already holds a result"):
        sweep("baseline", **SAME, out=folder)
    with pytest.raises(InputError, match="different seed"):
        sweep("baseline", **SAME, out=folder, resume=True)
    stop_after(1, folder, seed=3, overwrite=True)
    stop_after(2, folder, overwrite=True)
    assert tables(sweep("baseline", **SAME, out=folder, resume=True).folder) == whole


def test_code_counts_by_what_it_does():
    def rule(k):
        return lambda risk: 1 - k * risk

    def person(k):
        class Careful(Person):
            level = k

            def choose_exposure(self):
                return self.level * super().choose_exposure()

        return Careful

    def digest(value):
        return identify([], [], "ode", {"given": value})["given"]

    for make in (rule, person):
        assert digest(make(0.5)) == digest(make(0.5)) != digest(make(0.6))
    assert digest(lambda risk: 1 - risk) != digest(lambda risk: 1 + risk)
