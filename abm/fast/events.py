"""The kinds of event, each a short function that says who moves to which stage.

Four Poisson streams run at once: the ends of stages, meetings, imports and vaccinations. Meetings
are drawn at a rate that no choice can exceed, and each passes infection with the chance that the
two sides' choices at that moment give. So there is no time step.

A new kind of event needs a field in `Rates`, a function here, and a line in `draw_event`.
"""

from typing import NamedTuple

from abm.fast.changes import NO_MOVE, Move
from abm.fast.people import catch_up, check, exposure_of, refresh
from abm.fast.picking import pick_at_risk, pick_edge, pick_roster, pick_source, strike_off, take_one
from abm.fast.uniform import uniform
from abm.fast.world import World, class_of, level_of, row_of, stage_of
from abm.process import NOBODY
from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices
from epispec.compiled.jit import inlined
from epispec.stages import SUSCEPTIBLE


class Rates(NamedTuple):
    """Each stream's events per day, before thinning."""

    leaving: float
    meeting: float
    importing: float
    vaccinating: float
    reach: float
    """The summed infectiousness, times edge weight on a network, from which sources are drawn."""


class Contact(NamedTuple):
    """Somebody whom the infection has reached, and who may yet escape it."""

    person: int
    source: int
    chance: float
    """The share of the stream's rate that remains, before exposure and susceptibility."""


@inlined
def current_rates(world: World, choices: Choices) -> Rates:
    rosters, leaving, reach = world.rosters, 0.0, 0.0
    for roster in range(len(rosters.size)):
        leaving += rosters.size[roster] * rosters.exit_rate[roster]
        reach += rosters.size[roster] * rosters.reach[roster]
    bound, at_risk = world.everybody.exposure_bound, float(world.everybody.at_risk)
    contacts = reach if world.networked else world.everybody.top_pressure * at_risk
    meeting = world.policy.meeting_rate * bound * world.giving_bound * contacts
    vaccinating = world.policy.vaccination * at_risk if world.everybody.susceptible else 0.0
    return Rates(leaving, meeting, choices.imports * bound * at_risk, vaccinating, reach)


@inlined
def total_rate(rates: Rates) -> float:
    return (rates.leaving + rates.meeting) + (rates.importing + rates.vaccinating)


@inlined
def draw_event(world: World, choices: Choices, rates: Rates, point: float, now: float) -> Move:
    """The event at `point` along the rates, laid end to end. Most often it is thinned away."""
    if point < rates.leaving:
        return _end_stage(world, point)
    met = point < rates.leaving + rates.meeting
    if met and world.networked:
        along = (point - rates.leaving) / rates.meeting * rates.reach
        contact = _meet_neighbour(world, choices, along)
    elif met:
        contact = _meet_at_random(world, choices)
    elif point < rates.leaving + rates.meeting + rates.importing:
        contact = Contact(pick_at_risk(world, choices), NOBODY, 1.0)
    else:
        return _vaccinate(world, choices)
    if contact.person == NOBODY or not _takes(world, choices, contact, now):
        return NO_MOVE
    source = contact.source
    if met and not world.networked and (world.two_sided or world.traces):
        source = pick_source(world, choices, class_of(world, contact.person), rates.reach)
    if not _gives(world, choices, source, now):
        return NO_MOVE
    return _infect(world, choices, contact.person, source)


@inlined
def _end_stage(world: World, point: float) -> Move:
    roster = pick_roster(world.rosters.size, world.rosters.exit_rate, point)[0]
    before = world.rosters.stage[roster]
    after = _next_stage(world, world.only_exit[before], world.exit_chances[before])
    return Move(take_one(world, roster), before, after, NOBODY)


@inlined
def _meet_neighbour(world: World, choices: Choices, point: float) -> Contact:
    roster = pick_roster(world.rosters.size, world.rosters.reach, point)[0]
    source, person = pick_edge(world, roster)
    if person == NOBODY or choices.susceptibility[stage_of(world, person)] == 0:
        return Contact(NOBODY, NOBODY, 0.0)
    level = level_of(world, choices, source, class_of(world, source)) / world.highest_level
    return Contact(person, source, level * _relative_rate(world, choices, person))


@inlined
def _meet_at_random(world: World, choices: Choices) -> Contact:
    """The other side of the meeting is found later, and only if it matters."""
    person = pick_at_risk(world, choices)
    pool = choices.pool_of[class_of(world, person)]
    pressure = world.pressure[pool] / world.everybody.top_pressure
    return Contact(person, NOBODY, pressure * _relative_rate(world, choices, person))


@inlined
def _vaccinate(world: World, choices: Choices) -> Move:
    person = pick_at_risk(world, choices)
    before = _stage_at_risk(world, person)
    if before != SUSCEPTIBLE:
        return NO_MOVE
    strike_off(world.rosters, person, before)
    return Move(person, before, world.vaccinated, NOBODY)


@inlined
def _infect(world: World, choices: Choices, person: int, source: int) -> Move:
    c, before = class_of(world, person), _stage_at_risk(world, person)
    world.totals[c, r.INFECTIONS] += 1
    if len(world.spared):
        world.totals[c, r.FIRST_INFECTIONS] += world.spared[person]
        world.spared[person] = False
    else:
        world.totals[c, r.FIRST_INFECTIONS] += before == SUSCEPTIBLE
    row = choices.rows[row_of(world, choices, person, c)]
    world.totals[c, r.BURDEN] += row[col.BASE_INFECTION_COST]
    after = _next_stage(world, world.only_entry[before], world.entry_chances[before])
    strike_off(world.rosters, person, before)
    return Move(person, before, after, source)


@inlined
def _takes(world: World, choices: Choices, contact: Contact, now: float) -> bool:
    """Whether the person reached is exposed enough to be infected."""
    stage, bound = _stage_at_risk(world, contact.person), world.everybody.exposure_bound
    needed = uniform(world.rng) * bound
    refresh(world, choices, now)
    exposure = _exposure_now(world, choices, contact.person, stage, now)
    check(world, exposure, bound)
    return needed < contact.chance * choices.susceptibility[stage] * exposure


@inlined
def _gives(world: World, choices: Choices, source: int, now: float) -> bool:
    """Whether the infectious side, if it has a choice, is exposed enough to pass infection on."""
    if not world.two_sided or source == NOBODY:
        return True
    exposure = _exposure_now(world, choices, source, stage_of(world, source), now)
    return uniform(world.side_rng) * world.giving_bound < exposure


@inlined
def _exposure_now(world: World, choices: Choices, person: int, stage: int, now: float) -> float:
    c = class_of(world, person)
    row = choices.rows[row_of(world, choices, person, c)]
    if world.local and world.tires:
        catch_up(world, choices, row, person, c, now)
    return exposure_of(world, choices, row, person, c, stage, now)


@inlined
def _relative_rate(world: World, choices: Choices, person: int) -> float:
    """A person's transmission rate times their contact level, over the highest of each."""
    c = class_of(world, person)
    own = choices.rows[c, col.TRANSMISSION] * level_of(world, choices, person, c)
    return own / (world.policy.highest_transmission * world.highest_level)


@inlined
def _stage_at_risk(world: World, person: int) -> int:
    """Those who wait in line are all susceptible, which saves reading their stage."""
    return SUSCEPTIBLE if len(world.front) else stage_of(world, person)


@inlined
def _next_stage(world: World, only: int, chances: Floats) -> int:
    """The `only` stage that can follow, or else one drawn from cumulative `chances`."""
    if only >= 0:
        return only
    stage, point = 0, uniform(world.rng)
    while chances[stage] <= point and chances[stage] < 1:
        stage += 1
    return stage
