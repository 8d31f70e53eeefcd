"""epichoice's own timings, through its public API. Each function returns a timed run."""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
from dataclasses import replace
from typing import Any

import numpy as np

import epichoice
from benchmarks.work import DAYS, DEGREE, EDGE_RATE, GAMMA, SEED_SHARE, Measured, timed

PLAIN = {"disease.initial_infected": SEED_SHARE, "days": DAYS}
THREE_TYPES = {
    "behaviour.infection_cost": [3, 6, 12],
    "behaviour.fatigue_rate": 0.02,
    "behaviour.fatigue_recovery": 0.05,
    "types": [{"name": name, "share": "1/3"} for name in "abc"],
}


def _run(name: Any, keys: dict[str, Any], repeats: int = 5, **arguments: Any) -> Measured:
    """A whole call of `run`, the ODE and the tables included, once the engine is loaded."""
    epichoice.run(name, set={"days": 1}, agents=10**5, runs=1)
    arguments = {"runs": 1, "workers": 1} | arguments
    seconds, result = timed(lambda: epichoice.run(name, set=keys, **arguments), repeats)
    return Measured(seconds, result.summary["agents"]["attack_rate"]["mean"])


def _further(name: str, keys: dict[str, Any], graph: Any) -> Measured:
    """What each run after the first adds to a call, on a graph that is already drawn."""
    one, five = (_run(name, keys, 3, network=graph, runs=runs) for runs in (1, 5))
    return Measured((five.seconds - one.seconds) / 4, five.attack_rate)


def random(agents: int, outcomes: bool = False) -> Measured:
    repeats = 9 if agents <= 10**6 and not outcomes else 3
    return _run("sir", PLAIN, repeats, agents=agents, outcomes=outcomes)


def with_behaviour(agents: int) -> Measured:
    return _run("sir", PLAIN | THREE_TYPES, 3, agents=agents)


def calibrated(agents: int) -> Measured:
    return _run("young-old", {}, 3, agents=agents)


def cautious(risk: float, infection_cost: float, distancing_cost: float) -> float:
    """The rule of `varied-costs`, as a user would write it."""
    return max(0.0, 1 - infection_cost * risk / distancing_cost)


def vigilant(risk: float, belief: float, infection_cost: float, elasticity: float) -> float:
    """Likewise for `vigilance`."""
    g = (1 / elasticity - 1) / 2
    return max(1.0, g * infection_cost * belief * risk) ** (-g / (g + 1))


def _declared(name: str, formulas: bool) -> dict[str, Any]:
    text = epichoice.declare(name)
    return tomllib.loads(re.sub(r"# (exposure|cost) =", r"\1 =", text) if formulas else text)


def bundled(name: str) -> Measured:
    return _run(name, {}, 5, agents=10**6)


def with_own_traits(agents: int) -> Measured:
    return _run("varied-costs", {}, 1, agents=agents)


def as_formula(name: str) -> Measured:
    return _run(_declared(name, formulas=True), {}, 5, agents=10**6)


def as_own_rule(name: str) -> Measured:
    return _run(name, {}, 5, agents=10**6, rule=vigilant if name == "vigilance" else cautious)


def declared(name: str, formulas: bool) -> Measured:
    """A bundled scenario with its stages written out, in turn with the scenario as it is."""
    source = _declared(name, formulas)
    agents = 10**7 if source["model"] == "distancing" else 10**6
    pairs = [[_run(each, {}, 1, agents=agents) for each in (name, source)] for _ in range(7)]
    built_in, own = np.array([[each.seconds for each in pair] for pair in pairs]).T
    return Measured(np.median(own), pairs[0][1].attack_rate, np.median(own / built_in))


def mesa(agents: int) -> Measured:
    return _run("sir", PLAIN, 9, agents=agents, engine="mesa")


def mesa_with_traits(agents: int) -> Measured:
    return _run(
        "varied-costs", {"disease.initial_infected": SEED_SHARE}, 3, agents=agents, engine="mesa"
    )


def game_with_traits(agents: int) -> Measured:
    costs = {"distribution": "lognormal", "mean": 100, "sd": 50}
    graph = {"kind": "network", "generator": "erdos-renyi", "mean_degree": DEGREE}
    keys = {"disease.initial_infected": SEED_SHARE, "behaviour.infection_cost": costs}
    return _run("activity", keys | {"matching": graph}, 3, agents=agents)


def _graph(generator: str, agents: int) -> Any:
    from abm.population import generators

    return getattr(generators, generator)(agents, DEGREE, np.random.default_rng(1))


def generate(generator: str) -> Measured:
    _graph(generator, 1000)
    return Measured(timed(lambda: _graph(generator, 10**6))[0])


def layers(generator: str | None) -> Measured:
    """Households and two further layers, of which one can be a network. Drawing is included."""
    sizes = {1: 0.3, 2: 0.3, 3: 0.2, 4: 0.15, 6: 0.05}
    home = {"kind": "network", "generator": "households", "sizes": sizes, "avoidable": False}
    work = {"kind": "network", "generator": generator, "mean_degree": DEGREE} if generator else {}
    each = {"home": home, "work": work, "elsewhere": {}}
    keys = {
        "matching.layers": [own | {"name": name, "weight": "1/3"} for name, own in each.items()]
    }
    return _run("sir", PLAIN | keys | {"behaviour.infection_cost": 5}, 3, agents=10**6)


def network(generator: str) -> Measured:
    return _further(
        "sir", PLAIN | {"disease.r0": DEGREE * EDGE_RATE / GAMMA}, _graph(generator, 10**6)
    )


def local_information() -> Measured:
    given = {"matching.generator": None, "matching.mean_degree": None}
    return _further("network-local", given, _graph("regular", 10**6))


def informed(name: str) -> Measured:
    """Each further run of a bundled scenario on an Erdős–Rényi graph, which has a limit.

    The runs are timed by themselves, since the time of drawing the graph would swamp a difference.
    """
    import meanfield
    from abm.ensemble.preparation import prepare
    from abm.ensemble.runs import simulate
    from epispec.system import build_system

    graph = {"matching.generator": "erdos-renyi", "matching.mean_degree": DEGREE}
    keys = PLAIN | graph | {"matching.degree_distribution": None}
    system = build_system(epichoice.load(name, keys, agents=10**6))
    job = replace(prepare(meanfield.solve(system)), prices=False)
    simulate(job, 0)
    seconds, run = timed(lambda: simulate(job, 1), 3)
    return Measured(seconds, run.series.attack_rate[0])


def solve_with_hubs(name: str) -> Measured:
    epichoice.solve(name)
    law = {"distribution": "power-law", "exponent": 2.5, "low": 2, "high": 100}
    keys = {"matching.degree_distribution": law, "disease.vaccine_day": None}
    seconds, result = timed(lambda: epichoice.solve(name, set=keys))
    return Measured(seconds, result.summary["meanfield"]["attack_rate"])


def foresight_without_limit(name: str) -> Measured:
    """A whole call on a scale-free network, with the rounds in which the forecast is learned."""
    graph = {"matching.generator": "scale-free", "matching.mean_degree": 6}
    return _run(name, graph | {"matching.degree_distribution": None}, 1, agents=10**5)


def slow_foresight() -> Measured:
    """Ten years of a slow disease in `activity`, with costs that vary, on a scale-free network."""
    costs = {"distribution": "normal", "mean": 12060, "sd": 2918.52}
    source = {
        "model": "activity",
        "days": 3650,
        "disease": {"r0": 2, "recovery_rate": 0.001493, "initial_infected": 0.017},
        "behaviour": {
            "infection_cost": costs,
            "foresight": "forward",
            "discount_rate": 0.421 / 365,
        },
        "matching": {"kind": "network", "generator": "scale-free", "mean_degree": 4},
    }
    foresight_without_limit("hubs-know-their-degree")  # so that all is compiled
    seconds, result = timed(lambda: epichoice.run(source, agents=10**4, runs=1, workers=1))
    return Measured(seconds, result.summary["agents"]["attack_rate"]["mean"])


def united_states() -> Measured:
    return _run("fatigue", {"days": 730}, 1, agents=328_000_000)


def ensemble(workers: int) -> Measured:
    return _run("sir", PLAIN, 3, agents=10**6, runs=40, workers=workers)


def solve(name: str) -> Measured:
    epichoice.solve(name)
    return Measured(timed(lambda: epichoice.solve(name), 3)[0])


def _ages() -> dict[str, Any]:
    """18 invented age groups. People meet those near their own age most, and the old risk most."""
    ages = np.arange(18)
    mixing = 0.4 + 3.5 * np.exp(-abs(ages[:, None] - ages) / 1.5)
    return {
        "disease": {"r0": 2.5, "recovery_rate": GAMMA, "initial_infected": SEED_SHARE},
        "behaviour": {"infection_cost": np.geomspace(2, 600, 18).tolist()},
        "types": [{"name": f"age {5 * age}", "share": "1/18"} for age in ages],
        "matching": {"mixing": mixing.tolist()},
    }


def optimise(name: str, ceiling: float | None = None) -> Measured:
    """A whole call, with the policy and 20 runs of a million agents under it."""
    epichoice.optimise("fatigue", set={"days": 5}, runs=1)
    source, ceilings = _ages() if name == "ages" else name, ceiling and {"infectious": ceiling}
    seconds, result = timed(lambda: epichoice.optimise(source, ceiling=ceilings or None))
    return Measured(seconds, result.summary["optimum"]["attack_rate"])


def best_lockdown() -> Measured:
    """A whole call with three free keys, the planner beside it, and 20 runs of a million agents."""
    epichoice.optimise("fatigue", set={"days": 5}, runs=1)
    bounds = {"start": (0, 100), "for_days": (1, 150), "exposure_cap": (0.1, 1)}
    lockdown = {"name": "lockdown", "start": 30, "for_days": 30, "exposure_cap": 0.5}
    free = {f"policies.lockdown.{key}": own for key, own in bounds.items()}
    seconds, result = timed(
        lambda: epichoice.optimise("two-waves", set={"policies": [lockdown]}, free=free)
    )
    return Measured(seconds, result.summary["optimum"]["attack_rate"])


def sample() -> Measured:
    """A whole sweep of a thousand points, with the keys' shares, on every core."""
    epichoice.solve("two-waves")
    ranges = {
        "disease.r0": (2, 3),
        "policies.lockdown.exposure_cap": (0.2, 0.8),
        "types.old.infection_cost": (60, 240, "log"),
    }
    return Measured(timed(lambda: epichoice.sweep("two-waves", ranges, sample=1000))[0])


def calibrate(design: str = "daily") -> Measured:
    """A whole call, with the intervals, the model without behaviour and the held-out weeks."""
    from benchmarks import recovery

    counts = recovery.simulated(design, 1)
    recovery.fitted(design, counts.head(10), hold_out=0)
    return Measured(timed(lambda: recovery.fitted(design, counts))[0])


def command(*words: str) -> Measured:
    """A command in a new process, with an empty compile cache if the first word is `cold`."""
    with tempfile.TemporaryDirectory() as folder:
        cold = {"NUMBA_CACHE_DIR": folder} if words[0] == "cold" else {}
        line = [sys.executable, "-m", "epichoice", *words[len(cold) :]]
        options: Any = {"cwd": folder, "env": os.environ | cold, "capture_output": True}
        return Measured(timed(lambda: subprocess.run(line, check=True, **options))[0])
