"""Playing a record of contacts: their starts and ends, and the meetings while they last.

A short contact transmits at a very high rate. So meetings are drawn along the contacts that are
under way, and not for each infectious person, who is in none for most of the time.
"""

import math

import numpy as np

from abm.fast.changing.links import cut_link, make_link
from abm.fast.contacts.meetings import meeting_bound
from abm.fast.state.changing import Playhead, Replays
from abm.fast.state.numbers import signed
from abm.fast.state.people import stage_of
from abm.fast.state.streams import next_wait
from abm.fast.state.world import World
from abm.fast.uniform import uniform
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import inlined, kernel


@inlined
def _pair_of(replays: Replays, contact: int) -> tuple[int, int]:
    return signed(replays.people[2 * contact]), signed(replays.people[2 * contact + 1])


@inlined
def _weight_of(replays: Replays, contact: int) -> float:
    return replays.weights[contact] if len(replays.weights) else 1.0


@inlined
def _start(world: World, choices: Choices, head: Playhead, now: float) -> None:
    replays, contact = world.changing.replays, head.first + head.started
    place = head.first + head.started - head.ended
    replays.under_way[place], replays.place[contact] = contact, place
    head.started += 1
    pair, weight = _pair_of(replays, contact), _weight_of(replays, contact)
    make_link(world, choices, head.layer, pair, weight, now)


@inlined
def _end(world: World, choices: Choices, head: Playhead, contact: int, now: float) -> None:
    replays = world.changing.replays
    head.ended += 1
    last, place = replays.under_way[head.first + head.started - head.ended], replays.place[contact]
    replays.under_way[place], replays.place[last] = last, place
    cut_link(world, choices, head.layer, _pair_of(replays, contact), now)
    if head.ended == head.count:
        head.repeats, head.started, head.ended = head.repeats + 1, 0, 0


@kernel
def play(world: World, choices: Choices, now: float) -> None:
    """Start and end the contacts that are due by now."""
    replays = world.changing.replays
    for head in replays.playheads:
        while head.due <= now:
            ending = head.first + signed(replays.by_end[head.first + head.ended])
            start = (
                replays.starts[head.first + head.started] if head.started < head.count else math.inf
            )
            head.due = head.repeats * head.period + min(start, replays.ends[ending])
            if head.due > now:
                break
            if start < replays.ends[ending]:
                _start(world, choices, head, now)
            else:
                _end(world, choices, head, ending, now)
            world.run.work += 1


@kernel
def next_replayed_contact(
    world: World, choices: Choices, clock: np.random.Generator, now: float, until: float
) -> float:
    """As `next_contact`. No contact may start or end before `until`."""
    replays, infection, rng = world.changing.replays, choices.infection, world.streams.events
    due, most_infectious = math.inf, 0.0
    for value in infection.infectiousness:
        most_infectious = max(most_infectious, value)
    for head in replays.playheads:
        ends, highest = 2 * (head.started - head.ended), head.highest_weight * most_infectious
        rate, time = meeting_bound(world, choices, head.layer) * highest * ends, now
        while rate * world.counts.everybody.infectious > 0:
            time += next_wait(world.streams, clock) / rate
            if not time < min(due, until):
                break
            end = int(uniform(rng) * ends)
            contact = signed(replays.under_way[head.first + end // 2])
            source = signed(replays.people[2 * contact + end % 2])
            person = signed(replays.people[2 * contact + 1 - end % 2])
            load = (
                _weight_of(replays, contact)
                * infection.infectiousness[stage_of(world.people, source)]
            )
            at_risk = infection.susceptibility[stage_of(world.people, person)] > 0
            if at_risk and uniform(rng) * highest < load:
                reached, due = world.batches.reached, time
                reached.person, reached.source, reached.stream = person, source, head.layer
                break
    return due
