"""A person's neighbours can be read like any list, and cannot be changed."""

import copy
import operator
import pickle
import random

import pytest
from support import network, scenario

import epichoice


@pytest.fixture(scope="module")
def person():
    matching = {"layers": [{"name": "work", **network()}]}
    return epichoice.model(scenario(days=2, matching=matching), agents=100).people[0]


CHANGES = {
    "remove": lambda people: people.remove(people[0]),
    "append": lambda people: people.append(people[0]),
    "extend": lambda people: people.extend(people[:1]),
    "insert": lambda people: people.insert(0, people[0]),
    "pop": lambda people: people.pop(),
    "clear": lambda people: people.clear(),
    "replace": lambda people: operator.setitem(people, 0, people[0].model.people[0]),
    "set": lambda people: operator.setitem(people, slice(None), []),
    "delete": lambda people: operator.delitem(people, 0),
    "add": lambda people: operator.iadd(people, []),
    "multiply": lambda people: operator.imul(people, 0),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_is_refused(person, change):
    for people in (person.neighbours, person.neighbours_in("work")):
        with pytest.raises(TypeError, match=r"cannot be changed.*list\(person.neighbours\)"):
            CHANGES[change](people)


def test_they_are_read_like_any_list(person):
    people, graph = person.neighbours, person.model.graph
    plain = [person.model.people[n] for n in graph.neighbours[: graph.offsets[1]]]
    assert people == plain and plain == people and len(people) == len(plain) > 1
    assert people[-1] is plain[-1] and plain[0] in people and people.index(plain[1]) == 1
    assert random.Random(1).sample(people, 2) == random.Random(1).sample(plain, 2)
    assert random.Random(1).choice(people) is random.Random(1).choice(plain)
    for own in (people[:], people + [], [] + people, people.copy(), copy.copy(people)):
        own.remove(plain[0])
        assert own == plain[1:]


def test_they_can_be_sorted_and_shuffled(person):
    people, plain = person.neighbours, list(person.neighbours)
    for each in (people, plain):
        each.sort(key=lambda other: -other.index)
        random.Random(0).shuffle(each)
    assert people == plain != person.neighbours


def test_a_model_that_keeps_them_can_be_saved(person, monkeypatch):
    monkeypatch.setattr(person, "friends", person.neighbours, raising=False)
    for model in (pickle.loads(pickle.dumps(person.model)), copy.deepcopy(person.model)):
        assert model.people[0].friends == model.people[0].neighbours != person.neighbours
