"""Names that count other people in a formula than in the result tables."""

import tomllib

from support import scenario

import epichoice
from epispec.system import build_system
from epispec.system.names import name_warnings

FATAL = {"fatality": 0.5}
TRIGGER = [{"when": "recovered > 0.2", "transmission_factor": 0.5}]


def warnings(source, rule=None):
    return name_warnings(build_system(epichoice.load(source), rule=rule))


def test_recovered_counts_the_dead():
    source = scenario(disease=FATAL, policies=TRIGGER, signals={"safe": "recovered"})
    expected = "In signals.safe, policies.0.when, the name 'recovered' counts the dead too"
    assert any(each.startswith(expected) for each in epichoice.solve(source).warnings)
    assert not warnings(tomllib.loads(epichoice.declare(source)))


def test_a_python_rule_that_asks_for_recovered():
    def relaxed(recovered):
        return 0.5 + recovered / 2

    (warning,) = warnings(scenario(disease=FATAL), relaxed)
    assert warning.startswith("In the rule relaxed, the name 'recovered'")


def test_a_stage_that_is_only_a_part_of_its_column():
    disease = {"latent_rate": 0.3, "reinfection_factor": 0.2, "forcing": "1 - exposed"}
    (warning,) = warnings(scenario("activity", disease=disease))
    assert "'exposed' is one stage" in warning and "also counts exposed_again" in warning


def test_no_warning_where_the_meanings_agree_or_the_name_is_not_read():
    assert not warnings(scenario(policies=TRIGGER))
    assert not warnings(scenario(disease=FATAL | {"forcing": "1 - infectious"}))
    assert not warnings(scenario("nash-sir"))
