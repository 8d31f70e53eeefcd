"""Network files that say when their contacts took place."""

import pytest
from support import scenario

import epichoice
from epispec.errors import InputError
from epispec.readers.networks.network import read_network

DROPPED = "the order of the contacts is dropped"
WEIGHT = '<attribute id="weight" title="weight" type="float"/>'


def gexf(first, second="/>", attributes=WEIGHT, graph='timeformat="integer"', node="/>"):
    """Two edges, a-b and b-c. `first` and `second` are the ends of their elements."""
    return (
        f'<gexf xmlns="http://gexf.net/1.3"><graph mode="dynamic" {graph}>'
        f'<attributes class="edge" mode="dynamic">{attributes}</attributes>'
        '<attributes class="node" mode="dynamic"><attribute id="0" title="ward" type="string"/>'
        f'</attributes><nodes><node id="a"{node}<node id="b"/><node id="c"/></nodes><edges>'
        f'<edge source="a" target="b" {first}<edge source="b" target="c" {second}'
        "</edges></graph></gexf>"
    )


def timed(key, *values, time="start", tag="edge"):
    listed = (f'<attvalue for="{key}" value="{v}" {time}="{n}"/>' for n, v in enumerate(values))
    return f"><attvalues>{''.join(listed)}</attvalues></{tag}>"


def read(tmp_path, text, **options):
    (tmp_path / "network").write_text(text)
    return read_network(tmp_path / "network", **options)


@pytest.mark.parametrize(
    "text",
    [
        gexf(timed("weight", 2, 3)),
        gexf(timed("weight", 2, 3, time="timestamp"), graph='timerepresentation="timestamp"'),
        gexf(timed("weight", 2, 3), attributes=""),
        gexf('weight="3"' + timed("weight", 2, 3)),
        gexf(timed("7", 2, 3), attributes='<attribute id="7" title="duration" type="integer"/>'),
        gexf(timed("weight", 2, 3), attributes=WEIGHT[:-2] + '><default text="0"/></attribute>'),
    ],
)
def test_the_weights_of_an_edges_periods_add_up(tmp_path, text):
    assert read(tmp_path, text).pairs()[2].tolist() == [5, 1]


@pytest.mark.parametrize("default", ["<default/>", "<default> </default>"])
def test_an_empty_default_in_graphml_is_none(tmp_path, default):
    text = (
        f'<graphml><key id="w" for="edge" attr.name="weight" attr.type="double">{default}</key>'
        '<graph><edge source="a" target="b"><data key="w">2</data></edge>'
        '<edge source="b" target="c"/></graph></graphml>'
    )
    assert read(tmp_path, text).pairs()[2].tolist() == [2, 1]


def test_a_negative_weight_does_not_hide_in_the_sum(tmp_path):
    with pytest.raises(InputError, match="-2"):
        read(tmp_path, gexf(timed("weight", -2, 3)))


def test_a_node_whose_attribute_changes(tmp_path):
    graph = read(tmp_path, gexf("/>", node=timed("0", "east", "west", tag="node")))
    assert graph.attributes["ward"][0] == "east"
    assert any(note.startswith("Check the nodes' attribute 'ward'") for note in graph.notes)


@pytest.mark.parametrize(
    "text",
    [
        "day,source,target\n1,b,c\n20,a,b",
        "source,target,weight,date\nb,c,2,2020-03-01\na,b,1,2020-03-20",
        "source,target,start,end\nb,c,1,2\na,b,20,21",
        "source,target,week\nb,c,1\na,b,3",
        "source,target,seen\nb,c,2020-03-01 10:00\na,b,2020-03-20 11:00",
        "20 b c\n40 a b\n60 a c",
        "b c {'time': 1}\na b {'time': 20}",
        '*Vertices 3\n1 "a" [1-*]\n*Edges\n2 3 1 [1]\n1 2 [20-21,25]',
        "graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 2 target 3 time 1 ] "
        "edge [ source 1 target 2 time 20 ] ]",
        '<graphml><key id="t" for="edge" attr.name="day" attr.type="int"/><graph>'
        '<edge source="b" target="c"><data key="t">1</data></edge>'
        '<edge source="a" target="b"><data key="t">20</data></edge></graph></graphml>',
        gexf(timed("weight", 2, 3)),
        gexf('start="20"/>', 'start="1" end="2"/>'),
        gexf('start="2020-03-20T10:00:00"/>', graph='timeformat="dateTime"'),
        gexf('><spells><spell start="20"/></spells></edge>'),
    ],
)
def test_times_give_a_warning(tmp_path, text):
    (warning,) = (note for note in read(tmp_path, text).notes if DROPPED in note)
    assert warning.startswith("Check network: it gives times")


@pytest.mark.parametrize(
    "text",
    [
        "source,target,duration\nb,c,1\na,b,20",
        "day,source,target\n1,b,c\n1,a,b",
        "source,target,setting\nb,c,home\na,b,work",
        "id1,id2,born1,born2\nb,c,1990-01-01,1980-01-01\na,b,1970-01-01,1990-01-01",
        "b c {'weight': 1}\na b {'weight': 20}",
        gexf('weight="2"/>'),
        gexf('start="1" end="9"/>', 'start="1" end="9"/>'),
    ],
)
def test_no_warning_without_an_order(tmp_path, text):
    assert not any(DROPPED in note for note in read(tmp_path, text).notes)


def test_the_warning_reaches_the_result(tmp_path):
    (tmp_path / "edges.csv").write_text("day,source,target\n1,b,c\n20,a,b")
    source = scenario(matching={"kind": "network", "file": str(tmp_path / "edges.csv")})
    assert any(DROPPED in warning for warning in epichoice.solve(source).warnings)
