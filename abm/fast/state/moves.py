"""Changes of stage, and the log of them. Under an information lag, people learn from that log."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.fast.state.numbers import signed
from abm.fast.state.progress import LOG_FULL, Progress
from abm.process import NOBODY, NOWHERE
from epispec.compiled.jit import inlined

FIRST_LOG_SIZE = 4096
"""The log starts with room for so many moves, and grows whenever it is full."""


class Move(NamedTuple):
    """A person's change of stage. If somebody infected them: who it was, and in which layer."""

    person: int
    before: int
    after: int
    source: int
    layer: int


NO_MOVE = Move(NOBODY, 0, 0, NOBODY, NOWHERE)


@dataclass
class LogCursor:
    """How many moves are in the log, and how many of them people have learned of."""

    logged: int = 0
    released: int = 0


class Log(NamedTuple):
    """The moves in order, as `process.EVENT`."""

    is_kept: bool
    is_output: bool
    """Whether there is a log, and whether the user has asked for it, with every infector."""
    lag: float
    entries: np.ndarray
    cursor: LogCursor


@inlined
def plain_move(person: int, before: int, after: int) -> Move:
    """A move that is no infection."""
    return Move(person, before, after, signed(NOBODY), signed(NOWHERE))


@inlined
def log_move(log: Log, run: Progress, move: Move, now: float) -> None:
    """Add a move. Compiled code cannot make the log longer, so the loop stops when it is full."""
    entry = log.entries[log.cursor.logged]
    entry.day, entry.person, entry.source = now, move.person, move.source
    entry.before, entry.after, entry.layer = move.before, move.after, move.layer
    log.cursor.logged += 1
    if log.cursor.logged == len(log.entries) and not run.status:
        run.status = LOG_FULL


@inlined
def next_news(log: Log) -> float:
    """When people next learn of a move, under an information lag."""
    if log.lag > 0 and log.cursor.released < log.cursor.logged:
        return log.entries[log.cursor.released].day + log.lag
    return np.inf


@inlined
def release_news(log: Log) -> Move:
    """The oldest move that people have not yet learned of."""
    entry = log.entries[log.cursor.released]
    log.cursor.released += 1
    return plain_move(signed(entry.person), signed(entry.before), signed(entry.after))
