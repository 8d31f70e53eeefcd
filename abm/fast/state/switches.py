"""The switches that choose a run's path through the engine. They are set before it starts.

One compiled loop serves every scenario, so every part of the state is always there. A part that is
switched off holds empty arrays. A switch that concerns only one part is a field of that part.
"""

from typing import NamedTuple


class Has(NamedTuple):
    """What the scenario has."""

    edges: bool
    changing_edges: bool
    local_information: bool
    counted_neighbours: bool
    """A formula or rule reads a person's numbers of neighbours, or people drop links."""
    degree_information: bool
    personal_choices: bool
    """The people of one class and stage can choose differently."""
    memories: bool
    """There is a memory, personal or shared."""
    game: bool
    """Choices need beliefs or the game, or more than one count of the infectious."""
    timed_choices: bool
    """Choices can change while nobody changes stage."""
    two_sided_meetings: bool
    """What the infectious choose matters too."""
    smoothed_jumps: bool
    """Each jump in the rule is spread over a narrow window, so that the game has a solution."""
    strains: bool
    """There is more than one."""
    forcing: bool
    bounded_formulas: bool
    """There is a forcing, or a rate that is a formula."""
    varying_rates: bool
    """There is influence, or a rate that is a formula."""
    watched_shares: bool
    """A formula or a trigger reads the shares of stages."""
    triggers: bool
    drifting_triggers: bool
    """A trigger can be pulled between events, by the day or by a shared memory."""


class Uses(NamedTuple):
    """The shortcuts that the run takes. `shortcuts/conditions.py` says when each is exact."""

    interchangeable_people: bool
    """The counts decide which stage is picked, and who it is changes nothing."""
    counts_alone: bool
    """People are interchangeable, and no output names them.

    Then only the counts are kept up, and nothing that is kept by person.
    """
    streaks: bool
    """Routine events run in a short loop of their own. It needs `counts_alone`."""
    queue: bool
    """The susceptible of a class are infected in the order in which they are stored."""
    one_for_a_class: bool
    """One person is asked for all of their class and stage."""
    counts_by_sight: bool
    """The susceptible are counted by degree, class and number of infectious neighbours."""
    blocks: bool
    """People who differ are asked many at a time, by vector code."""
    one_giver: bool
    """All the infectious choose the same exposure, so an infector need not be found."""
    corner_bounds: bool
    """Exposure is bounded by asking the rule at the corners of a range of risks and days."""
    standing_choices: bool
    """Choices are noted when the game is solved, and stand until it is solved again."""
