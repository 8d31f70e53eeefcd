"""All that a `Person` consults: the state of the epidemic, and what people make of it."""

from random import Random

from abm.mesa_parts.behaviour import SharedBehaviour
from abm.mesa_parts.calendar import Calendar
from abm.mesa_parts.census import Census
from abm.mesa_parts.contacts import Contacts
from abm.mesa_parts.formulas import Formulas, state_getters
from abm.mesa_parts.game import Game
from abm.mesa_parts.knowledge import Knowledge
from abm.mesa_parts.known_edges import EdgeCounts
from abm.mesa_parts.memories import PersonalMemories, SharedMemories
from abm.mesa_parts.policy import PolicyInForce
from abm.mesa_parts.prevalence import KnownPrevalence
from abm.mesa_parts.respondent import Overrides
from abm.mesa_parts.risky_edges import RiskyEdges
from abm.mesa_parts.sight import Sight
from abm.mesa_parts.traits import Traits
from abm.population.people import Population
from epispec.quantities import HARM
from epispec.system import System
from epispec.system.forecast import Forecast


class Surroundings:
    """The parts that are built before anybody is there, each from those before it.

    Only people are handed all of them together.
    """

    def __init__(
        self,
        system: System,
        forecast: Forecast | None,
        population: Population,
        overrides: Overrides,
        random: Random,
        traces: bool,
    ) -> None:
        self.system, self.forecast, self.population = system, forecast, population
        self.counts_edges = system.counts_edges or overrides.is_subclass
        tires = system.memories.tires or overrides.fatigue_change

        self.calendar = calendar = Calendar()
        self.traits = Traits(system, population)
        self.census = census = Census(system, population, calendar, traces)
        self.contacts = contacts = Contacts(system, population, random)
        self.memories = personal = PersonalMemories(system, population, calendar, census, tires)
        self.shared_memories = shared = SharedMemories(system, calendar)
        self.policy = policy = PolicyInForce(system, calendar, census, shared)
        self.prevalence = prevalence = KnownPrevalence(system, population, calendar)

        state = state_getters(system, census, contacts, prevalence, personal, shared, policy)
        self.game = game = Game(system, forecast, calendar, census, prevalence, personal, shared)
        game.apply(policy.in_force)
        self.formulas = formulas = Formulas(calendar, state | {HARM: game.harm})
        self.neighbour_counts: list[Sight | EdgeCounts | RiskyEdges] = []
        """Whatever else must hear of each change of stage, and of each link that is made or cut."""
        sight = None
        if forecast is not None and forecast.columns.in_use:
            sight = Sight(system, forecast, population, calendar, contacts)
            self.neighbour_counts.append(sight)
        if system.contacts.by_degree:
            counts = game.chooser.choices.known_edges
            self.neighbour_counts.append(EdgeCounts(system, population, contacts, counts))
        self.risky_edges = None
        if system.dropping_layers:
            self.risky_edges = RiskyEdges(system, population, contacts)
            self.neighbour_counts.append(self.risky_edges)

        self.knowledge = Knowledge(
            system, contacts, policy, prevalence, game, formulas, census.classes, sight
        )
        self.behaviour = SharedBehaviour(
            system, forecast, overrides, calendar, formulas, game.chooser
        )
