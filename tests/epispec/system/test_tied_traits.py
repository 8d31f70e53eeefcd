"""Personal numbers that are formulas, degree as a trait, `who`, and foresight by type."""

import tomllib

import networkx as nx
import numpy as np
import pytest
from scipy import integrate
from support import FORWARD, TWO_TYPES, layered, network, run, scenario, three_degrees

import epichoice
from abm.population.networks import shared_graphs
from abm.population.people import draw_population
from epichoice import InputError
from epispec.system import build_system
from epispec.system.degrees import band_cuts
from epispec.system.network_people import degree_shares

UNIFORM = {"distribution": "uniform", "low": 0.2, "high": 1.8}
CAP = {"start": 5, "end": 20, "exposure_cap": 0.4}


def built(source, **arguments):
    return build_system(epichoice.load(source), **arguments)


def drawn(system, agents=20_000):
    rng = np.random.default_rng(1)
    return draw_population(system, agents, shared_graphs(system, agents, rng), rng)


def test_two_numbers_that_follow_one_draw_need_no_more_classes():
    tied = {"contact_level": "zest", "distancing_cost": "2 * contact_level^2"}
    system = built(scenario(parameters={"zest": UNIFORM}, behaviour=tied))
    assert len(system.classes) == len(built(scenario(parameters={"zest": UNIFORM})).classes)
    mean_square = 1 + 1.6**2 / 12
    costs = system.classes.traits["distancing_cost"]
    assert costs @ system.classes.share == pytest.approx(2 * mean_square, rel=1e-6)
    own = drawn(system).numbers(system, ["zest", "distancing_cost"])
    np.testing.assert_allclose(own["distancing_cost"], 2 * own["zest"] ** 2)


def test_a_formula_of_fixed_numbers_is_a_number_in_each_type():
    keys = {"fatigue_start": "2 * wait", "infection_cost": ["wait + 1", 7]}
    types = [{"name": "a", "share": 0.5}, {"name": "b", "share": 0.5, "wait": 5}]
    classes = built(scenario(parameters={"wait": 3}, behaviour=keys, types=types)).classes
    assert classes.traits["fatigue_start"].tolist() == [6, 10] and not classes.individual
    assert classes.traits["infection_cost"].tolist() == [4, 7]


@pytest.mark.parametrize(
    ("who", "share", "matching"),
    [
        ("a > 1.4", 0.25, {}),
        ("0.6 < a < 1 or a > 1.7999", 0.25, {}),
        ("a + b > 2.8", 0.125, {}),
        ("degree >= 6", 0.4, three_degrees()),
        ("a * degree > 6", 0.3 * 0.5 + 0.1 * (1.8 - 6 / 16) / 1.6, three_degrees()),
    ],
)
def test_no_class_straddles_the_cut_of_who(who, share, matching):
    parameters = {key: UNIFORM for key in "ab" if key in who.replace("degree", "")}
    system = built(
        scenario(parameters=parameters, policies=[CAP | {"who": who}], matching=matching)
    )
    classes, people = system.classes, drawn(system)
    capped = system.schedule.at(10).exposure_cap[:, 0] < 1
    assert classes.share[capped].sum() == pytest.approx(share, abs=1e-3)
    own = people.numbers(system, parameters) | ({"degree": people.degrees} if matching else {})
    truth = [bool(classes.tests[0](**{k: v[n] for k, v in own.items()})) for n in range(2000)]
    assert capped[people.classes[:2000]].tolist() == truth


@pytest.mark.parametrize(
    "matching",
    [
        network("erdos-renyi"),
        network("scale-free", 5),
        network("small-world", 7, rewiring=0.3),
        layered(
            network("regular", 4, name="work"),
            {
                "name": "home",
                "kind": "network",
                "generator": "households",
                "sizes": {2: 0.5, 5: 0.5},
            },
        ),
    ],
)
def test_everybody_has_their_own_degree_and_the_classes_expect_it(matching):
    system = built(scenario(behaviour={"distancing_cost": "1 + degree"}, matching=matching))
    people = drawn(system, 70_000)
    costs = people.numbers(system, ["distancing_cost"])["distancing_cost"]
    np.testing.assert_array_equal(costs, 1 + people.degrees)
    expected = degree_shares(system.contacts, system.types)[:12]
    found = np.bincount(people.degrees, minlength=12)[: len(expected)] / len(people)
    assert (abs(found - expected) <= 4.5 * np.sqrt(expected / len(people)) + 1e-4).all()


def test_only_rare_high_degrees_are_put_in_bands():
    degrees = np.arange(2, 301)
    cuts = band_cuts(degrees, degrees**-2.5 / (degrees**-2.5).sum(), 64)
    assert 60 <= len(cuts) < 64 and cuts[:12].tolist() == list(np.arange(2.5, 14))
    assert np.diff(cuts)[-1] > 10


@pytest.mark.parametrize("exponent", [1, 2.5])
def test_a_power_law_has_its_mean(exponent):
    law = {"distribution": "power-law", "exponent": exponent, "low": 2, "high": 500}
    system = built(scenario(behaviour={"infection_cost": law}))
    mass, moment = (integrate.quad(lambda x, p=p: x ** (p - exponent), 2, 500)[0] for p in (0, 1))
    costs = system.classes.traits["infection_cost"]
    assert costs @ system.classes.share == pytest.approx(moment / mass, rel=1e-6)


def test_degrees_can_follow_a_power_law():
    law = {"distribution": "power-law", "exponent": 2, "low": 1, "high": 3}
    shares = epichoice.load(scenario(matching=three_degrees(degree_distribution=law))).matching
    np.testing.assert_allclose(shares.degree_shares(), np.array([0, 36, 9, 4]) / 49)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"behaviour": {"infection_cost": "2 * infection_cost"}}, "cannot refer to itself"),
        (
            {"parameters": {"a": "distancing_cost"}, "behaviour": {"distancing_cost": "a"}},
            "cannot refer to itself, but .* reads .*, which reads",
        ),
        ({"behaviour": {"distancing_cost": "degree / 3"}}, "distancing_cost reads degree.*network"),
        ({"behaviour": {"exposure": "1 / (1 + degree * risk)"}}, "exposure reads degree"),
        ({"policies": [CAP | {"who": "degree > 3"}]}, "policies.0.who reads degree"),
        (
            {"behaviour": {"distancing_cost": "degree / 3"}, "matching": network("erdos-renyi")},
            "comes to 0 for somebody with degree = 0, but it must be above 0",
        ),
        (
            {"parameters": {"a": UNIFORM}, "behaviour": {"contact_level": "a - 0.21"}},
            "for somebody with a = 0.2, but it must be at least 0",
        ),
        (
            {"parameters": {"a": UNIFORM}, "behaviour": {"infection_cost": "sqrt(a - 1)"}},
            "must be a finite number",
        ),
        (
            {"parameters": {"a": UNIFORM}, "behaviour": {"fatigue_start": "a"}},
            "not from person to person",
        ),
        ({"behaviour": {"infection_cost": "30 * infectious"}}, "worked out once for each person"),
        ({"policies": [CAP | {"who": "old"}], "types": TWO_TYPES}, "is a type"),
        ({"policies": [CAP | {"who": "infection_cost"}]}, "must be a test"),
        ({"types": [{"name": "a", "share": 1, "foresight": "far"}]}, "'myopic' or 'forward'"),
        (
            {"types": [{"name": "a", "share": 1, "foresight": "forward"}]},
            "discount_rate is missing for type 'a'",
        ),
        ({"matching": network(clustering=0.5)}, "clustering needs .*scale-free"),
        (
            {
                "behaviour": {
                    "infection_cost": {"distribution": "power-law", "exponent": 2, "low": 1}
                }
            },
            "needs exponent, low and high",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        built(scenario(**keys))


def test_a_who_that_is_true_of_nobody_gets_a_warning():
    policies = [CAP | {"who": "infection_cost > 20"}, CAP | {"who": "infection_cost > 99"}]
    policies.append(policies[0] | {"types": ["young"]})
    warnings = epichoice.solve(scenario(types=TWO_TYPES, policies=policies)).warnings
    assert [text.partition(" ")[0] for text in warnings] == ["policies.1.who", "policies.2.who"]
    assert "true of nobody among the types young" in warnings[1]


def test_who_does_what_types_do():
    layers = layered({"name": "work"}, {"name": "rest", "weight": 0.5})

    def solved(aim):
        closure = {"start": 3, "layers": ["work"], "transmission_factor": 0.2} | aim
        disease = {"vaccination": [{"rate": 0.02} | aim]}
        source = scenario(types=TWO_TYPES, matching=layers, policies=[closure], disease=disease)
        return epichoice.solve(source).meanfield["infectious"]

    np.testing.assert_allclose(solved({"who": "infection_cost > 20"}), solved({"types": ["old"]}))


def test_declare_keeps_the_aim_of_a_campaign():
    campaign = {"vaccination": [{"rate": 0.05, "who": "degree > 10"}]}
    source = scenario(disease=campaign, matching=three_degrees())
    written = tomllib.loads(epichoice.declare(source))
    before, after = (epichoice.solve(each).meanfield["vaccinated"] for each in (source, written))
    np.testing.assert_allclose(after, before, rtol=1e-6)
    assert 0.01 < before.iloc[-1] < 0.1


def test_a_myopic_type_needs_no_discount_rate_and_keeps_its_cost():
    types = [{"name": "a", "share": 0.5, **FORWARD}, {"name": "b", "share": 0.5}]
    table = epichoice.solve(scenario(types=types)).meanfield
    costs = table.groupby("type")["infection_cost"].min()
    assert costs["b"] == pytest.approx(12) and costs["a"] < 11


def test_names_of_ones_own_win():
    def by_default(risk, degree=3):
        return 1 / (1 + degree * risk)

    def solved(**arguments):
        source = scenario(matching=three_degrees(), **arguments.pop("keys", {}))
        return epichoice.solve(source, **arguments).summary["meanfield"]["attack_rate"]

    formula = {"exposure": "1 / (1 + degree * risk)"}
    own = solved(keys={"parameters": {"degree": 3}, "behaviour": formula})
    assert own == pytest.approx(solved(rule=by_default))
    real = solved(keys={"behaviour": formula})
    assert real == pytest.approx(solved(rule=lambda risk, degree: 1 / (1 + degree * risk)))
    assert real < own - 0.01
    types = [{"name": "a", "share": 1, "foresight": 2}]
    assert not epichoice.load(scenario(parameters={"foresight": 1}, types=types)).forward


def test_a_person_has_a_degree_unless_a_subclass_has_its_own():
    class Graduate(epichoice.Person):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.degree = "BA"

    graph, source = nx.star_graph(59), scenario(disease={"initial_infected": 0.1})
    assert [person.degree for person in epichoice.model(source, network=graph).people[:2]] == [
        59,
        1,
    ]
    assert epichoice.model(source, network=graph, person=Graduate).people[0].degree == "BA"


def test_people_lists_the_numbers_that_follow_from_degree():
    source = scenario(behaviour={"distancing_cost": "degree / 3"}, matching=three_degrees())
    people = run(source, outcomes=True).people
    np.testing.assert_allclose(people["distancing_cost"], people["degree"] / 3)
