import networkx as nx
import pandas as pd
import pytest
from support import ROOT

from epispec.errors import InputError
from epispec.readers.networks.network import numeric_attribute, read_network

DATA = ROOT.parent / "shared" / "data"
published = pytest.mark.skipif(not DATA.is_dir(), reason="the published files are absent")


@pytest.fixture
def read(tmp_path):
    def read(text, nodes=None, node_columns=None, **columns):
        (tmp_path / "edges").write_text(text, encoding="utf-8")
        (tmp_path / "nodes").write_text(nodes or "", encoding="utf-8")
        table = tmp_path / "nodes" if nodes else None
        return read_network(
            tmp_path / "edges", columns=columns, nodes=table, node_columns=node_columns
        )

    return read


def edges(graph):
    labels = graph.labels or [str(node) for node in range(graph.nodes)]
    u, v, w = graph.pairs()
    return {
        " ".join(sorted([labels[a], labels[b]])): 1 if w is None else w[edge]
        for edge, (a, b) in enumerate(zip(u, v, strict=True))
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1m 007\n007 7\n7 NA\n", {"007 1m": 1, "007 7": 1, "7 NA": 1}),
        ("a b\nc d\n", {"a b": 1, "c d": 1}),
        ("p1,p2\np3,p4\n", {"p1 p2": 1, "p3 p4": 1}),
        ("person1,person2\nAnn,Bo\n", {"Ann Bo": 1}),
        ("# i j\nsource target\n1 2\n", {"1 2": 1}),
        ("who,whom\n1,2\n", {"1 2": 1}),
        ("# FromNodeId\tToNodeId\n1\t2\n2\t1\n1\t2\n", {"1 2": 1}),
        ("Target;Source;Weight\na;b;1,5\nb;a;1,5\n", {"a b": 1.5}),
        (",source,target,weight\n0,1,2,3\n1,1,2,4\n", {"1 2": 7}),
        ("a b 2\nb c 3\n", {"a b": 2, "b c": 3}),
        ("1 2 0.5\n2 3 2\n", {"1 2": 0.5, "2 3": 2}),
        ("1 2\t50\n2 3\t7\n3 1\t9\n", {"1 2": 50, "2 3": 7, "1 3": 9}),
        ("a b {'weight': 2.5, 'k': 'x y'}\nb c {}\n", {"a b": 2.5, "b c": 1}),
        ("20 1 2\n40 2 1\n40 1 2\n60 2 3\n", {"1 2": 2, "2 3": 1}),
        ("1 a b\n2 a b\n2 b c\n", {"a b": 2, "b c": 1}),
        ("time_step,user1_id,user2_id,distance_m\n1,1,2,30\n2,1,2,45\n", {"1 2": 2}),
        ("# i j distance\na b 2.5\nb c 3\n", {"a b": 1, "b c": 1}),
        ("from,to,day,Duration (s)\na,b,1,20\nb,a,1,40\na,b,1,20\n", {"a b": 80}),
        ("t,i,j,w\n1,a,b,20\n1,b,a,20\n2,b,a,5\n2,a,b,5\n", {"a b": 25}),
    ],
)
def test_edge_lists(read, text, expected):
    assert edges(read(text)) == expected


def test_what_was_read_is_reported(read):
    graph = read("from,to,count,place\na,b,2,x\nb,a,2,x\nc,c,1,y\n")
    assert (graph.nodes, graph.self_loops_dropped, graph.duplicates_merged) == (3, 1, 1)
    assert "3 nodes (1 without contacts) and 1 edges" in graph.notes[0]
    assert "weight: column 'count'; not used for contacts: column 'place'" in graph.notes[1]


def test_columns_settle_an_ambiguous_file(read):
    text = "1 2 3\n2 3 1\n3 2 3\n"
    with pytest.raises(InputError, match="columns = {source = 2, target = 3, time = 1}"):
        read(text)
    assert edges(read(text, source=2, target=3, time=1)) == {"2 3": 2, "1 3": 1}
    assert edges(read(text, time=1, weight=False)) == {"2 3": 1, "1 3": 1}
    assert edges(read("X,Y,Z\n1,2,3\n", source="z", target="X", weight="y")) == {"1 3": 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b 1600000000\nb c 1500000000\n", "time = 3"),
        ("a b 20\na b 40\nb c 40\n", "time = 3"),
        ("1 1 2 30\n2 1 2 45\n", "4 columns"),
        ("0 1 1\n1 0 1\n1 1 0\n", "3 columns"),
        ("source,target,score\na,b,3\n", 'weight = "score"'),
        ("source,target,weight\na,b,1\nb,a,2\n", "line 2.*other direction"),
        ("source,target,weight\na,b,1\nb,c,-2\n", "line 3.*weight -2"),
        ("source,target,weight\na,b,1\nb,c,\n", "line 3.*empty cell"),
        ("source,target,weight\na,b,1,5\n", "line 2: more fields"),
        ("Source,Target,Type\na,b,Directed\n", "no counterpart"),
        ("a,b\nb,c\nc\n", "line 3: a person is missing"),
        ("a b\nb c 2\nc d 3\n", "line 1"),
        ("a,b\n#N/A,b\n", "line 2.*spreadsheet"),
        ("1E+00,2\n3,1\n", "one person"),
        ("target,weight\na,2\n", "name the two people"),
        ("1,2.0\n2,3.0\n", "one person"),
        ("Wer,Wen\nAnn,Bo\nBo,Cy\nCy,Ann\n", "a header or a contact"),
        ("source,target\n", "no rows"),
        ("*Vertices 2\n1 a\n2 b\n", "Pajek"),
    ],
)
def test_doubtful_edge_lists_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_names_that_differ_only_in_case_are_pointed_out(read):
    assert "'Bo' and 'BO'" in read("Ann,Bo\nBO,Ann\n").notes[-1]


def test_sociopatterns_classes_are_types(read):
    graph = read("20\t1\t2\t3A\t3B\n40\t2\t3\t3B\t3B\n60\t2\t1\t3B\t3A\n")
    assert edges(graph) == {"1 2": 2, "2 3": 1}
    assert graph.attributes["type"] == graph.attributes["class"] == ("3A", "3B", "3B")


@pytest.mark.parametrize(
    "nodes",
    [
        "9 x\n2 y\n1 x\n",
        "```\n9,x\n2,y\n1,x\n```\n",
        "id,type\n9,x\n2,y\n1,x\nTotal,3\n",
        "9,x\n2,y\n1,x\nSource: our survey,\n",
        "ID,Ward\n9,x\n2,y\n1,x\n",
        "age;Group;id\n1;x;9\n2;y;2\n3;x;1\n",
    ],
)
def test_a_node_table_adds_isolates_and_types(read, nodes):
    graph = read("1 2\n", nodes)
    assert (graph.labels, graph.degrees.tolist()) == (("9", "2", "1"), [0, 1, 1])
    assert graph.attributes["type"] == ("x", "y", "x")


def test_traits_are_numbers_and_not_types(read):
    graph = read("a b\n", "id;Cost\nb;1,250\na;3\n")
    assert "type" not in graph.attributes
    assert numeric_attribute(graph, "cost").tolist() == [1.25, 3]
    assert numeric_attribute(graph, 2).tolist() == [1.25, 3]
    with pytest.raises(InputError, match="Node 'a', column 'cost': 'n/a'"):
        numeric_attribute(read("a b\n", "id,cost\nb,1\na,n/a\n"), "cost")


def test_people_named_by_several_columns(read):
    graph = read(
        "A,1,B,1\n", "B,1,7\nA,1,8\n", {"id": [1, 2], "type": 3}, source=[1, 2], target=[3, 4]
    )
    assert (graph.labels, graph.attributes["type"]) == (("B-1", "A-1"), ("7", "8"))
    with pytest.raises(InputError, match="both be called 'a-b-c'"):
        read("a-b,c,a,b-c\n", source=[1, 2], target=[3, 4])


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ("a x\nc x\n", "lacks 1 of the people.*'b'"),
        ("a x\nb x\na y\n", "line 3: 'a' is also on line 1"),
        (",x\na,x\nb,y\n", "line 1: a person is missing"),
        ("wer was\na x\nb y\n", "a heading, or a person"),
        ("id,class,group\na,1,2\nb,1,2\n", "which column gives the types"),
    ],
)
def test_bad_node_tables(read, nodes, message):
    with pytest.raises(InputError, match=message):
        read("a b\n", nodes)


@pytest.mark.parametrize("write", [nx.generate_graphml, nx.generate_gml])
def test_graphml_and_gml(read, write):
    network = nx.Graph([("Zoë", "007", {"Weight": 2.5}), ("007", "7", {"Weight": 4.0})])
    network.add_node("NA", Type="old")
    text = "\n".join(write(network)).replace("&#235;", "ë")
    graph = read(text)
    assert edges(graph) == {"007 Zoë": 2.5, "007 7": 4}
    assert graph.attributes["type"] == ("", "", "", "old")
    assert read(text, weight=False).weights is None
    with pytest.raises(InputError, match="is not valid G"):
        read(text[:-20])
    with pytest.raises(InputError, match="undirected"):
        read("\n".join(write(nx.DiGraph([(1, 2)]))))


def test_graphml_defaults_apply_and_entities_do_not(read):
    text = (
        '<graphml><key id="w" for="edge" attr.name="weight" attr.type="double"><default>3</default>'
        '</key><graph edgedefault="undirected"><edge source="a" target="b"/></graph></graphml>'
    )
    assert edges(read(text)) == {"a b": 3}
    with pytest.raises(InputError, match="entities"):
        read('<!DOCTYPE graphml [<!ENTITY x "y">]>' + text)


@published
def test_the_workplace():
    path = DATA / "workplace_InVS15_tij.dat.gz"
    graph = read_network(path)
    assert (graph.nodes, graph.edges, graph.weights.sum()) == (217, 4274, 2 * 78_249)
    full = read_network(path, nodes=DATA / "workplace_InVS15_metadata.txt")
    assert (full.nodes, (full.degrees == 0).sum()) == (232, 15)
    assert len(set(full.attributes["type"])) == 12
    assert edges(full) == edges(graph)


@published
def test_kilifi():
    path = DATA / "scc2034_kilifi_all_contacts_within_households.csv"
    with pytest.raises(InputError, match=r'source = \["h1", "m1"\], target = \["h2", "m2"\]'):
        read_network(path)
    graph = read_network(path, columns={"source": ["h1", "m1"], "target": ["h2", "m2"]})
    assert (graph.nodes, graph.edges) == (75, 515)
    assert graph.weights.sum() == 2 * pd.read_csv(path).duration.sum()
    members = read_network(path, columns={"source": "m1", "target": "m2"})
    assert any("several values in column 'h1'" in note for note in members.notes)
