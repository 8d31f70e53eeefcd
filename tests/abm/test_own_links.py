"""People of one's own who drop their neighbours and link to others."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from support import ALPHA, curves, households, layered, network, scenario

import epichoice
from abm.person import Person
from epichoice import InputError


def line_of_three():
    """Person 0 is ill for good, and only person 1 is their neighbour."""
    disease = {"transmission_rate": 0.4, "recovery_rate": 1e-9, "initial_cases": ["0"]}
    matching = {"kind": "network", "information": "local"}
    return {"days": 3, "disease": disease, "behaviour": {"infection_cost": 0}, "matching": matching}


class Swapper(Person):
    """On day 1, the person who is ill leaves their neighbour for the third person."""

    def step(self):
        if self.index == 0 and self.model.now == 1:
            self.drop(self.model.people[1])
            self.link(self.model.people[2], weight=3)
        if self.index == 2 and self.model.now == 1:
            self.drop(self.model.people[1])


def test_infection_follows_the_links_of_the_moment():
    """An edge transmits at 0.3 a day: to one person for a day, and thrice to the other for two."""
    graph, ill = nx.path_graph(3), np.zeros(3, int)
    result = epichoice.run(line_of_three(), network=graph, person=Swapper, runs=2, workers=1)
    assert curves(result.runs, "mean_degree")[0, [0, 3]] == pytest.approx([4 / 3, 2 / 3])
    assert not result.summary["meanfield"]["is_limit"]
    source = epichoice.load(line_of_three())
    for seed in range(150):
        model = epichoice.model(source, network=graph, person=Swapper, seed=seed)
        model.run_model()
        ill += [person.stage == "infectious" for person in model.people]
    for count, hazard in ((ill[1], 0.3), (ill[2], 1.8)):
        assert stats.binomtest(count, 150, -np.expm1(-hazard)).pvalue > ALPHA / 2


def test_a_change_is_seen_at_once():
    model = epichoice.model(line_of_three(), network=nx.path_graph(3))
    ill, near, far = model.people
    assert (near.risk, far.risk) == (pytest.approx(0.3), 0)
    near.drop(ill)
    for _ in range(2):
        far.link(ill)
    assert (near.risk, far.risk) == (0, pytest.approx(0.3))
    assert ill.neighbours == [far] and near.neighbours == [far] and near.degree == 2
    assert [*zip(*model.graph.pairs()[:2], strict=True)] == [(0, 2), (1, 2)]


def test_a_link_is_made_and_cut_in_the_layer_that_is_named():
    matching = layered(households(), network() | {"name": "work"})
    person, *others = epichoice.model(scenario(matching=matching), agents=50).people
    other = next(each for each in others if each not in person.neighbours)
    with pytest.raises(InputError, match="Say in which layer.*home, work"):
        person.link(other)
    for layer in ("home", "work"):
        person.link(other, layer)
    person.drop(other, "work")
    assert person in other.neighbours_in("home") and other not in person.neighbours_in("work")
    other.drop(person)
    assert other not in person.neighbours


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda people: people[0].drop(people[2]), "not their neighbour"),
        (lambda people: people[0].link(people[0]), "to themselves"),
        (lambda people: people[0].link(2), "2 is not one of them"),
        (lambda people: people[0].link(people[2], weight=0), "must be above 0"),
        (lambda people: people[0].link(people[2], "work"), "not one of matching.layers"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        change(epichoice.model(line_of_three(), network=nx.path_graph(3)).people)


def test_people_who_meet_at_random_have_no_links():
    one, other, *_ = epichoice.model(scenario(), agents=50).people
    with pytest.raises(InputError, match="no links to change"):
        one.link(other)
