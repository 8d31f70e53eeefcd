"""The same plain SIR epidemic in other simulators. Each function returns a timed run.

Set-up is left out of every time. The simulators that step by days have their daily chances set so
that R0, and with it the attack rate, is the same as in continuous time.
"""

import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.work import BETA, DAYS, EDGE_RATE, GAMMA, SEED_SHARE, Measured, edges, timed

_DAILY_EDGE_CHANCE = EDGE_RATE / (1 + EDGE_RATE)
"""With recovery at GAMMA a day, this passes infection along an edge as often as the rate does."""
_LAST_DAY = 150
"""Those that cannot stop at extinction stop on about the day on which it happens."""


def _starsim(agents: int, beta: float, route: Callable[[], Any]) -> Measured:
    """The median of three runs. The first of them pays for Starsim's own compilation."""
    runs = [_starsim_once(agents, beta, route()) for _ in range(3)]
    return sorted(runs, key=lambda run: run.seconds)[1]


def _starsim_once(agents: int, beta: float, route: Any) -> Measured:
    import starsim as ss

    class Geometric(ss.SIR):
        """Whole days of infection, with mean 1 / GAMMA. Starsim would round a duration up."""

        def set_progression(self, uids: Any) -> None:
            self.ti_recovered[uids] = self.ti + 1 + rng.geometric(GAMMA, len(uids))

    rng = np.random.default_rng(1)
    disease = Geometric(
        name="sir", beta=ss.perday(-math.log1p(-beta)), init_prev=ss.bernoulli(SEED_SHARE)
    )
    sim = ss.Sim(
        n_agents=agents,
        diseases=disease,
        networks=route,
        dt=ss.days(1),
        dur=ss.days(DAYS),
        verbose=0,
    )
    sim.init()

    def run_to_extinction() -> None:
        while sim.diseases.sir.infected.count():
            sim.run_one_step()

    seconds, _ = timed(run_to_extinction)
    return Measured(seconds, 1 - sim.diseases.sir.susceptible.count() / agents)


def starsim_random(agents: int) -> Measured:
    import starsim as ss

    return _starsim(agents, BETA, lambda: ss.MixingPool(beta=1.0, n_contacts=ss.constant(1)))


def starsim_network(agents: int) -> Measured:
    import starsim as ss

    sources, targets = edges(agents)

    class Fixed(ss.Network):
        def add_pairs(self) -> None:
            self.append(p1=ss.uids(sources), p2=ss.uids(targets), beta=np.ones(len(sources), "f4"))

        def step(self) -> None:
            return

    return _starsim(agents, _DAILY_EDGE_CHANCE, Fixed)


def laser_random(agents: int) -> Measured:
    """The median of five runs. The first of them pays for LASER's own compilation."""
    os.environ["TQDM_DISABLE"] = "1"
    import numba

    whole_days = numba.njit(lambda day, place: np.float32(np.random.geometric(GAMMA)))  # noqa: NPY002
    runs = [_laser_once(agents, whole_days) for _ in range(5)]
    return sorted(runs, key=lambda run: run.seconds)[2]


def _laser_once(agents: int, duration: Any) -> Measured:
    from laser.core import PropertySet
    from laser.core.utils import grid
    from laser.generic import SIR, Model

    place, cases = grid(1, 1, population_fn=lambda row, column: agents), round(SEED_SHARE * agents)
    place["S"], place["I"], place["R"] = agents - cases, cases, 0
    model = Model(place, PropertySet({"nticks": _LAST_DAY, "beta": BETA}))
    model.components = [
        SIR.Susceptible(model),
        SIR.Recovered(model),
        SIR.Infectious(model, duration),
        SIR.Transmission(model, duration),
    ]
    seconds, _ = timed(model.run)
    return Measured(seconds, 1 - model.nodes.S[-1, 0] / agents)


def rebop_random(agents: int) -> Measured:
    """Exact events over three counts, with no agents. Nothing exact has less to do."""
    import rebop

    model, cases = rebop.Gillespie(), round(SEED_SHARE * agents)
    model.add_reaction(BETA / agents, ["S", "I"], ["I", "I"])
    model.add_reaction(GAMMA, ["I"], ["R"])
    start = {"S": agents - cases, "I": cases}
    seconds, found = timed(lambda: model.run(start, tmax=DAYS, nb_steps=DAYS, rng=1), 9)
    return Measured(seconds, 1 - float(found["S"][-1]) / agents)


def _epiworld(model: Any, agents: int) -> Measured:
    model.verbose_off()
    seconds, _ = timed(lambda: model.run(_LAST_DAY, 1))
    today = model.get_db().get_today_total()
    return Measured(seconds, 1 - today["counts"][0] / agents)


def epiworld_random(agents: int) -> Measured:
    from epiworldpy.epimodels import ModelSIRCONN

    return _epiworld(ModelSIRCONN("sir", agents, SEED_SHARE, 1.0, BETA, GAMMA), agents)


def epiworld_network(agents: int) -> Measured:
    from epiworldpy.epimodels import ModelSIR

    model = ModelSIR("sir", SEED_SHARE, _DAILY_EDGE_CHANCE, GAMMA)
    model.agents_from_edgelist(*(ends.tolist() for ends in edges(agents)), agents, False)
    return _epiworld(model, agents)


def eon_network(agents: int) -> Measured:
    import EoN
    import networkx as nx

    graph = nx.empty_graph(agents)
    graph.add_edges_from(zip(*(ends.tolist() for ends in edges(agents)), strict=True))
    seconds, found = timed(lambda: EoN.fast_SIR(graph, EDGE_RATE, GAMMA, rho=SEED_SHARE, tmax=DAYS))
    return Measured(seconds, 1 - found[1][-1] / agents)
