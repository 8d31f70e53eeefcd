"""Plain SIR as three small Mesa models. Making the agents is timed too, as it is for epichoice."""

import heapq
from typing import Any

import mesa
from mesa.agent import AgentSet

from benchmarks.work import BETA, GAMMA, SEED_SHARE, Measured, timed


class Walker(mesa.Agent):
    stage = "S"

    def step(self) -> None:
        model: Any = self.model
        if model.random.random() < BETA:
            other = model.random.choice(model.people)
            if other.stage == "S":
                other.stage = "I"
                model.infected.add(other)
        if model.random.random() < GAMMA:
            self.stage = "R"
            model.infected.remove(self)
            model.recovered += 1


class Listing(mesa.Model):
    """It steps by days. It keeps a set of the infected, and only they act."""

    def __init__(self, agents: int) -> None:
        super().__init__(rng=1)
        self.people: list[Any] = list(Walker.create_agents(self, agents))
        self.infected = AgentSet(self.people[: round(SEED_SHARE * agents)], self.random)
        self.infected.set("stage", "I")
        self.recovered = 0
        counts = {"I": lambda model: len(model.infected), "R": "recovered"}
        self.datacollector = mesa.DataCollector(counts)

    def acting(self) -> AgentSet:
        return self.infected

    def step(self) -> None:
        self.acting().shuffle_do("step")
        self.datacollector.collect(self)
        self.running = len(self.infected) > 0


class Selecting(Listing):
    """The same, but it finds the infected each day with `select`, as Mesa's examples do."""

    def acting(self) -> AgentSet:
        return self.agents.select(lambda person: person.stage == "I")


class Bare(Listing):
    """The least that exact continuous time takes: a clock each, with no choices and no record."""

    def run_model(self) -> None:
        draw, wait, rate = self.random.random, self.random.expovariate, BETA + GAMMA
        queue = sorted((wait(rate), index) for index in range(len(self.infected)))
        while queue:
            now, index = heapq.heappop(queue)
            if draw() * rate < GAMMA:
                self.people[index].stage = "R"
                self.recovered += 1
                continue
            heapq.heappush(queue, (now + wait(rate), index))
            other = int(draw() * len(self.people))
            if self.people[other].stage == "S":
                self.people[other].stage = "I"
                heapq.heappush(queue, (now + wait(rate), other))


def run(kind: str, agents: int) -> Measured:
    def attack_rate() -> float:
        model = {"Listing": Listing, "Selecting": Selecting, "Bare": Bare}[kind](agents)
        model.run_model()
        getattr(mesa.Agent, "_ids", {}).pop(model, None)  # or Mesa 3.3 would keep it for good
        return model.recovered / agents

    return Measured(*timed(attack_rate, 9))
