"""The same plain SIR epidemic in other simulators. Each function returns a timed run.

Set-up is left out of every time. The simulators that step by days have their daily chances set so
that R0, and with it the attack rate, is the same as in continuous time.
"""

import math
from typing import Any

import numpy as np

from benchmarks.work import BETA, DAYS, DEGREE, GAMMA, SEED_SHARE, Measured, edges, timed

_PER_EDGE = BETA / DEGREE
_DAILY_EDGE_CHANCE = _PER_EDGE / (1 + _PER_EDGE)
"""With recovery at GAMMA a day, this passes infection along an edge as often as the rate does."""


def _starsim(agents: int, beta: float, route: Any) -> Measured:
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
    seconds, _ = timed(sim.run)
    return Measured(seconds, 1 - sim.results.sir.n_susceptible[-1] / agents)


def starsim_random(agents: int) -> Measured:
    import starsim as ss

    return _starsim(agents, BETA, ss.MixingPool(beta=1.0, n_contacts=ss.constant(1)))


def starsim_network(agents: int) -> Measured:
    import starsim as ss

    sources, targets = edges(agents)

    class Fixed(ss.Network):
        def add_pairs(self) -> None:
            self.append(p1=ss.uids(sources), p2=ss.uids(targets), beta=np.ones(len(sources), "f4"))

        def step(self) -> None:
            return

    return _starsim(agents, _DAILY_EDGE_CHANCE, Fixed())


def _epiworld(model: Any, agents: int) -> Measured:
    model.verbose_off()
    seconds, _ = timed(lambda: model.run(DAYS, 1))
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

    graph = nx.Graph(zip(*(ends.tolist() for ends in edges(agents)), strict=True))
    seconds, found = timed(lambda: EoN.fast_SIR(graph, _PER_EDGE, GAMMA, rho=SEED_SHARE, tmax=DAYS))
    return Measured(seconds, 1 - found[1][-1] / agents)


def usual_mesa(agents: int) -> Measured:
    """A Mesa model as they are usually written: every agent steps each day, in shuffled order."""
    import mesa

    class Walker(mesa.Agent):
        def __init__(self, model: Any) -> None:
            super().__init__(model)
            self.stage = "I" if self.random.random() < SEED_SHARE else "S"

        def step(self) -> None:
            if self.stage != "I":
                return
            other = self.random.choice(self.model.people)
            if other.stage == "S" and self.random.random() < BETA:
                other.stage = "I"
            if self.random.random() < GAMMA:
                self.stage = "R"

    def counter(stage: str) -> Any:
        return lambda model: sum(person.stage == stage for person in model.agents)

    class Usual(mesa.Model):
        def __init__(self) -> None:
            super().__init__(rng=1)
            self.people = list(Walker.create_agents(self, agents))
            self.datacollector = mesa.DataCollector({stage: counter(stage) for stage in "SIR"})

        def step(self) -> None:
            self.agents.shuffle_do("step")
            self.datacollector.collect(self)

    model = Usual()
    seconds, _ = timed(lambda: [model.step() for _ in range(DAYS)])
    return Measured(seconds, 1 - counter("S")(model) / agents)
