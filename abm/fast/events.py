"""The kinds of event, each a short function that says who moves to which stage.

Five Poisson streams run at once: the ends of stages, random meetings, imports, rates that are
formulas, and influence. Meetings on networks come from `edges.py`. Each is drawn at a rate that it
cannot exceed, and then thinned by the choices and the rates of that moment. There is no time step.

A new kind of event needs a field in `Rates`, a function here, and a line in `draw_event`.
"""

from typing import NamedTuple

from abm import process
from abm.fast.changes import NO_MOVE, Move, count_spared, plain_move
from abm.fast.edges import pick_edge
from abm.fast.people import check, exposure_of, recall, recall_shared, refresh
from abm.fast.picking import (
    pick_at_risk,
    pick_met,
    pick_one,
    pick_roster,
    pick_source,
    strike_off,
    take_one,
)
from abm.fast.state import NO_CHOICE, UNBOUNDED
from abm.fast.uniform import uniform
from abm.fast.world import (
    Rosters,
    World,
    class_of,
    level_of,
    meeting_bound,
    row_of,
    signed,
    stage_of,
)
from abm.process import NOBODY, NOWHERE
from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices, checked, tally_layer
from epispec.compiled.jit import inlined, kernel
from epispec.stages import SUSCEPTIBLE


class Rates(NamedTuple):
    """Each stream's events per day, before thinning."""

    leaving: float
    meeting: float
    importing: float
    varying: float
    swaying: float


class Contact(NamedTuple):
    """Somebody whom the infection has reached, and who may yet escape it."""

    person: int
    source: int
    layer: int
    chance: float
    """The share of the stream's rate that remains, before exposure and susceptibility."""


@inlined
def leaving_rate(rosters: Rosters) -> float:
    rate = 0.0
    for roster in range(len(rosters.size)):
        rate += rosters.size[roster] * rosters.exit_rate[roster]
    return rate


@inlined
def _unlisted_rate(world: World, at_risk: int) -> float:
    """Where the first stage has no list, its people are looked for among all who are at risk."""
    return world.policy.first_rate * at_risk if world.everybody.susceptible else 0.0


@inlined
def varying_rate(world: World, at_risk: int) -> float:
    rosters, rate = world.rosters, _unlisted_rate(world, at_risk)
    for roster in range(len(rosters.size)):
        rate += rosters.size[roster] * rosters.bound[roster]
    return rate


@inlined
def current_rates(world: World, choices: Choices) -> Rates:
    rosters, layers = world.rosters, world.layers
    meeting = varying = swaying = 0.0
    bound, at_risk = world.everybody.exposure_bound, float(world.everybody.at_risk)
    if world.varies:
        varying = varying_rate(world, world.everybody.at_risk)
        for roster in range(len(rosters.size)):
            swaying += rosters.size[roster] * rosters.sway[roster]
    for layer in range(len(layers.network)):
        if layers.network[layer] < 0:
            rate = meeting_bound(world, choices, layer) * layers.top_pressure[layer] * at_risk
            layers.meeting[layer], meeting = rate, meeting + rate
    importing = choices.shared[col.IMPORTS] * world.highest_uptake * bound * at_risk
    return Rates(leaving_rate(rosters), meeting, importing, varying, swaying)


@inlined
def total_rate(rates: Rates) -> float:
    return (rates.leaving + rates.meeting) + (rates.importing + rates.varying + rates.swaying)


@inlined
def draw_event(world: World, choices: Choices, rates: Rates, on_edge: bool, now: float) -> Move:
    """The contact that a network has made, or else an event in proportion to the rates."""
    point = uniform(world.rng) * total_rate(rates)
    beyond = point - rates.leaving - rates.meeting
    if on_edge:
        contact = _meet_neighbour(world, choices)
    elif point < rates.leaving:
        return _end_stage(world, point)
    elif point < rates.leaving + rates.meeting:
        contact = _meet_at_random(world, choices, point - rates.leaving)
    elif beyond < rates.importing:
        contact = Contact(pick_at_risk(world, choices), NOBODY, NOWHERE, 1.0)
    elif beyond - rates.importing < rates.varying:
        return _move_at_rate(world, choices, beyond - rates.importing, now)
    elif rates.swaying > 0:
        return _influence(world, choices, uniform(world.rng) * rates.swaying)
    else:  # rounding has left the point beyond the end
        return NO_MOVE
    if not _takes(world, choices, contact, now):
        return NO_MOVE
    person, source, layer, _ = contact
    strain, several = 0, len(choices.spread) > 1
    unknown = world.traces or several or (world.two_sided and world.giving_stage < 0)
    if source == NOBODY and layer != NOWHERE and unknown:
        source = pick_source(world, choices, layer, class_of(world, person))
    if several:
        strain = _strain(world, choices, _stage_at_risk(world, person), source)
    if strain < 0 or not _gives(world, choices, source, layer, now):
        return NO_MOVE
    return _infect(world, choices, person, source, layer, strain)


@inlined
def _end_stage(world: World, point: float) -> Move:
    roster = pick_roster(world.rosters.size, world.rosters.exit_rate, point)[0]
    before = world.rosters.stage[roster]
    after = next_stage(world, world.only_exit[before], world.exit_chances[before])
    return plain_move(take_one(world, roster), before, after)


@inlined
def _meet_neighbour(world: World, choices: Choices) -> Contact:
    person, source, layer = world.reached.person, world.reached.source, world.reached.layer
    chance = relative_rate(world, choices, layer, person)
    if world.levels_differ:
        chance *= level_of(world, choices, source, class_of(world, source)) / world.highest_level
    return Contact(person, source, layer, chance)


@inlined
def _meet_at_random(world: World, choices: Choices, point: float) -> Contact:
    """A meeting in the layer whose stretch of the rates holds `point`.

    Its other side is found later, and only if it matters.
    """
    meeting, layer = world.layers.meeting, signed(0)
    for other in range(len(meeting) if len(meeting) > 1 else 0):
        if meeting[other] > 0 and point >= 0:
            layer = other
        point -= meeting[other]
    person = pick_at_risk(world, choices)
    pool = choices.pool_of[class_of(world, person)]
    pressure = world.pressure[layer, pool] / world.layers.top_pressure[layer]
    return Contact(person, NOBODY, layer, pressure * relative_rate(world, choices, layer, person))


@inlined
def _move_at_rate(world: World, choices: Choices, point: float, now: float) -> Move:
    """Pick somebody in a stage that is left at a formula's rate, and ask the formulas."""
    stage, roster = stage_at_rate(world, world.everybody.at_risk, point)
    if roster >= 0 and not world.rosters.size[roster]:
        return NO_MOVE
    person = pick_one(world, roster) if roster >= 0 else pick_at_risk(world, choices)
    if roster < 0 and _stage_at_risk(world, person) != SUSCEPTIBLE:
        return NO_MOVE
    needed = uniform(world.rng) * bound_on_formulas(world, roster)
    after = exit_by_formula(world, choices, person, stage, needed, now)
    if after < 0:
        return NO_MOVE
    strike_off(world, person, stage)
    return plain_move(person, stage, after)


@inlined
def stage_at_rate(world: World, at_risk: int, point: float) -> tuple[int, int]:
    """The stage whose stretch of `varying_rate` holds `point`, and its list, or -1 for none."""
    first = _unlisted_rate(world, at_risk)
    if point < first:
        return signed(SUSCEPTIBLE), signed(-1)
    roster = pick_roster(world.rosters.size, world.rosters.bound, point - first)[0]
    return world.rosters.stage[roster], roster


@inlined
def bound_on_formulas(world: World, roster: int) -> float:
    return world.rosters.bound[roster] if roster >= 0 else world.policy.first_rate


@kernel
def exit_by_formula(
    world: World, choices: Choices, person: int, stage: int, needed: float, now: float
) -> int:
    """Where a person goes if their formulas' rates add up to more than `needed`. Otherwise -1."""
    bounds, c = world.bounds, class_of(world, person)
    row = choices.rows[row_of(world, choices, person, c)]
    recall_shared(world, choices, now)
    recall(world, choices, row, person, c, now)
    row[col.DAY] = now
    for n in range(len(bounds.rates)):
        if bounds.before[n] == stage:
            rate = checked(choices, choices.code.rates[n], row, 0.0)
            if not rate <= bounds.rates[n] * (1 + 1e-6) + 1e-12 < process.NO_BOUND:
                world.run.status = UNBOUNDED if rate == rate else NO_CHOICE
                world.run.bad_formula = n
                break
            needed -= rate
            if needed < 0:
                return bounds.after[n]
    return -1


@kernel
def _influence(world: World, choices: Choices, point: float) -> Move:
    """Somebody meets a person in a stage that sways others. No exposure enters."""
    roster = pick_roster(world.rosters.size, world.rosters.sway, point)[0]
    layer = _swaying_layer(world, roster)
    if world.layers.network[layer] >= 0:
        (source, person), chance = pick_edge(world, layer, roster), world.layers.scale[layer]
        if person == NOBODY:
            return NO_MOVE
    else:
        source, person = pick_one(world, roster), pick_met(world)
        pools = choices.pool_of[class_of(world, person)], choices.pool_of[class_of(world, source)]
        chance = choices.layers[layer, pools[0], pools[1]]
    for each in (source, person):
        chance *= level_of(world, choices, each, class_of(world, each))
    before, swaying = stage_of(world, person), world.rosters.stage[roster]
    needed = uniform(world.rng) * world.sway[swaying] * world.layers.sway[layer]
    for after in range(len(choices.group_of)):
        needed -= chance * world.influencing[before, swaying, after]
        if needed < 0:
            strike_off(world, person, before)
            return plain_move(person, before, after)
    return NO_MOVE


@inlined
def _swaying_layer(world: World, roster: int) -> int:
    """The layer in which somebody on a list tries to sway another person."""
    rosters, layer, last = world.rosters, signed(0), len(world.layers.sway) - 1
    point = uniform(world.rng) * rosters.sway[roster] if last else 0.0
    while layer < last:
        sway = world.sway[rosters.stage[roster]] * world.layers.sway[layer]
        point -= sway * rosters.strength[layer, roster]
        if point < 0:
            break
        layer += 1
    return layer


@kernel
def _strain(world: World, choices: Choices, stage: int, source: int) -> int:
    """Which of several strains passes, or -1 for none. Imports bring the first."""
    needed = uniform(world.side_rng) * choices.susceptibility[stage]
    if source == NOBODY:
        return 0 if needed < choices.uptake[0, stage] else -1
    giving = stage_of(world, source)
    needed *= choices.infectiousness[giving]
    for strain in range(len(choices.spread)):
        needed -= choices.uptake[strain, stage] * choices.spread[strain, giving]
        if needed < 0:
            return strain
    return -1


@inlined
def _infect(
    world: World, choices: Choices, person: int, source: int, layer: int, strain: int
) -> Move:
    c, before = class_of(world, person), _stage_at_risk(world, person)
    first = before == SUSCEPTIBLE
    if len(world.spared):
        first, world.spared[person] = world.spared[person], False
        count_spared(world, before, -signed(first))
    row = choices.rows[row_of(world, choices, person, c)]
    count_infections(choices, world.totals[c], row, layer, signed(1), signed(first))
    after = next_stage(world, world.only_entry[strain, before], world.entry_chances[strain, before])
    strike_off(world, person, before)
    return Move(person, before, after, source, layer)


@inlined
def count_infections(
    choices: Choices, totals: Floats, row: Floats, layer: int, infections: int, first: int
) -> None:
    """Add to a class's `totals` some infections of people like the one in `row`."""
    totals[r.INFECTIONS] += infections
    totals[r.FIRST_INFECTIONS] += first
    totals[r.BURDEN] += infections * row[col.BASE_INFECTION_COST]
    if layer != NOWHERE:
        tally_layer(choices, layer, float(infections), totals)


@inlined
def _takes(world: World, choices: Choices, contact: Contact, now: float) -> bool:
    """Whether the person reached is exposed enough to be infected."""
    person, _, layer, chance = contact
    c, stage = class_of(world, person), _stage_at_risk(world, person)
    avoidable = layer == NOWHERE or choices.avoidable[layer]
    forced = layer != NOWHERE and len(choices.code.forcing) > 0
    bound = world.everybody.exposure_bound
    needed = uniform(world.rng) * (bound if avoidable else 1.0) * world.highest_uptake
    if not (avoidable or forced):
        return needed < chance * choices.susceptibility[stage]
    if needed < chance * choices.susceptibility[stage] * world.everybody.exposure_floor:
        return True
    if world.game.stands:
        return needed < chance * choices.susceptibility[stage] * world.standing[c, stage]
    refresh(world, choices, now)
    row = choices.rows[row_of(world, choices, person, c)]
    exposure = exposure_of(world, choices, row, person, c, stage, now)
    check(world, exposure, bound)
    if forced:
        chance *= row[col.FORCING] / world.policy.forcing
        if row[col.FORCING] > world.policy.forcing * (1 + 1e-6):
            world.run.status, world.run.bad_formula = UNBOUNDED, len(choices.code.rates)
    return needed < chance * choices.susceptibility[stage] * (exposure if avoidable else 1.0)


@inlined
def _gives(world: World, choices: Choices, source: int, layer: int, now: float) -> bool:
    """Whether the infectious side, if it has a choice, is exposed enough to pass infection on."""
    if not world.two_sided or layer == NOWHERE or not choices.avoidable[layer]:
        return True
    c, stage = signed(0), world.giving_stage
    if stage < 0:
        c, stage = class_of(world, source), stage_of(world, source)
    elif world.game.stands:  # meetings are drawn at that very exposure
        return True
    if world.game.stands:
        exposure = world.standing[c, stage]
    else:
        row = choices.rows[row_of(world, choices, source, c)]
        exposure = exposure_of(world, choices, row, source, c, stage, now)
    return uniform(world.rng) * world.everybody.giving_bound < exposure


@inlined
def relative_rate(world: World, choices: Choices, layer: int, person: int) -> float:
    """A person's transmission rate times their contact level, over the highest of each."""
    c = class_of(world, person)
    return world.layers.relative[layer, c] * level_of(world, choices, person, c)


@inlined
def _stage_at_risk(world: World, person: int) -> int:
    """Those who wait in line are all susceptible, which saves reading their stage."""
    return SUSCEPTIBLE if len(world.front) else stage_of(world, person)


@inlined
def next_stage(world: World, only: int, chances: Floats) -> int:
    """The `only` stage that can follow, or else one drawn from cumulative `chances`."""
    if only >= 0:
        return only
    stage, point = 0, uniform(world.rng)
    while chances[stage] <= point and chances[stage] < 1:
        stage += 1
    return stage
