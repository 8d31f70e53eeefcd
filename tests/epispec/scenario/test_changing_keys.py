"""What does not combine with edges that change, and what has no limit."""

import pytest
from support import FORWARD, declared, households, layered, network, run, scenario

import epichoice
from epichoice import InputError

WATCHED = network(information="local")
DROPS = {"drop_rate": 0.1}
REPLAYED = {"kind": "network", "file": "timed.csv", "replay": True}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    (tmp_path / "timed.csv").write_text("day,source,target\n50,b,c\n54,a,b")
    (tmp_path / "weighted.csv").write_text("source,target,weight\na,b,1\nc,d,2")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("behaviour", "matching", "message"),
    [
        (DROPS, {}, "drop_rate needs a network with matching.information = 'local'"),
        (DROPS, network(information="degree"), "drop_rate needs a network"),
        ({"drop_rate": -1}, WATCHED, "drop_rate"),
        (DROPS | {"information_lag": 2}, WATCHED, "drop_rate conflicts with behaviour.information"),
        (DROPS, network(rewire="anybody"), "rewire.*needs matching.information = 'local'"),
        ({}, {"turnover": 0.1}, "turnover"),
        ({}, network(turnover=-1), "turnover"),
        ({}, network(replay=True), "replay.*file"),
        ({}, {"kind": "network", "file": "weighted.csv", "turnover": 1}, "edges that have weights"),
        ({}, REPLAYED | {"turnover": 1}, "turnover conflicts with matching.replay"),
        (DROPS, REPLAYED | {"information": "local"}, "drop_rate conflicts with matching.replay"),
        ({}, REPLAYED | {"information": "degree"}, "'degree' conflicts with matching.replay"),
        ({}, REPLAYED, "first contact is on day 50.*Give replay an origin"),
        ({}, REPLAYED | {"replay": {"lenght": 2}}, "Did you mean 'length'"),
        ({"information_lag": 2}, network(information="degree", turnover=1), "turnover conflicts"),
        (FORWARD, WATCHED | {"turnover": 1}, "turnover conflicts with behaviour.foresight"),
        (FORWARD | DROPS, WATCHED | {"rewire": "anybody"}, "rewire conflicts with behaviour.fore"),
        ({"exposure": "1 / (1 + neighbours)"}, network(), "neighbours.*needs a network with"),
        ({"infection_cost": "neighbours"}, WATCHED, "neighbours"),
    ],
)
def test_what_does_not_combine_is_refused_by_name(behaviour, matching, message):
    with pytest.raises(InputError, match=message):
        epichoice.solve(scenario(behaviour=behaviour, matching=matching))


@pytest.mark.parametrize(
    ("rate", "message"),
    [("0.1 * infectious_neighbours", "no upper bound"), ("0.1 - day / 10", "drop_rate")],
)
def test_a_drop_rate_that_cannot_be_drawn_is_refused(rate, message):
    source = scenario(behaviour={"drop_rate": rate}, matching=WATCHED | {"rewire": "anybody"})
    with pytest.raises(InputError, match=message):
        run(source)


def test_rewiring_without_dropping_gets_a_warning():
    result = epichoice.solve(scenario(matching=WATCHED | {"rewire": "anybody"}))
    assert any("matching.rewire has no effect" in warning for warning in result.warnings)
    assert result.summary["meanfield"]["is_limit"]


@pytest.mark.parametrize(
    ("behaviour", "matching"),
    [
        (DROPS, WATCHED | {"rewire": "anybody"}),
        (DROPS, WATCHED | {"turnover": 0.1}),
        ({"drop_rate": "0.01 * neighbours"}, WATCHED),
        ({}, layered(households(turnover=0.1), {"name": "out"})),
        ({}, network("small-world", turnover=0.1)),
        ({}, REPLAYED | {"replay": {"origin": 50}}),
    ],
)
def test_no_limit_is_claimed_where_none_is_known(behaviour, matching):
    result = epichoice.solve(scenario(days=5, behaviour=behaviour, matching=matching))
    assert not result.summary["meanfield"]["is_limit"]


def test_a_scenario_keeps_its_own_names():
    own = {"drop_rate": 0.5, "neighbours": 0.2}
    source = declared(
        parameters=own,
        signals={"mean_degree": "7 + 0 * infectious", "infectious_neighbours": "0.1"},
        behaviour={"exposure": "drop_rate + neighbours + infectious_neighbours"},
        matching=WATCHED | {"turnover": 0.1},
    )
    table = run(source | {"days": 3}).runs
    assert table["exposure"].to_numpy() == pytest.approx(0.8)
    assert table["mean_degree"].to_numpy() == pytest.approx(7)
