"""`optimise` with free keys, against an independent solution and closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import network, run, scenario

import epichoice
import meanfield
from epichoice import InputError
from epichoice.analysis.best_values.search import search
from epichoice.analysis.best_values.trials import Trial, Trials
from epichoice.analysis.free_keys import Unknown
from epispec.system import build_system
from meanfield.planner.problem import Aim

SMALL = {"agents": 20_000, "runs": 3, "workers": 1}
LOCKDOWN = {"name": "lockdown", "start": 5, "for_days": 30, "transmission_factor": 0.4}
BEST_START = {
    "days": 400,
    "disease": {"transmission_rate": 0.4, "recovery_rate": 0.15, "initial_infected": 0.001},
    "behaviour": {"infection_cost": 12},
    "policies": [LOCKDOWN],
}


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_for_days_without_a_trigger_is_the_same_as_an_end(engine):
    lasting, dated = (
        run(scenario(days=20, policies=[{"start": 3.5, "exposure_cap": 0.3} | own]), engine=engine)
        for own in ({"for_days": 6}, {"end": 9.5})
    )
    assert lasting.runs.equals(dated.runs) and lasting.meanfield.equals(dated.meanfield)
    (shaded,) = lasting.plot().axes[0].patches
    assert (shaded.get_x(), shaded.get_width()) == (3.5, 6)


@pytest.mark.slow
def test_the_best_start_of_a_lockdown(tmp_path):
    """The figures come from an independent solver."""
    free = {"policies.lockdown.start": (0, 300)}
    epichoice.optimise(BEST_START, free=free, out=tmp_path, **SMALL)
    result = epichoice.load_result(tmp_path)
    summary = result.summary
    assert summary["values"] == {"policies.lockdown.start": pytest.approx(33.73964, abs=0.05)}
    assert summary["optimum"]["total_loss"] == pytest.approx(9.492557, rel=1e-5)
    assert summary["as_written"]["total_loss"] == pytest.approx(11.073784, rel=1e-5)
    assert summary["reproduce"].endswith("--free policies.lockdown.start=0.0:300.0")
    assert any("counts nothing for bringing a transmission_factor" in w for w in result.warnings)
    saved = epichoice.solve(tmp_path / "scenario.toml").summary["meanfield"]
    assert saved["attack_rate"] == pytest.approx(summary["optimum"]["attack_rate"], rel=1e-9)

    plan = epichoice.optimise(BEST_START | {"policies": []}, **SMALL).summary
    without, least = (plan[case]["total_loss"] for case in ("equilibrium", "optimum"))
    assert summary["share_of_gain"] == pytest.approx((without - 9.492557) / (without - least), 1e-3)


def test_a_ceiling_binds_where_the_closed_form_says():
    """Nobody minds infection, so the best cap is the highest that keeps the peak down."""
    source = scenario(days=60, behaviour={"infection_cost": 0}, policies=[{"exposure_cap": 1}])

    def peak(cap):
        number = cap * 0.5 / 0.15
        return 1 - (1 + np.log(0.98 * number)) / number

    result = epichoice.optimise(
        source, free="policies.0.exposure_cap=0.3:1", ceiling={"infectious": 0.15}, **SMALL
    )
    best = result.summary["values"]["policies.0.exposure_cap"]
    assert best == pytest.approx(brentq(lambda cap: peak(cap) - 0.15, 0.4, 1), rel=1e-4)
    assert result.summary["share_of_gain"] is None
    own = result.profiles
    assert own["keeps_ceilings"].tolist() == (own["value"] <= best).tolist()
    assert "breaks a ceiling" in " ".join(result.warnings)
    assert "Best values" in result.page().html()


def test_a_stages_highest_share_is_found_between_days():
    policy = {"start": 7.5, "transmission_factor": 0}
    source = scenario(disease={"latent_rate": 0.5}, behaviour={"exposure": 1}, policies=[policy])
    solution = meanfield.solve(build_system(epichoice.load(source)))

    def change(_, state):
        s, e, i = state
        return -0.5 * s * i, 0.5 * s * i - 0.5 * e, 0.5 * e - 0.15 * i

    start = solution.series.stages[0, 0, :3]
    exposed = solve_ivp(change, (0, 7.5), start, rtol=1e-10, atol=1e-12).y[1, -1]
    assert solution.highest_share("exposed") == pytest.approx(exposed, rel=1e-6)
    assert solution.series.columns["exposed"].max() < 0.97 * exposed


@pytest.mark.slow
def test_a_triggers_threshold_can_be_free():
    policy = {"when": "infectious > alarm", "for_days": 15, "exposure_cap": 0.5}
    source = scenario(days=50, parameters={"alarm": 0.5}, policies=[policy])
    source["behaviour"] = {"infection_cost": 40, "exposure": 1, "cost": "(1 - exposure)^2"}
    result = epichoice.optimise(source, free="parameters.alarm=0.03:0.3:log", **SMALL)
    others = [
        epichoice.load(source, {"parameters.alarm": alarm}, name=f"at {n}")
        for n, alarm in enumerate(np.linspace(0.03, 0.3, 12))
    ]
    table = epichoice.compare(*others, agents=1000, runs=2, workers=1).comparison
    losses = table.query("measure == 'total_loss' and type == 'all'")["meanfield"]
    assert 0.99 * losses.min() < result.summary["optimum"]["total_loss"] <= losses.min()
    assert 0 < result.summary["share_of_gain"] < 1


def test_the_search_finds_a_narrow_valley_beside_a_wide_one():
    class Landscape(Trials):
        def _try(self, point):
            if point[0] > 0.95:
                self.errors.append(InputError("impossible"))
                return Trial(point, np.nan, np.zeros(0))
            wide, narrow = (np.sum((point - centre) ** 2) for centre in (0.25, (0.8, 0.6)))
            return Trial(point, 3 - np.exp(-5 * wide) - 1.5 * np.exp(-80 * narrow), np.zeros(0))

    unknowns = [Unknown(key, 0, 1, False) for key in "ab"]
    best, ends = search(Landscape(Aim(None, 0, {}), unknowns, None))
    assert best.point == pytest.approx([0.8, 0.6], abs=0.005)
    assert any(np.allclose(end.point, 0.25, atol=0.02) for end in ends)


def test_keys_that_do_nothing_or_are_no_policy_get_a_warning():
    source = scenario(days=5, policies=[{"start": 10, "exposure_cap": 0.5}])
    free = {"policies.0.start": (8, 20), "behaviour.infection_cost": (1, 2)}
    result = epichoice.optimise(source, free=free, **SMALL)
    text = " ".join(result.warnings)
    assert "policies.0.start does not change the loss" in text
    assert "infection_cost is at its lower bound" in text and "is no policy" in text
    assert "belongs to no policy" in result.summary["no_planner"]
    assert "share_of_gain" not in result.summary


@pytest.mark.parametrize(
    ("keys", "arguments", "message"),
    [
        ({}, {"free": "days=10:50"}, "days cannot be free"),
        ({}, {"free": "policies.lockdwn.start=0:9"}, "Did you mean 'lockdown'"),
        ({}, {"free": "policies.0.start=9:2"}, "must be below its upper"),
        ({}, {"free": "policies.0.start=0:9:log"}, "above 0 for a log scale"),
        ({}, {"free": "policies.0.for_days=0:9"}, "cannot be set at its lower bound"),
        ({}, {"free": "policies.0.name=0:9"}, "policies.0.name"),
        ({}, {"free": "policies.0.end=10:20"}, "for_days conflicts with end"),
        ({}, {"free": []}, "at least one key"),
        ({"matching": network("small-world")}, {}, "needs an ODE that the agents converge to"),
        ({"behaviour": {"exposure": 1}}, {}, "what distancing costs"),
        ({}, {"ceiling": {"infectious": 0.021}}, "No values within the bounds.*reaches 0.0"),
    ],
)
def test_a_search_that_cannot_be_made_is_refused(keys, arguments, message):
    source = scenario(days=5, policies=[LOCKDOWN]) | keys
    with pytest.raises(InputError, match=message):
        epichoice.optimise(source, **{"free": "policies.0.start=2:4"} | arguments | SMALL)
