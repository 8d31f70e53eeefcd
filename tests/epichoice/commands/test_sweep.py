"""Grids, their tables and their figures."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import epichoice
from epichoice import InputError, sweep
from epichoice.analysis.sweep.grid import grid_axes, varied_pairs

SMALL = {"days": 40, "disease.initial_infected": 0.02, "behaviour.infection_cost": 20}
R0 = "disease.r0"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:0.5:5", (0.1, 0.2, 0.3, 0.4, 0.5)),
        ("3:1:3", (3, 2, 1)),
        ("1:1000:4:log", (1, 10, 100, 1000)),
        ("1/4:50%:2", (0.25, 0.5)),
        ("2", (2,)),
        ("local, global", ("local", "global")),
        ("none,1/7,0.5", (None, "1/7", 0.5)),
        ('[1, 2],"a,b:c"', ([1, 2], "a,b:c")),
    ],
)
def test_values(text, values):
    assert grid_axes(varied_pairs(f"key={text}"))[0].values == values


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": None}, "needs the argument vary"),
        ({"vary": R0}, "KEY=A:B:N"),
        ({"vary": f"{R0}=1:2"}, "KEY=A:B:N"),
        ({"vary": f"{R0}=1:2:3:lin"}, "KEY=A:B:N"),
        ({"vary": f"{R0}=1:2:1"}, "number of values"),
        ({"vary": f"{R0}=1:2:2.5"}, "number of values"),
        ({"vary": f"{R0}=0:2:3:log"}, "above 0"),
        ({"vary": f"{R0}=1,,2"}, "missing"),
        ({"vary": f"{R0}=1,1.0"}, "twice"),
        ({"vary": {R0: []}}, "no values"),
        ({"vary": {R0: 2}}, "list of values"),
        ({"vary": [f"{R0}=1:2:1000", "days=1:1000:1000"]}, "1,000,000 points"),
        ({"vary": "disease.recovry_rate=1,2"}, "Did you mean 'recovery_rate'"),
        ({"vary": "disease.recovry_rate=1,none"}, "Did you mean 'recovery_rate'"),
        ({"vary": "types.old.infection_cost=1,2"}, "no entry 'old'"),
        ({"vary": [f"{R0}=1,2", "disease.transmission_rate=1,2"]}, "conflicts"),
        ({"set": {R0: 2}}, "conflicts"),
        ({"vary": "simulation.runs=1,2", "runs": 3}, "conflicts"),
        ({"source": "ode", "agents": 1000}, "no effect"),
        ({"seed": 3}, "no effect"),
        ({"source": "all"}, "must be ode"),
        ({"agents": 10}, "initial_infected"),
        ({"rule": lambda rsk: 1.0}, "Did you mean 'risk'"),
        ({"person": int, "agents": 20_000}, "subclass"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        sweep("baseline", **{"vary": f"{R0}=2,3", "out": tmp_path / "out"} | arguments)
    assert not (tmp_path / "out").exists()


def test_peak_against_transmission_rate():
    vary = {"disease.transmission_rate": "0.17:3:6:log", "behaviour.infection_cost": [2761.63, 0]}
    result = sweep("baseline", vary)
    assert set(result.sweep["source"]) == {"ode"}
    peaks = result.sweep.pivot(
        index="disease.transmission_rate",
        columns="behaviour.infection_cost",
        values="peak_prevalence",
    )
    ratio = 1 / 7 / peaks.index.to_numpy()
    sir = 1 - ratio + ratio * np.log(ratio / (1 - 0.95e-4))
    np.testing.assert_allclose(peaks[0], sir, rtol=1e-6)
    assert 0 < peaks[2761.63].argmax() < 5
    for ax, cost in zip(result.plot().axes, (2761.63, 0), strict=False):
        np.testing.assert_array_equal(ax.lines[0].get_ydata(), peaks[cost])


def test_a_point_is_the_run_of_its_scenario():
    result = sweep("baseline", {R0: [2, 3]}, set=SMALL, agents=2000, runs=5, seed=4)
    alone = epichoice.run("baseline", set=SMALL | {R0: 3}, agents=2000, runs=5, seed=4).summary
    assert len(result.sweep) == 2 * (1 + 5)
    rows = result.sweep[result.sweep[R0] == 3]
    ode, runs = rows.iloc[0], rows.iloc[1:]
    assert list(runs["run"]) == [0, 1, 2, 3, 4]
    for name in ("peak_prevalence", "peak_day", "attack_rate"):
        assert ode[name] == alone["meanfield"][name]
        assert runs[name].mean() == pytest.approx(alone["agents"][name]["mean"], rel=1e-12)
        assert result.points.iloc[3][f"{name}_low"] == alone["agents"][name]["low"]
    own = runs["run_peak_prevalence"].mean()
    assert own == pytest.approx(alone["agents"]["run_peak_prevalence"]["mean"], rel=1e-12)
    assert own > runs["peak_prevalence"].mean()


def test_extinction_and_whole_numbers():
    few = {"disease.initial_infected": 0.005, "days": 100, R0: 1.6}
    result = sweep("sir", "simulation.agents=200:400:3:log", set=few, source="agents", runs=12)
    assert list(result.points["simulation.agents"]) == [200, 283, 400]
    assert list(result.points["agents"]) == [200, 283, 400]
    table = result.sweep
    assert 0 < table["extinct"].sum() == result.points["extinct_runs"].sum() < len(table)
    assert table[table["attack_rate"] < 0.02]["extinct"].all()
    assert "died out" in " ".join(result.warnings)


def test_keys_of_types_policies_and_text():
    table = sweep("young-old", "types.old.infection_cost=100,5000", set={"days": 60}).sweep
    assert table["attack_rate.old"][0] > 2 * table["attack_rate.old"][1]
    table = sweep("eased-and-lifted", "policies.0.end=35,none", set={"days": 60}).sweep
    assert list(table["policies.0.end"]) == ["35", "none"]
    assert table["attack_rate"][0] > table["attack_rate"][1]
    network = SMALL | {"matching.kind": "network", "matching.generator": "regular"}
    network["behaviour.infection_cost"] = 3
    vary = ["matching.mean_degree=3,4", "matching.information=none,local"]
    assert sweep("baseline", vary, set=network).sweep["attack_rate"].nunique() == 4


def test_rule_network_and_person():
    class Hermit(epichoice.Person):
        def choose_exposure(self, *args, **kwargs):
            return 0.0

    halved = sweep("sir", {R0: [4]}, rule=lambda risk: 0.5).sweep["attack_rate"][0]
    assert halved == pytest.approx(
        epichoice.solve("sir", set={R0: 2}).summary["meanfield"]["attack_rate"]
    )
    shared = {"set": SMALL, "runs": 2, "source": "agents", "workers": 1}
    for own in ({"network": nx.empty_graph(100)}, {"person": Hermit, "agents": 100}):
        table = sweep("baseline", {R0: [9]}, **shared, **own).sweep
        assert list(table["attack_rate"]) == pytest.approx([0.02, 0.02])


def test_failing_points_lose_no_other(tmp_path):
    def rule(infection_cost):
        if infection_cost == 2:
            raise RuntimeError("<b>no such luck")
        return 1.0

    vary = "behaviour.infection_cost=1,-1,2,3"
    result = sweep("sir", vary, set={"days": 5}, rule=rule, workers=1, out=tmp_path)
    errors = result.sweep["error"]
    assert list(errors.isna()) == list(result.sweep["attack_rate"].notna()) == [1, 0, 0, 1]
    assert "at least 0" in errors[1] and "no such luck" in errors[2]
    assert "2 of 4 points failed" in result.warnings[0]
    assert "<b>no" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    pd.testing.assert_frame_equal(epichoice.load_result(tmp_path).sweep, result.sweep)


def test_agents_that_fail_leave_the_ode():
    table = sweep("baseline", "simulation.agents=5,500", set=SMALL, runs=2).sweep
    assert list(table["error"].notna()) == [0, 1, 1, 0, 0, 0]


def counted(monkeypatch, module, name):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: calls.append(a) or real(*a, **k))
    return calls


def test_a_network_file_is_read_once(tmp_path, monkeypatch):
    from epispec.readers.networks import network

    nx.write_edgelist(nx.random_regular_graph(4, 100, seed=1), tmp_path / "e.txt", data=False)
    (tmp_path / "n.csv").write_text("id,job\n" + "".join(f"{n},t{n % 2}\n" for n in range(100)))
    keys = SMALL | {"matching.kind": "network", "matching.file": tmp_path / "e.txt"}
    keys |= {"matching.nodes": tmp_path / "n.csv", "matching.node_columns.type": "job"}
    alone = epichoice.run("baseline", set=keys | {R0: 4}, runs=3).summary["agents"]
    calls = counted(monkeypatch, network, "read_network")
    table = sweep("baseline", {R0: [2, 3, 4]}, set=keys, runs=3).sweep
    assert len(calls) == 1
    rate = alone["attack_rate_by_type"]["t1"]["mean"]
    assert table["attack_rate.t1"][-3:].mean() == pytest.approx(rate, rel=1e-12)


def test_a_contact_matrix_is_read_once(tmp_path, monkeypatch):
    from epispec.readers.contact_matrices import matrix

    (tmp_path / "m.csv").write_text(",young,old\nyoung,8,1\nold,3,2\n")
    (tmp_path / "p.csv").write_text("group,population\nyoung,750\nold,250\n")
    keys = SMALL | {"types": [{"name": "old", "infection_cost": 90}]}
    keys |= {"matching.contact_matrix": tmp_path / "m.csv"}
    keys |= {"matching.population": tmp_path / "p.csv"}
    alone = epichoice.solve("baseline", set=keys | {R0: 4}).summary["meanfield"]
    calls = counted(monkeypatch, matrix, "read_survey")
    table = sweep("baseline", {R0: [2, 3, 4]}, set=keys).sweep
    assert len(calls) == 1
    assert table["attack_rate.old"][2] == pytest.approx(alone["attack_rate_by_type"]["old"])


def test_heat_maps_and_slices():
    vary = {R0: [3, 1.5, 2], "disease.recovery_rate": [0.1, 0.2], "days": [5, 10]}
    result = sweep("sir", vary)
    cells = result.plot("heat", at={"days": 10}).axes[2].collections[0].get_array()
    alone = epichoice.solve("sir", set={R0: 3, "disease.recovery_rate": 0.2, "days": 10})
    assert cells.shape == (2, 3)
    assert math.isclose(cells[1, 2], alone.summary["meanfield"]["attack_rate"])
    for bad in ({"at": {"days": 7}}, {"kind": "pie"}, {"kind": "heat", "at": {"days": 5, R0: 2}}):
        with pytest.raises(InputError):
            result.plot(**bad)
