"""The same plain SIR epidemic in other simulators. Each function returns a timed run.

Set-up is left out of every time. The simulators that step by days have their daily chances set so
that R0, and with it the attack rate, is the same as in continuous time.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.work import BETA, DAYS, EDGE_RATE, GAMMA, SEED_SHARE, Measured, edges, timed

_DAILY_EDGE_CHANCE = EDGE_RATE / (1 + EDGE_RATE)
"""With recovery at GAMMA a day, this passes infection along an edge as often as the rate does."""
_LAST_DAY = 150
"""epiworldpy cannot stop at extinction, so it stops on about the day on which that happens."""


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
