"""Layers as a user writes them: their keys, their files and their faults."""

import re
import shutil
import tomllib

import networkx as nx
import numpy as np
import openpyxl
import pytest
from support import ROOT, TWO_TYPES, households, layered, network, run, scenario

import epichoice
from epichoice import InputError
from epispec.system import build_system
from epispec.system.notes import notes_on

DATA = ROOT.parent / "shared" / "data"
OUT = {"name": "out", "weight": 0.6}
BOTH = scenario(matching=layered(households(), OUT))
CLOSURE = {"transmission_factor": 0, "layers": ["out"]}
FILES = {
    "home.csv": "2,1\n1,2\n",
    "school.csv": "6,0\n0,0\n",
    "all.csv": "8,1\n1,2\n",
    "ages.csv": "group,population\nyoung,50\nold,50\n",
    "family.csv": "source,target\nann,bob\ncy,dee\n",
    "office.csv": "source,target,weight\ndee,bob,3\neve,bob,1\n",
    "people.csv": "id,type\neve,old\ndee,young\ncy,young\nbob,old\nann,young\nflo,old\n",
}
SURVEYS = [{"name": name, "contact_matrix": f"{name}.csv"} for name in ("home", "school")]
READ = [{"name": name, "kind": "network", "file": f"{name}.csv"} for name in ("family", "office")]


@pytest.fixture
def files(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def system_of(*layers, types=(), **shared):
    return build_system(epichoice.load(scenario(types=types, matching=layered(*layers, **shared))))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"matching.layers": []}, "matching.layers is empty"),
        ({"matching.layers.out.name": "home"}, "'home' is used twice"),
        ({"matching.layers.out.name": None}, "matching.layers.1.name is missing"),
        ({"matching.layers.out.wieght": 1}, "Did you mean 'weight'"),
        ({"matching.layers.out.weight": -1}, "matching.layers.1.weight = -1: must be at least 0"),
        ({"matching.layers.out.scale": 2}, "out.scale needs matching.layers.out.contact_matrix"),
        ({"matching.layers.out.mixing": [[1, 1], [1, 1]]}, "layers.out.mixing has 2 rows"),
        ({"matching.layers.out.kind": "network"}, "needs matching.layers.out.generator"),
        ({"matching.layers.home.sizes": None}, "needs matching.layers.home.sizes"),
        ({"matching.layers.home.sizes": {2: 0.5}}, "sizes has shares that sum to 0.5"),
        ({"matching.layers.home.sizes": {1: 28.5, 2: 34}}, "sum to 62.5.*about 1 or 100"),
        ({"matching.layers.home.sizes": {1: 1}}, "sizes gives nobody a neighbour"),
        ({"matching.layers.home.sizes": {0: 0.5, 2: 0.5}}, "must be at least 1"),
        ({"matching.layers.home.mean_degree": 2}, "sizes conflicts with .*home.mean_degree"),
        ({"matching.layers.home.information": "local"}, "conflicts with avoidable = false"),
        ({"matching.mixing": [[1]]}, "matching.mixing conflicts with matching.layers"),
        ({"matching.information": "local"}, "applies to none of matching.layers"),
        ({"policies": [CLOSURE | {"layers": ["otu"]}]}, "policies.0.layers = 'otu'.*'out'"),
        ({"policies": [CLOSURE | {"layers": []}]}, "name at least one layer"),
        ({"policies": [CLOSURE], "matching": {}}, "not one of matching.layers. There are none"),
        ({"policies": [{"exposure_cap": 0.5, "layers": ["out"]}]}, "needs transmission_factor"),
        ({"signals.incidence_out": "day"}, "incidence_out is used twice"),
        (
            {"matching.layers.home": network(information="local") | {"name": "near"}}
            | {"behaviour.fatigue_rate": 0.1},
            r"personal memory \(fatigue\) and the layer 'out'",
        ),
    ],
)
def test_faults_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        epichoice.solve(BOTH, set=keys)


def test_what_cannot_take_layers_says_so():
    with pytest.raises(InputError, match="matching.layers conflicts with model = 'nash-sir'"):
        epichoice.load(scenario("nash-sir", matching=layered(OUT)))
    with pytest.raises(InputError, match="policy-for conflicts with matching.layers"):
        epichoice.policy_for(scenario(matching=layered(OUT)), reproduction_number=1)


def test_a_cap_beside_layers_is_said_to_act_everywhere():
    found = epichoice.solve(BOTH | {"policies": [CLOSURE | {"exposure_cap": 0.5}]})
    assert "only transmission_factor keeps to the layers" in found.warnings[0]


def test_surveys_keep_their_relative_sizes_and_are_scaled_once(files):
    parts = system_of(*SURVEYS, population="ages.csv")
    leading = np.linalg.eigvalsh([[8, 1], [1, 2]])[-1]
    assert parts.types.names == ("young", "old")
    assert parts.classes.layers / 2 * leading == pytest.approx(
        np.array([[[2, 1], [1, 2]], [[6, 0], [0, 0]]])
    )
    weighted = system_of(SURVEYS[0], SURVEYS[1] | {"weight": 3}, population="ages.csv")
    assert weighted.classes.layers[1] == pytest.approx(3 * parts.classes.layers[1])
    assert any("write scale for weight" in note for note in notes_on(weighted))
    scaled = system_of(SURVEYS[0], SURVEYS[1] | {"scale": 3}, population="ages.csv")
    assert np.linalg.eigvalsh(scaled.classes.mixing / 2)[-1] == pytest.approx(1)
    assert scaled.classes.layers[1, 0, 0] / scaled.classes.layers[0, 0, 0] == pytest.approx(9)


def test_surveys_must_have_the_same_groups(files):
    own = SURVEYS[1] | {"groups": ["old", "young"]}
    with pytest.raises(InputError, match="'home' and 'school' differ in their groups"):
        system_of(SURVEYS[0], own, population="ages.csv")


def test_advice_on_a_file_points_to_its_layer(files):
    (files / "office.csv").write_text("source,target,weight\ndee,bob,3\nbob,dee,1\n")
    with pytest.raises(InputError, match="two_way = .* in the layer 'office'"):
        system_of(*READ)
    assert list(system_of(READ[0], READ[1] | {"two_way": "max"}).contacts.graphs[1].weights) == [
        3,
        3,
    ]


def named_edges(graph):
    return {
        "-".join(sorted(graph.labels[n] for n in e)) for e in zip(*graph.pairs()[:2], strict=True)
    }


@pytest.mark.parametrize(("shared", "people"), [({}, 5), ({"nodes": "people.csv"}, 6)])
def test_a_label_is_one_person_in_every_file(files, shared, people):
    system = system_of(*READ, **shared)
    assert system.contacts.graph.nodes == people
    assert named_edges(system.contacts.graphs[0]) == {"ann-bob", "cy-dee"}
    assert named_edges(system.contacts.graphs[1]) == {"bob-dee", "bob-eve"}
    assert system.contacts.graphs[1].strengths[system.contacts.graph.labels.index("dee")] == 3


def test_files_without_a_person_in_common_are_suspect(files):
    (files / "office.csv").write_text("source,target\nDEE,BOB\n")
    assert any("none of its people is in another" in note for note in notes_on(system_of(*READ)))


def test_a_matrix_beside_a_node_table_needs_the_order_of_its_rows(files):
    mixed = OUT | {"mixing": [[2, 0], [0, 1]]}
    with pytest.raises(InputError, match=r"List them all as \[\[types\]\]"):
        system_of(READ[0], mixed, nodes="people.csv")
    types = [{"name": "young"}, {"name": "old"}]
    assert system_of(READ[0], mixed, types=types, nodes="people.csv").types.names == (
        "young",
        "old",
    )
    system = system_of(READ[0], SURVEYS[1], nodes="people.csv", population="ages.csv")
    assert list(system.types.of_node) == [1, 0, 0, 1, 0, 1]


def test_blocks_follow_the_types_of_a_node_table(files):
    blocks = network("blocks", 2, mixing=[[1, 0], [0, 1]]) | {"name": "peers"}
    source = scenario(
        types=[{"name": "young"}, {"name": "old"}],
        matching=layered(READ[0], blocks, nodes="people.csv"),
        disease={"initial_infected": 0.2},
    )
    people = epichoice.model(source).people
    assert [{other.type for other in p.neighbours_in("peers")} for p in people] == [
        {p.type} for p in people
    ]
    with pytest.raises(InputError, match="needs that network to give each person's type"):
        system_of(READ[0], blocks, types=TWO_TYPES)


def test_graphs_from_python_go_to_their_layers():
    bare = [{"name": name, "kind": "network"} for name in "ab"]
    ring = nx.cycle_graph(100)
    one = run(scenario(matching=layered(bare[0], households(), OUT)), agents=100, network=ring)
    assert one.summary["network"]["edges"] > 100
    for given, message in ((ring, "dictionary of graphs"), ({"c": ring}, "names 'c'")):
        with pytest.raises(InputError, match=message):
            epichoice.solve(scenario(matching=layered(*bare)), network=given)


def test_a_policy_table_can_aim_at_layers(files):
    (files / "plan.csv").write_text("day,transmission_factor,layers\n5,0.5,out\n7,2,home\n9,,out\n")
    read = epichoice.load(BOTH | {"policies": [{"file": "plan.csv"}]}).policies
    assert [(p.start, p.end, p.layers) for p in read] == [(5, 9, ("out",)), (7, None, ("home",))]


def test_a_policy_table_can_be_one_sheet_of_several(files):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("plan")
    sheet.append(["day", "exposure_cap"])
    sheet.append([5, 0.5])
    book.save("plan.xlsx")
    with pytest.raises(InputError, match=r"sheet = .* under \[\[policies"):
        epichoice.load(BOTH | {"policies": [{"file": "plan.xlsx"}]})
    (read,) = epichoice.load(BOTH | {"policies": [{"file": "plan.xlsx", "sheet": "plan"}]}).policies
    assert (read.start, read.exposure_cap) == (5, 0.5)


def test_layers_with_files_in_every_command(files):
    layers = layered(*READ, *SURVEYS, nodes="people.csv", population="ages.csv")
    source = scenario(days=10, matching=layers, disease={"initial_infected": 0.3})
    first = run(source, agents=None, runs=2, out="saved")
    assert run("saved/scenario.toml", agents=None, runs=2).runs.equals(first.runs)
    assert epichoice.load_result("saved").runs.equals(first.runs)
    assert "Where infections happened" in (files / "saved" / "report.html").read_text()
    expected = first.summary["meanfield"]["infections_by_layer"]
    declared = epichoice.solve(tomllib.loads(epichoice.declare(source)))
    assert declared.summary["meanfield"]["infections_by_layer"] == pytest.approx(expected)
    swept = epichoice.sweep(source, {"matching.layers.school.weight": [0, 1]}, workers=1).sweep
    assert list(swept["infections_in.school"]) == pytest.approx([0, expected["school"]])
    closed = source | {"policies": [CLOSURE | {"layers": ["school"]}]}
    rows = epichoice.compare(source, closed, runs=2, workers=1).comparison
    rows = rows[(rows["measure"] == "infections_in.school") & (rows["type"] == "all")]
    assert list(rows["meanfield"]) == pytest.approx([expected["school"], 0])


@pytest.mark.skipif(not DATA.is_dir(), reason="the published files are absent")
def test_the_italian_example(tmp_path):
    for path in (*DATA.glob("Italy*18.csv"), ROOT / "examples" / "italian-schools.toml"):
        shutil.copy(path, tmp_path)
    closed = epichoice.load(tmp_path / "italian-schools.toml")
    overall = {"contact_matrix": tmp_path / "Italy_country_level_M_overall_contact_matrix_18.csv"}
    whole = epichoice.load(
        closed, {"matching.layers": [OUT | overall | {"weight": 1}], "policies": []}
    )
    assert build_system(closed).classes.mixing == pytest.approx(
        build_system(whole).classes.mixing, rel=1e-3
    )
    page = (ROOT / "docs" / "examples.md").read_text(encoding="utf-8")
    shown = re.search(r"\| Share ever infected \| (.*)% \| (.*)% \|", page).groups()
    for keys, rate in zip(({"policies": []}, {}), shown, strict=True):
        found = epichoice.solve(closed, set=keys).summary["meanfield"]
        assert 100 * found["attack_rate"] == pytest.approx(float(rate), abs=0.05)


@pytest.mark.parametrize(
    "sizes",
    [
        {1: 0.33, 2: 0.33, 4: 0.33},
        {1: "33%", 2: "33%", 4: "33%"},
        {1: 33.4, 2: 33.4, 4: 33.4},
        {1: 5, 2: 5, 4: 5},
        {1: 8420.5, 2: 8420.5, 4: 8420.5},
    ],
)
def test_household_sizes_can_be_rounded_shares_percentages_or_counts(sizes):
    matching = {"kind": "network", "generator": "households", "sizes": sizes}
    shares = epichoice.load(scenario(matching=matching)).matching.size_shares()
    assert shares == pytest.approx([0, 1 / 3, 1 / 3, 0, 1 / 3])
