"""The event loop: wait for the next event, and apply it."""

import numpy as np

from abm.fast.changes import apply_move, enrol
from abm.fast.changing.replay import next_replayed_contact
from abm.fast.changing.timing import change_edges, follow_edge, next_change
from abm.fast.contacts.edges import next_contact
from abm.fast.contacts.known_edges import tell_edge_pressure
from abm.fast.events import draw_event
from abm.fast.recording import read_losses, record, record_ends_step
from abm.fast.shortcuts.bounds import LONGEST_TIMED_BOUND, bound_by_corners, bound_by_game
from abm.fast.shortcuts.streaks import run_streak, streak_pays
from abm.fast.state.moves import NO_MOVE, next_news, release_news
from abm.fast.state.progress import FINISHED, PULLED
from abm.fast.state.streams import next_wait
from abm.fast.state.world import World
from abm.fast.steps import end_step
from abm.fast.transitions.formulas import bound_formulas
from abm.fast.transitions.rates import current_rates, total_rate
from abm.fast.triggers import first_pull, is_pulled
from abm.process import NOBODY
from epispec.compiled.choice_state import Choices
from epispec.compiled.jit import by_reference, compiled, kernel

_WORK_PER_CALL = 2_000_000
"""The loop returns after about this many events, so that progress shows and Ctrl-C works."""


@kernel
def _pause(world: World, choices: Choices, now: float, until: float, first: bool) -> None:
    """Do what is due at this moment, and fix when the next such moment is.

    `first` says that a policy period has just begun. Its last day is recorded by the next period.
    """
    has, run, step = world.has, world.run, world.memories.step
    day_due, ended = now >= world.output.days[run.next_day], now >= until
    if first:
        tell_edge_pressure(world, choices)
    left_to_record = day_due and record_ends_step(has, choices)
    if has.memories and (first or ended or (now >= step.end and not left_to_record)):
        end_step(world, choices, now)
    if day_due and (first or not ended):
        record(world, choices, run.next_day)
        run.next_day += 1
    if ended and not run.status:
        run.status = FINISHED
    pause = min(world.output.days[run.next_day], step.end)
    if world.uses.corner_bounds:
        if has.timed_choices:
            pause = min(pause, now + LONGEST_TIMED_BOUND, until)
        bound_by_corners(world, choices, now, pause)
    if world.uses.standing_choices:
        bound_by_game(world, choices, now)
    if has.bounded_formulas and not ended:
        pause = bound_formulas(world, choices, now, min(pause, until))
    run.pause = min(pause, until)


@kernel
def _run(
    world: World,
    choices: Choices,
    reader: Choices,
    clock: np.random.Generator,
    until: float,
    new_policy: bool,
) -> None:
    has, run, now = world.has, world.run, world.run.now
    run.work = 0
    if run.next_day == 0:
        enrol(world, choices)
        change_edges(world, choices, clock, now)
    if run.losses_due == now:  # the last reading of a period that a trigger has cut short
        read_losses(world, reader)
    while not run.status and run.work < _WORK_PER_CALL:
        run.work += 1
        watching = has.triggers and not new_policy
        if watching and is_pulled(world.awaited, world.memories, choices, now):
            run.status = PULLED
            break
        if new_policy or now >= run.pause:
            _pause(world, choices, now, until, new_policy)
            new_policy = False
            if run.status:
                break
        if streak_pays(world):
            now = run_streak(world, choices, clock, now)
        rates, news_due = current_rates(world, choices), next_news(world.log)
        due = now + next_wait(world.streams, clock) / total_rate(rates)
        soonest = min(due, run.pause, news_due)  # the streams have no memory, so a wait can be cut
        contact_due = np.inf
        if has.changing_edges:
            soonest = min(soonest, next_change(world, now))
            contact_due = next_replayed_contact(world, choices, clock, now, soonest)
            soonest = min(soonest, contact_due)
        if has.edges:
            contact_due = min(contact_due, next_contact(world, choices, clock, now, soonest))
            soonest = min(soonest, contact_due)
        now = first_pull(world, choices, now, soonest) if has.drifting_triggers else soonest
        while run.losses_due < now:
            change_edges(world, choices, clock, run.losses_due)
            read_losses(world, reader)
        change_edges(world, choices, clock, now)
        move, happens = NO_MOVE, now == min(due, contact_due)
        if has.changing_edges and now == contact_due:
            happens = follow_edge(world, choices, now)
        if happens:
            move = draw_event(world, choices, rates, now == contact_due, now)
        elif now == news_due:
            move = release_news(world.log)
        if move.person != NOBODY:
            apply_move(world, choices, move, not happens, now)
    run.now = now


@compiled
def advance(
    world: World,
    choices: Choices,
    reader: Choices,
    clock: np.random.Generator,
    until: float,
    new_policy: bool,
) -> None:
    """Run towards `until` for a bounded amount of work. `world.run.status` says why it stopped."""
    _run(by_reference(world), by_reference(choices), by_reference(reader), clock, until, new_policy)
