"""The basic reproduction number of declared models is that among the wholly susceptible."""

import pytest
from support import SIR, TWO_TYPES, at_rate, declared

import epichoice

FREE = {"exposure": "1"}


def influence(before, after, **rates):
    return {"from": before, "to": after, "influenced_by": rates}


def solve(*further, disease=(), behaviour=(), **keys):
    behaviour = FREE | dict(behaviour)
    result = epichoice.solve(declared(*further, disease=disease, behaviour=behaviour, **keys))
    return result.summary["meanfield"]["basic_reproduction_number"], result


def test_influence_by_the_susceptible_shortens_an_infection():
    cured = influence("infectious", "recovered", susceptible=0.35)
    found, result = solve(cured, disease={"transmission_rate": None, "r0": 2})
    assert found == pytest.approx(0.3 / (0.15 + 0.35))
    assert result.summary["meanfield"]["peak_day"] == 0
    (warning,) = result.warnings
    assert "influence" in warning and "Set disease.r0 = 6.667 " in warning
    assert solve(cured, disease={"transmission_rate": None, "r0": 20 / 3})[0] == pytest.approx(2)


def test_influence_by_other_stages_does_not_count():
    cured = influence("infectious", "recovered", recovered=0.35, infectious=1)
    assert solve(cured, disease={"initial_recovered": 0.5})[0] == pytest.approx(0.5 / 0.15)


@pytest.mark.parametrize(("number", "grows"), [(0.98, False), (1.02, True)])
def test_with_influence_between_types_the_threshold_is_one(number, grows):
    cured = influence("infectious", "recovered", susceptible=0.35)
    keys = {"types": TWO_TYPES, "matching": {"mixing": [[1.3, 0.4], [0.8, 1.9]]}, "days": 100}
    keys["behaviour"] = {"contact_level": [1.3, 0.6]}
    rate = 0.5 * number / solve(cured, **keys)[0]
    result = solve(cured, disease={"transmission_rate": rate, "initial_infected": 1e-9}, **keys)[1]
    assert (result.meanfield.query("type == 'all'")["infectious"].diff().iloc[-1] > 0) == grows


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("0.2 * susceptible", 2.5),
        ("0.1 + recovered", 5),
        ("min(0.25, 0.001 / infectious)", 2),
        ("if(infectious > 0, 0.25, 0)", 2),
    ],
)
def test_a_rate_reads_the_shares_of_a_wholly_susceptible_population(rate, expected):
    transitions = [SIR[0], at_rate("infectious", "recovered", rate)]
    found, _ = solve(transitions=transitions, disease={"initial_recovered": 0.5})
    assert found == pytest.approx(expected)


def test_there_is_no_number_where_cases_spread_without_infection():
    assert solve(influence("susceptible", "infectious", infectious=0.3))[0] is None
    assert solve(at_rate("susceptible", "infectious", "0.3 * infectious"))[0] is None
