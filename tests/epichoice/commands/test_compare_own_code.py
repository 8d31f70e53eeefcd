"""`compare` with a rule, a person or a network of one's own, for all scenarios or for each."""

import networkx as nx
import pytest
from support import scenario

import epichoice
from epichoice import InputError, Person, Rule

SOURCE, SMALL = scenario(days=15), {"agents": 300, "runs": 3, "workers": 1}
HALF = Rule(lambda: 0.5, cost=lambda exposure: 1 - exposure)


class Hermit(Person):
    def choose_exposure(self):
        return 0.0


def attack_rates(result):
    return result.comparison.query("measure == 'attack_rate'")["mean"].tolist()


def alone(**own):
    return epichoice.run(SOURCE, **SMALL, **own).summary["agents"]["attack_rate"]["mean"]


@pytest.mark.parametrize(
    ("key", "value", "engine"),
    [("rule", HALF, "fast"), ("person", Hermit, "mesa"), ("network", nx.cycle_graph(300), "fast")],
)
def test_each_scenario_gives_what_it_gives_alone(key, value, engine, tmp_path):
    usual, own = alone(engine=engine), alone(**{key: value})
    each = epichoice.compare(SOURCE, SOURCE, **SMALL, **{key: [None, value]}, out=tmp_path)
    assert attack_rates(each) == pytest.approx([usual, own]) and own < usual
    both = epichoice.compare(SOURCE, SOURCE, **SMALL, **{key: value})
    assert attack_rates(both) == pytest.approx([own, own])
    # Three runs of different epidemics cannot show that their chances of extinction are the same.
    assert each.comparison.query("measure == 'extinction'")["difference_high"].iloc[1] > 0
    assert list(epichoice.load_result(tmp_path).summary["from_python"][key]) == ["scenario (2)"]
    assert not list(tmp_path.glob("*.toml"))


def test_a_list_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match="rule lists 1 values, but there are 2 scenarios"):
        epichoice.compare(SOURCE, SOURCE, rule=[HALF])


def test_a_rule_without_a_cost_has_no_loss_and_says_so():
    result = epichoice.compare(SOURCE, SOURCE, rule=[None, HALF.exposure], **SMALL)
    assert result.comparison.query("measure == 'total_loss'")["mean"].isna().tolist() == [0, 1]
    assert any("does not say what distancing costs" in text for text in result.warnings)
