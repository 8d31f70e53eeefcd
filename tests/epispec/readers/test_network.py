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
    def read(text, nodes=None, node_columns=None, keys=None, **columns):
        (tmp_path / "edges").write_text(text, encoding="utf-8")
        (tmp_path / "nodes").write_text(nodes or "", encoding="utf-8")
        table = tmp_path / "nodes" if nodes else None
        return read_network(
            tmp_path / "edges",
            columns=columns,
            nodes=table,
            node_columns=node_columns,
            **keys or {},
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
        ("graph G {\na -- b\n}\n", "Graphviz"),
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


def checks(graph):
    return [note for note in graph.notes if note.startswith("Check")]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0,1\nann,bo\nbo,cy\n", {"ann bo": 1, "bo cy": 1}),
        ("0,1,2\nann,bo,5\nbo,cy,2\n", {"ann bo": 5, "bo cy": 2}),
        (",0,1\n0,5,6\n1,6,7\n", {"5 6": 1, "6 7": 1}),
        (",A,B\na,0,3\nb,3,0\n", {"a b": 3}),
        ("X1,X2\nann,bo\n", {"ann bo": 1}),
        ("V1,V2,V3\n20,a,b\n40,a,b\n", {"a b": 2}),
        ("0,1\n1,2\n", {"0 1": 1, "1 2": 1}),
        ("v1,v2\nv2,v3\n", {"v1 v2": 1, "v2 v3": 1}),
        ("date,time,i,j\n1/3,8:00,a,b\n1/3,8:05,a,b\n2/3,8:00,b,a\n", {"a b": 3}),
        ("day,hour,minute,i,j\n1,8,0,a,b\n1,8,5,a,b\n1,8,5,b,a\n", {"a b": 2}),
        ("i,j,layer,w\na,b,home,1\nb,a,work,2\nb,c,home,1\nc,b,home,1\n", {"a b": 3, "b c": 1}),
        ("id,i,j,w\n1,a,b,2\n2,b,a,2\n", {"a b": 2}),
    ],
)
def test_placeholders_clocks_and_layers(read, text, expected):
    graph = read(text)
    doubts = [note for note in checks(graph) if "it gives times" not in note]
    assert (edges(graph), doubts) == (expected, [])


def test_a_first_row_that_could_be_a_header(read):
    assert "Check line 1" in checks(read("0,1\n7,8\n8,9\n"))[0]
    assert not checks(read("0,1\n7,8\n8,9\n", source=1, target=2))


def test_mirrored_rows_that_differ_elsewhere(read):
    text = "i,j,w,spot\na,b,1,home\nb,a,1,work\n"
    assert 'layer = "spot"' in checks(read(text))[0]
    layered, same = read(text, layer="spot"), read(text, keys={"two_way": "mean"})
    assert (edges(layered), edges(same)) == ({"a b": 2}, {"a b": 1})
    assert checks(layered) == checks(same) == []


@pytest.mark.parametrize(("rule", "weight"), [("mean", 2.5), ("max", 3), ("sum", 5)])
@pytest.mark.parametrize(
    "text",
    [
        "i,j,w\n1,2,2\n2,1,3\n2,3,4\n",
        ",1,2,3\n1,0,2,0\n2,3,0,4\n3,0,0,0\n",
        "*Vertices 3\n*Arcs\n1 2 2\n2 1 3\n*Edges\n2 3 4\n",
        "%%MatrixMarket matrix coordinate real general\n3 3 3\n1 2 2\n2 1 3\n2 3 4\n",
        "\n".join(
            nx.generate_gml(nx.DiGraph([(1, 2, {"w": 2}), (2, 1, {"w": 3}), (2, 3, {"w": 4})]))
        ),
    ],
)
def test_two_directions_that_differ(read, text, rule, weight):
    with pytest.raises(InputError, match='edges.*two_way = "mean"'):
        read(text)
    assert edges(read(text, keys={"two_way": rule})) == {"1 2": weight, "2 3": 4}


def test_weight_zero_is_no_edge(read):
    graph = read("i,j,w\na,b,1\na,c,0\nc,a,0\n")
    assert (edges(graph), graph.nodes, graph.duplicates_merged) == ({"a b": 1}, 3, 1)


@pytest.mark.parametrize("code", ["-1", "NA"])
def test_codes_for_nobody(read, code):
    text = f"i,j,w,age_i,age_j\n1,2,5,30,40\n3,{code},NA,50,\n"
    graph = read(text)
    assert (graph.labels, edges(graph)) == (("1", "2", "3"), {"1 2": 5})
    assert graph.attributes["age"] == ("30", "40", "50")
    assert f'nobody = ["{code}"]' in checks(graph)[0]
    assert not checks(read(text, keys={"nobody": [code]}))
    assert read(f"1,2\n3,{code}\n", keys={"nobody": []}).nodes == 4
    with pytest.raises(InputError, match="line 3.*'x' is not a number"):
        read(f"i,j,w\n1,2,5\n3,{code},x\n")


def test_nobody_among_names(read):
    graph = read("from,to\nann,bo\nbo,NA\n")
    assert graph.nodes == 3 and "counted among the people" in checks(graph)[0]
    with pytest.raises(InputError, match=r'nobody = \[""\]'):
        read("from,to\nann,bo\ncy,\n")
    assert read("from,to\nann,bo\ncy,\n", keys={"nobody": [""]}).degrees.tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    "text",
    [
        "% bip unweighted\n% 3 2 2\n1 1\n1 2\n2 1\n",
        "person,place\n1,1\n1,2\n2,1\n",
        "*Vertices 3 2\n*Edges\n1 3\n",
        "%%MatrixMarket matrix coordinate pattern general\n3 2 1\n1 2\n",
    ],
)
def test_bipartite_files_are_refused(read, text):
    with pytest.raises(InputError, match="edges is bipartite"):
        read(text)


def test_two_columns_with_nobody_in_common(read):
    text = "from,to\na,x\na,y\nb,x\n"
    assert "nobody is in both" in checks(read(text))[0]
    assert not checks(read(text, source="from", target="to"))


@pytest.mark.parametrize(
    "text",
    [
        ",1,2,3,4\n1,0,2,0,0\n2,2,0,1,0\n3,0,1,0,0\n4,0,0,0,0\n",
        "id;4;3;2;1\n1;0;0;2;0\n2;0;1;0;2\n3;0;0;1;0\n4;0;0;0;0\n",
        '"X1" "X2" "X3" "X4"\n"1" 0 2 0 0\n"2" 2 0 1 0\n"3" 0 1 0 0\n"4" 0 0 0 0\n',
        "*Vertices 4\n*Arcs\n*Edges\n1 2 2 c Blue\n3 2\n",
        '% by hand\n*Vertices 4\n1 "a b"\n2 "a b"\n*Edgeslist\n2 1 3\n1 2\n',
        '*Network n\n*vertices 4\n1 "4"\n4 "1"\n*Matrix\n0 0 0 0\n0 0 1 2\n0 1 0 0\n0 2 0 0\n',
        "%%MatrixMarket matrix coordinate real symmetric\n% 9 9\n4 4 2\n2 1 2\n3 2 1",
        "%MatrixMarket matrix array integer symmetric\n4 4\n0\n2\n0\n0\n0\n1\n0\n0\n0\n0\n",
        '<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph><nodes><node id="4"/></nodes>'
        '<edges><edge id="0" source="1" target="2" weight="2"/><edge id="1" source="2" target="3"/>'
        "</edges></graph></gexf>",
    ],
)
def test_other_formats(read, text):
    graph = read(text)
    assert (edges(graph), graph.nodes) == ({"1 2": 2, "2 3": 1}, 4)


@pytest.mark.parametrize(("header", "labels"), [("", "1234"), ("a,b,c,d\n", "abcd")])
def test_an_adjacency_matrix_without_row_names_is_asked_about(read, header, labels):
    text = header + "0,1,0,0\n1,0,1,0\n0,1,0,0\n0,0,0,0\n"
    with pytest.raises(InputError, match="adjacency = true"):
        read(text)
    graph = read(text, keys={"adjacency": True})
    assert (graph.labels, graph.degrees.tolist()) == (tuple(labels), [1, 2, 1, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("*Vertices 2\n*Edges\n1 3\n", "line 3"),
        ("*Vertices 2\n*Edges\n1 2 x\n", "line 3"),
        ("*Vertices 2\n*Partition p\n", "line 2.*not read"),
        ("*Vertices 99999999999\n", "must declare"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 99999999999\n", "more entries"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n", "not valid Matrix"),
        ('<!DOCTYPE gexf [<!ENTITY x "y">]><gexf/>', "entities"),
        ("<gexf/>", "not valid GEXF"),
    ],
)
def test_damaged_files_of_other_formats(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_comment_heads_a_node_table(read):
    graph = read("0 1\n", "# index, ward, cost\n0,7,10\n1,8,20\n", {"type": "ward"})
    assert (graph.attributes["type"], graph.attributes["cost"]) == (("7", "8"), ("10", "20"))


def test_the_class_of_someone_without_contacts_comes_from_the_node_table(read):
    graph = read("20 1 2 A A\n40 1 3 A B\n60 2 3 A B\n", "1 F A\n2 M A\n3 F B\n4 M B\n")
    assert graph.attributes["type"] == ("A", "A", "B", "B")
