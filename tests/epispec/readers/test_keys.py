"""The keys of [matching] reach the readers, from a scenario and in a sweep."""

import networkx as nx
import pytest

from epichoice.analysis.sweep.inputs import Inputs
from epispec.errors import InputError
from epispec.scenario import build_scenario
from epispec.system.building import build_system


def scenario(matching, **disease):
    disease = {"r0": 2, "recovery_rate": 0.2} | (disease or {"initial_infected": 0.25})
    data = {"disease": disease, "behaviour": {"infection_cost": 0}, "matching": matching}
    return build_scenario(build_scenario(data).as_written())


def test_the_keys_of_a_survey(tmp_path):
    rows = "".join(f"{c},{a},{b},{n}\n" for c, n in ("x1", "y2") for a in "01" for b in "01")
    (tmp_path / "m.csv").write_text("land,p,q,n\n" + rows)
    (tmp_path / "p.csv").write_text("".join(f"{age},5\n" for age in range(40)))
    keys = {
        "contact_matrix": tmp_path / "m.csv",
        "population": tmp_path / "p.csv",
        "groups": ["0-9", "10+"],
        "per_capita": True,
        "matrix_columns": {"person": "p", "contact": "q", "value": 4},
        "matrix_rows": {"land": "y"},
    }
    for each in (scenario(keys), Inputs().point(scenario(keys)).scenario):
        types = build_system(each).types
        assert (types.names, types.shares.tolist()) == (("0-9", "10+"), [0.25, 0.75])
        assert types.mixing[0].ravel() == pytest.approx(1)


@pytest.mark.parametrize(("nobody", "strengths"), [([], [3, 4, 1]), ([-1], [3, 3])])
def test_the_keys_of_a_network(tmp_path, nobody, strengths):
    (tmp_path / "e.csv").write_text("i,j,w\n1,2,2\n2,1,3\n2,-1,1\n")
    keys = {"kind": "network", "file": tmp_path / "e.csv", "nobody": nobody, "two_way": "max"}
    inputs = Inputs()
    (graph,) = inputs.networks[inputs.point(scenario(keys)).network].values()
    assert graph.strengths.tolist() == strengths
    assert not any(note.startswith("Check") for note in graph.notes)


@pytest.mark.parametrize("keys", [{"groups": ["a"]}, {"sheet": "a"}, {"two_way": "max"}])
def test_a_key_needs_its_file(keys):
    with pytest.raises(InputError, match=f"matching.{min(keys)} needs"):
        scenario(keys)


def test_a_node_of_a_grid_can_be_a_first_case():
    system = build_system(scenario({}, initial_cases=[(1, 0)]), network=nx.grid_2d_graph(3, 3))
    assert system.first_nodes.tolist() == [3]


def test_a_missing_type_names_the_file_and_the_key(tmp_path):
    (tmp_path / "e.csv").write_text("a,b\n")
    (tmp_path / "n.csv").write_text("id,ward,type\na,1,x\nb,2,\n")
    keys = {"kind": "network", "file": tmp_path / "e.csv", "nodes": tmp_path / "n.csv"}
    with pytest.raises(InputError, match="'b' has no type in .*n.csv.*node_columns = {type = 2}"):
        build_system(scenario(keys))
    assert build_system(scenario(keys | {"node_columns": {"type": 2}})).types.names == ("1", "2")
