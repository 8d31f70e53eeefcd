"""From the controls to a run: the population, the ODE, and what the page must say about both."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import networkx as nx
import numpy as np

import meanfield
from abm.ensemble.extinction import FEW
from abm.ensemble.preparation import prepare
from abm.ensemble.runs import SMALL_NETWORK, Job
from abm.ensemble.small_stages import small_stage_warnings
from abm.ensemble.statistics import small_number_warnings
from abm.population.people import first_case_count
from epichoice.interactive.settings import Settings, scenario_of
from epispec.arrays import Floats
from epispec.graph import Graph
from epispec.scenario import change
from epispec.system import System, build_system
from epispec.system.first_cases import first_share, total_share, with_first_cases
from meanfield import Solution

SIZES = (2_000, 10_000, 20_000, 50_000, 100_000, 200_000)
"""The large populations on offer."""
_USUAL, _ONE_BY_ONE = 20_000, 10_000
_SAMPLE_SIDE = 25
_LAYOUTS_KEPT = 8
"""Laying out a network takes about a second, and most sliders leave the network as it was."""

Pair = tuple[int, int]
"""The two people of an edge, with the lower number first."""


def pairs_of(graph: Graph) -> list[Pair]:
    sources, targets, _ = graph.pairs()
    return list(zip(sources.tolist(), targets.tolist(), strict=True))


def percent(share: float, digits: int = 3) -> str:
    return f"{100 * share:.{digits}g}%"


@lru_cache(_LAYOUTS_KEPT)
def _spring_layout(count: int, edges: tuple[Pair, ...]) -> Floats:
    graph = nx.empty_graph(count)
    graph.add_edges_from(edges)
    return np.array(list(nx.spring_layout(graph, seed=1, iterations=80).values()))


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything about a run that stepping does not change."""

    settings: Settings
    solution: Solution
    job: Job
    changes: tuple[str, ...]
    """How the run departs from the scenario, other than by the user's hand."""

    @property
    def whole(self) -> bool:
        """Whether the network is small enough to draw."""
        return bool(self.job.graphs) and not self.job.redraws and self.job.agents <= SMALL_NETWORK

    @cached_property
    def cases(self) -> int:
        """The number of agents infected on day 0."""
        return first_case_count(self.job.system, self.job.agents)

    @cached_property
    def drawn(self) -> list[int]:
        """The people in the picture: everybody, or a uniform random sample."""
        everybody = np.random.default_rng(self.job.seed).permutation(self.job.agents)
        return sorted(everybody[: max(_SAMPLE_SIDE**2, SMALL_NETWORK)].tolist())

    @cached_property
    def edges(self) -> list[Pair]:
        """Those of day 0, or where contacts are replayed, all the pairs who ever meet."""
        graph = self.job.small_network
        return [] if graph is None else pairs_of(graph)

    @cached_property
    def places(self) -> Floats:
        """Where each drawn person stands."""
        count = len(self.drawn)
        if not self.edges:
            rows, columns = np.divmod(np.arange(count), np.ceil(np.sqrt(count)))
            return np.column_stack([columns, rows])
        points = _spring_layout(count, tuple(self.edges))
        # Springs crowd the middle and fling out loners. Keep the order of distances, evenly spread.
        offsets = (points - np.median(points, axis=0)) @ [1, 1j]
        radii = np.sqrt((np.abs(offsets).argsort().argsort() + 0.5) / count)
        angles = np.angle(offsets)
        return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])

    def scenario_text(self) -> str:
        """The scenario file that gives this very run, as the first of its ensemble."""
        return self.job.system.scenario.changed(agents=self.job.agents).to_toml()

    def description(self) -> str:
        """What the two curves are."""
        job, solution = self.job, self.solution
        meeting = "on a network" if job.system.contacts.networked else "who meet at random"
        if layers := job.system.contacts.names:
            meeting = f"who meet in the layers {', '.join(layers)}"
        limit = " The dashed line is the limit that ever larger populations approach."
        return (
            f"One run of {job.agents:,} Mesa agents {meeting}, {self.cases:,} of them infected on "
            f"day 0 (seed {job.seed}).{limit if solution.is_limit else ''}"
        )

    @cached_property
    def _small_stages(self) -> list[str]:
        """Kept, since they take time to find, and the page asks for them with every frame."""
        return small_stage_warnings(self.solution, self.job.agents)

    def cautions(self) -> list[str]:
        """Why this run need not look like its ODE."""
        solution, agents = self.solution, self.job.agents
        found = [*self.changes, *solution.warnings(), *small_number_warnings(solution, agents)]
        found += self._small_stages
        exact = total_share(solution.system) * agents
        if exact and abs(self.cases - exact) > 0.05 * exact:
            found.append(f"The ODE starts from {exact:.3g} cases, which round to {self.cases}.")
        peak = solution.peak_prevalence * agents
        if self.changes and solution.peak_day == 0:
            found.append(
                "From so many initial cases, prevalence only falls. To see it spread, lower the "
                "infection cost, raise transmission or take more people."
            )
        elif peak < 10 * FEW:
            found.append(
                f"The ODE's peak is only {peak:.3g} people out of {agents:,}, so chance matters: "
                "one run can stray far from it, or die out."
            )
        return found


def _population(system: System) -> int:
    """The least population in which the scenario's own share gives enough initial cases.

    It stops at what plays at a useful speed, which is less where each person must be asked.
    """
    if system.classes.individual or system.contacts.local:
        return _ONE_BY_ONE
    share = first_share(system)
    enough = [size for size in SIZES if size >= _USUAL and share and size * share >= FEW]
    return min(enough, default=SIZES[-1])


def make_plan(settings: Settings) -> Plan:
    """Solve the ODE and prepare the agents, both from one and the same scenario."""
    scenario = scenario_of(settings)
    system = build_system(scenario)
    agents = scenario.simulation.agents or (system.contacts.graph and system.contacts.graph.nodes)
    agents = agents or _population(system)
    keys: dict[str, Any] = {} if scenario.simulation.agents else {"simulation.agents": agents}
    changes = []
    share, wanted = first_share(system), first_cases(agents)
    if settings.top_up and share and share * agents < wanted - 0.5:
        keys |= with_first_cases(system, wanted / agents)
        changes.append(
            f"The share infected on day 0 is raised from the scenario's {percent(share)} "
            f"({share * agents:.2g} of these people) to {percent(wanted / agents)} ({wanted}), for "
            "the agents and the ODE alike."
        )
    if keys:
        system = build_system(change(scenario, keys))
    solution = meanfield.solve(system)
    return Plan(settings, solution, prepare(solution), tuple(changes))


def first_cases(agents: int) -> int:
    """Enough cases that an outbreak seldom fails by chance, but no more than 1% of people."""
    return max(1, min(FEW, agents // 100))
