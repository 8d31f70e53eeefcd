"""The event loop: wait for the next event, and apply it."""

import numpy as np

from abm.fast.blocks import end_step
from abm.fast.bounds import bound_by_game, bound_exposure, bound_formulas
from abm.fast.changes import NO_MOVE, apply_move, enrol, next_news, release_news
from abm.fast.edges import next_contact
from abm.fast.events import current_rates, draw_event, total_rate
from abm.fast.recording import read_losses, record, record_ends_step
from abm.fast.state import FINISHED, PULLED
from abm.fast.streaks import run_streak, streak_pays
from abm.fast.triggers import first_pull, is_pulled
from abm.fast.waits import next_wait
from abm.fast.world import World
from abm.process import NOBODY
from epispec.compiled.choices import Choices
from epispec.compiled.jit import by_reference, compiled, kernel

_LONGEST_TIMED_BOUND = 0.125
_WORK_PER_CALL = 2_000_000
"""The loop returns after about this many events, so that progress shows and Ctrl-C works."""


@kernel
def _pause(world: World, choices: Choices, now: float, until: float, first: bool) -> None:
    """Do what is due at this moment, and fix when the next such moment is.

    `first` says that a policy period has just begun. Its last day is recorded by the next period.
    """
    day_due, ended = now >= world.run.next_day, now >= until
    left_to_record = day_due and record_ends_step(world, choices)
    if world.remembers and (first or ended or (now >= world.step.end and not left_to_record)):
        end_step(world, choices, now)
    if day_due and (first or not ended):
        record(world, choices, world.run.next_day)
        world.run.next_day += 1
    if ended and not world.run.status:
        world.run.status = FINISHED
    pause = min(float(world.run.next_day), world.step.end)
    if len(world.floor):
        pause = min(pause, now + _LONGEST_TIMED_BOUND, until) if world.timed else pause
        bound_exposure(world, choices, now, pause)
    if len(world.standing):
        bound_by_game(world, choices, now)
    if len(choices.code.bounds) and not ended:
        pause = bound_formulas(world, choices, now, min(pause, until))
    world.run.pause = min(pause, until)


@kernel
def _run(
    world: World,
    choices: Choices,
    reader: Choices,
    clock: np.random.Generator,
    until: float,
    new_policy: bool,
) -> None:
    run, now = world.run, world.run.now
    run.work = 0
    if run.next_day == 0:
        enrol(world, choices)
    if run.losses_due == now:  # the last reading of a period that a trigger has cut short
        read_losses(world, reader)
    while not run.status and run.work < _WORK_PER_CALL:
        run.work += 1
        if len(world.awaited) and not new_policy and is_pulled(world, choices, now):
            run.status = PULLED
            break
        if new_policy or now >= run.pause:
            _pause(world, choices, now, until, new_policy)
            new_policy = False
            if run.status:
                break
        if streak_pays(world):
            now = run_streak(world, choices, clock, now)
        rates, news_due = current_rates(world, choices), next_news(world)
        due = now + next_wait(world, clock) / total_rate(rates)
        soonest = min(due, run.pause, news_due)  # the streams have no memory, so a wait can be cut
        contact_due = np.inf
        if len(world.edges.neighbours):
            contact_due = next_contact(world, choices, clock, now, soonest)
            soonest = min(soonest, contact_due)
        now = first_pull(world, choices, now, soonest) if world.drifts else soonest
        while run.losses_due < now:
            read_losses(world, reader)
        move, happens = NO_MOVE, now == min(due, contact_due)
        if happens:
            move = draw_event(world, choices, rates, now == contact_due, now)
        elif now == news_due:
            move = release_news(world)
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
    """Run towards `until` for a bounded amount of work. The world's status says why it stopped."""
    _run(by_reference(world), by_reference(choices), by_reference(reader), clock, until, new_policy)
