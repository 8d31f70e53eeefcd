"""Timed contacts in every layout, read as a record that is played in order."""

from datetime import date

import numpy as np
import pytest

from epispec.errors import InputError
from epispec.readers.networks.network import read_network
from epispec.timed_contacts import without_overlaps

DAYS, HOURS = {"unit": "days"}, {"unit": "hours"}
EXPECTED = [("b", "c", 1, 2), ("a", "b", 4, 5)]
"""What most of the files below say: two people, a start and an end, in days."""


def read(tmp_path, text, replay=True, **options):
    (tmp_path / "contacts").write_text(text)
    return read_network(tmp_path / "contacts", replay=replay, **options)


def contacts(graph):
    timed = graph.timed
    people = (sorted(graph.labels[n] for n in pair) for pair in timed.pairs)
    times = zip(timed.starts.round(9), timed.ends.round(9), strict=True)
    return [(*pair, *span) for pair, span in zip(people, times, strict=True)]


def gexf(first, second, graph='timeformat="integer"'):
    return (
        f'<gexf xmlns="http://gexf.net/1.3"><graph mode="dynamic" {graph}>'
        '<nodes><node id="a"/><node id="b"/><node id="c"/></nodes><edges>'
        f'<edge source="b" target="c" {first}<edge source="a" target="b" {second}'
        "</edges></graph></gexf>"
    )


LAYOUTS = {
    "days": ("day,source,target\n1,b,c\n4,a,b", True),
    "out of order, and both ways": ("day,source,target\n4,a,b\n1,c,b\n4,b,a\n1,b,c", True),
    "a unit": ("time,source,target\n24,b,c\n96,a,b", HOURS | {"length": 24}),
    "an origin": ("t,i,j\n101,b,c\n104,a,b", DAYS | {"origin": 100}),
    "SocioPatterns": ("86400 b c\n345600 a b", {"unit": "seconds", "length": 86400}),
    "rows that touch": ("hour;from;to\n24;b;c\n36;b;c\n96;a;b\n108;a;b", {"length": 12}),
    "rows that overlap": ("source,target,start,end\nb,c,1,1.7\nb,c,1.2,2\na,b,4,5", DAYS),
    "decimal commas": ("source;target;start;end\nb;c;1,0;1,5\nb;c;1,5;2\na;b;4;5", DAYS),
    "onset and terminus": ("onset,terminus,tail,head\n1,2,b,c\n4,5,a,b", DAYS),
    "day and hour": ("day,hour,source,target\n0,24,b,c\n4,0,a,b", {"length": 24}),
    "dates": ("date,source,target\n2020-03-02,b,c\n2020-03-05,a,b", {"origin": "2020-03-01"}),
    "dates in words": ("date,from,to\n2 Mar 2020,b,c\n5 Mar 2020,a,b", {"origin": "2020-03-01"}),
    "packed dates": ("date,from,to\n20200302,b,c\n20200305,a,b", {"origin": "2020-03-01"}),
    "three columns": (
        "year,month,day,from,to\n2020,3,2,b,c\n2020,3,5,a,b",
        {"origin": "2020-03-01"},
    ),
    "clocks and zones": (
        "source,target,start,end\nb,c,2020-03-02T01:00+01:00,2020-03-02T19:00-05:00\n"
        "a,b,2020-03-05 12:00 AM Z,2020-03-06 00:00:00Z",
        {"origin": "2020-03-01 01:00"},
    ),
    "a date beside clocks": (
        "date,start_time,end_time,from,to\n2020-03-02,0:00,24:00,b,c\n2020-03-05,00:00,24:00,a,b",
        {"origin": "2020-03-01"},
    ),
    "dictionaries": ("b c {'time': 1}\na b {'time': 4}", DAYS),
    "Pajek": ('*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Edges\n2 3 1 [1]\n1 2 [4-4]', DAYS),
    "GML": (
        'graph [ node [ id 1 label "a" ] node [ id 2 label "b" ] node [ id 3 label "c" ] '
        "edge [ source 2 target 3 time 1 ] edge [ source 1 target 2 time 4 ] ]",
        DAYS,
    ),
    "GraphML": (
        '<graphml><key id="t" for="edge" attr.name="day" attr.type="int"/><graph>'
        '<edge source="b" target="c"><data key="t">1</data></edge>'
        '<edge source="a" target="b"><data key="t">4</data></edge></graph></graphml>',
        True,
    ),
    "GEXF": (gexf('start="1" end="2"/>', 'start="4" end="5"/>'), DAYS),
    "GEXF spells": (
        gexf('><spells><spell end="2" start="1"/></spells></edge>', 'start="4"/>'),
        DAYS,
    ),
    "GEXF timestamps": (gexf('timestamp="1"/>', 'timestamps="&lt;[4]&gt;"/>'), DAYS),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_record(tmp_path, name):
    graph = read(tmp_path, *LAYOUTS[name])
    assert contacts(graph) == EXPECTED
    assert graph.timed.period == 4 and graph.timed.weights is None
    assert graph.pairs()[2] == pytest.approx([1 / 4, 1 / 4])
    assert not any(note.startswith("Check") for note in graph.notes)


def test_dates_count_from_the_start_date_or_else_from_the_first(tmp_path):
    text = LAYOUTS["dates"][0]
    assert contacts(read(tmp_path, text, start_date=date(2020, 3, 1))) == EXPECTED
    assert contacts(read(tmp_path, text)) == [("b", "c", 0, 1), ("a", "b", 3, 4)]


def test_a_duration_is_a_length_or_a_weight_as_the_scenario_says(tmp_path):
    text = "hour,source,target,duration\n24,b,c,24\n96,a,b,12"
    with pytest.raises(InputError, match="does a contact last for its 'duration'"):
        read(tmp_path, text)
    lasting = read(tmp_path, text, columns={"duration": "duration"})
    assert contacts(lasting) == [("b", "c", 1, 2), ("a", "b", 4, 4.5)]
    weighted = read(tmp_path, text, {"length": 24}, columns={"weight": "duration"})
    assert contacts(weighted) == EXPECTED and weighted.timed.weights.tolist() == [24, 12]


def test_a_node_table_can_put_people_in_another_order(tmp_path):
    (tmp_path / "people.csv").write_text("id,type\nz,old\nc,old\na,young\nb,old")
    graph = read(tmp_path, LAYOUTS["days"][0], nodes=tmp_path / "people.csv")
    assert graph.labels == ("z", "c", "a", "b") and contacts(graph) == EXPECTED


def test_replay_false_silences_the_warning_and_changes_nothing_else(tmp_path):
    plain, silenced = (read(tmp_path, LAYOUTS["days"][0], replay) for replay in (None, False))
    (warning,) = set(plain.notes) - set(silenced.notes)
    assert "replay = false" in warning and silenced.timed is None
    assert np.array_equal(plain.neighbours, silenced.neighbours)


@pytest.mark.parametrize(
    ("text", "replay", "message"),
    [
        ("day,source,target\n1,b,c\nsoon,a,b", True, "line 3.*'soon'"),
        ("day,source,target\nsoon,b,c\n2,a,b", True, "line 2.*'soon' is not a time"),
        ("day,source,target\n1,b,c\n,a,b", True, "line 3.*has no time"),
        ("date,source,target\n2020-03-01 25:00,b,c", True, "no valid time of day"),
        ("date,source,target\n01/02/2020,b,c\n03/04/2020,a,b", True, "01/02/2020"),
        ("source,target,start,end\nb,c,1,2\na,b,5,4", DAYS, "line 3.*ends before it starts"),
        ("source,target,start,end\nb,c,1,2\na,b,5,", DAYS, "line 3.*has no end"),
        ("day,source,target\n1,b,c\n4,a,b", {"period": 3}, "period = 3 is shorter.*spans 4 days"),
        ("time,source,target\n1,b,c\n4,a,b", True, "nothing says what these times count"),
        ("day,source,target\n1,b,c\n4,a,b", HOURS, "says that it counts days"),
        ("time,source,target\n2020-03-01 10:00,b,c", True, "how long a contact lasts"),
        ("day,source,target\n1,b,c", {"origin": "2020-03-01"}, "origin must be a number"),
        ("source,target\nb,c\na,b", DAYS, "needs the times of the contacts"),
        ("time,source,target\n1583020800000,b,c", {"unit": "seconds"}, "milliseconds"),
    ],
)
def test_a_record_that_cannot_be_played_is_refused(tmp_path, text, replay, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, replay)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_random_record_is_what_its_rows_add_up_to(weighted):
    """All times are whole numbers, so each day can be looked at in turn."""
    rng = np.random.default_rng(3)
    pairs = np.array([rng.choice(4, 2, replace=False) for _ in range(40)])
    starts = rng.integers(2, 20, 40).astype(float)
    ends, weights = starts + rng.integers(1, 5, 40), rng.uniform(0.1, 2, 40)
    timed = without_overlaps(pairs, starts, ends, weights if weighted else None, period=25)
    so_far = timed.days_of_contact(np.arange(4), 4, np.arange(61.0))
    for day in range(60):
        expected, found = np.zeros((2, 4, 4))
        listed = (starts <= day % 25) & (day % 25 < ends)
        np.add.at(expected, tuple(np.sort(pairs[listed]).T), weights[listed])
        today = timed.during(day, 1)
        np.add.at(found, tuple(timed.pairs[today].T), timed.weights[today] if weighted else 1)
        assert found == pytest.approx(expected if weighted else 1.0 * (expected > 0))
        degrees = (expected + expected.T > 0).sum(axis=0)
        assert so_far[day + 1] - so_far[day] == pytest.approx(degrees)
