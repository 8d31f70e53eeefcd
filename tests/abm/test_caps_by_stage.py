"""An exposure cap that is aimed at some stages only."""

import pytest
from support import ENGINES, assert_on_ode, run, scenario

import epichoice
from epichoice import InputError
from epispec.system import build_system
from meanfield import solve

UNAWARE = ["susceptible", "infectious"]


def capped(stages, **keys):
    policy = {"start": 5, "exposure_cap": 0.3, "stages": stages}
    return scenario(
        "activity",
        20,
        {"reinfection_factor": 0.8, "initial_recovered": 0.4},
        policies=[policy],
        **keys,
    )


def test_only_the_named_stages_are_held_back():
    """Without transmission, a day under the cap costs each of them ``(1 - 0.3)^2``."""
    for stages, share in ((["recovered"], 0.4), (UNAWARE, 0.6), (None, 1)):
        keys = {"transmission_rate": 0, "initial_infected": 1e-9, "initial_recovered": 0.4}
        source = scenario("activity", 3, keys, policies=[{"exposure_cap": 0.3, "stages": stages}])
        costs = solve(build_system(epichoice.load(source))).series.costs["distancing"]
        assert costs[-1, 0] == pytest.approx(0.49 * share)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("cost", [5, {"distribution": "lognormal", "mean": 5, "sd": 2}])
def test_agents_follow_the_ode(engine, cost):
    source = capped(UNAWARE, behaviour={"infection_cost": cost})
    result = run(source, engine=engine, agents=1500 if engine == "mesa" else 20_000, runs=8)
    assert_on_ode(result)
    for_all = epichoice.solve(source, set={"policies.0.stages": None}).meanfield["infectious"]
    assert result.meanfield["infectious"].iloc[-1] > 3 * for_all.iloc[-1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"policies.0.stages": ["susceptible"]}, "must name all of susceptible, infectious"),
        ({"policies.0.stages": ["recoverd"]}, "Did you mean 'recovered'"),
        ({"policies.0.stages": []}, "name at least one stage"),
        ({"policies.0.transmission_factor": 0.5}, "only exposure_cap can be aimed at stages"),
    ],
)
def test_bad_stages_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        epichoice.solve(capped(UNAWARE), set=keys)
