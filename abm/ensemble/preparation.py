"""Settling what the runs of an ensemble share."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from abm.ensemble import memory
from abm.ensemble.forecasts import learn_forecast
from abm.ensemble.runs import GRAPH, Job, stream
from abm.population.networks import shared_graphs
from abm.population.people import initial_counts, population_size
from abm.workers.tasks import Workers
from epispec.errors import InputError
from meanfield import Solution

if TYPE_CHECKING:
    from abm.person import Person


def prepare(
    solution: Solution,
    workers: Workers | None = None,
    *,
    person: "type[Person] | None" = None,
    outcomes: bool = False,
) -> Job:
    """The job that the scenario's [simulation] section describes.

    Of `solution`, agents are given the forecast alone, and only if they are forward-looking.
    """
    system, simulation = solution.system, solution.system.scenario.simulation
    if person is not None:
        from abm.person import Person

        if not (isinstance(person, type) and issubclass(person, Person)):
            raise InputError(f"person = {person!r}: must be a subclass of epichoice.Person")
        if simulation.engine != "mesa":
            raise InputError("A Person subclass conflicts with engine = 'fast': it needs 'mesa'")
    agents = population_size(system)
    needed = memory.run_memory(system, agents, simulation.engine, outcomes, solution.infected.max())
    memory.check_population(agents, needed)
    initial_counts(system, agents)
    graphs = shared_graphs(system, agents, np.random.default_rng(stream(simulation.seed, GRAPH)))
    seed, engine = simulation.seed, simulation.engine
    job = Job(system, solution.forecast, agents, seed, engine, graphs, system.days, needed)
    if system.foresight.anybody and not solution.is_limit:
        job = replace(job, forecast=learn_forecast(job, workers or Workers()))
    return replace(job, person=person, outcomes=outcomes)
