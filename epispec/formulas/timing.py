"""When a formula of the day alone jumps or has a brief pulse. That is known before any run."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epispec.arrays import Bools, Floats, Ints
from epispec.formulas.ranges import end_of, span_of
from epispec.formulas.tree import Node, evaluate, name, names_in

DECIMALS = 9
"""Days are found to so many places."""
MOST_DATES = 50_000
_FEW_PIECES, _MOST_PIECES = 2000, 400_000
"""Each round cuts time into about the first number of pieces, or halves them if there are more.
Beyond the second number, ranges cost too much, and only the ends of a piece are compared."""
_PULSE_DAYS = 0.125
"""The solvers and the engines see whatever lasts longer than this."""
_PULSE_HEIGHT, _DETAIL = 0.1, 0.02
"""As parts of a formula's whole swing: the lowest pulse, and how far it moves between samples."""
_TAIL_EIGHTHS = 6
"""A pulse is traced for so many eighths of a day on each side, which takes in its tails."""
_ROUNDING = 1e-9
"""A smaller move than this, relative to the formula's value, is put down to rounding."""


class _Pieces(NamedTuple):
    """Pieces of time, each for one kind of person."""

    start: Floats
    end: Floats
    kind: Ints

    def where(self, kept: Bools) -> "_Pieces":
        return _Pieces(self.start[kept], self.end[kept], self.kind[kept])

    def cut(self, most: int = 256) -> "_Pieces":
        count = int(np.clip(_FEW_PIECES // len(self.start), 2, most))
        ends = np.linspace(self.start, self.end, count + 1, axis=1)
        return _Pieces(ends[:, :-1].ravel(), ends[:, 1:].ravel(), self.kind.repeat(count))

    @property
    def can_be_cut(self) -> Bools:
        return self.end - self.start > 0.1**DECIMALS / 10 + 2 * np.spacing(self.end)


def _graded(days: Floats) -> Floats:
    """Further days, so that no short gap lies beside a far longer one, as in a pulse's tail."""
    while 2 < len(days) < MOST_DATES:
        gaps = np.diff(days)
        beside = np.minimum(np.append(gaps[1:], np.inf), np.append(np.inf, gaps[:-1]))
        if not (wide := (gaps > 3 * beside) & (gaps < _PULSE_DAYS)).any():
            break
        days = np.union1d(days, (days[:-1] + gaps / 2)[wide])
    return days


class OverTime:
    """A tree that reads the day, and `numbers` that are fixed for each class of people."""

    def __init__(self, tree: Node, numbers: Mapping[str, Floats]) -> None:
        words = [word for word in names_in(tree) if word != "day"]
        kinds = np.unique([numbers[word] for word in words], axis=1) if words else np.ones((0, 1))
        self._numbers, self._kinds = dict(zip(words, kinds, strict=True)), kinds.shape[1]
        exact = {word: (name(word),) * 2 for word in words}
        self._tree, (low, high) = tree, span_of(tree, exact)
        self._width = high - low

    def _evaluate(self, tree: Node, kind: Ints, days: Mapping[str, Floats]) -> Floats:
        own = {word: values[kind] for word, values in self._numbers.items()}
        return np.broadcast_to(evaluate(tree, own | dict(days)), kind.shape)

    def _at(self, days: Floats, kind: Ints) -> Floats:
        return self._evaluate(self._tree, kind, {"day": days})

    def _width_over(self, pieces: _Pieces) -> Floats:
        ends = {end_of("day", False): pieces.start, end_of("day", True): pieces.end}
        return self._evaluate(self._width, pieces.kind, ends)

    def _for_each_kind(self, starts: Floats, ends: Floats) -> _Pieces:
        kinds = np.arange(self._kinds).repeat(len(starts))
        return _Pieces(np.tile(starts, self._kinds), np.tile(ends, self._kinds), kinds)

    def on(self, days: Floats) -> Floats:
        """The values on some days, for every kind of person."""
        pieces = self._for_each_kind(days, days)
        return self._at(pieces.start, pieces.kind)

    def changes(self, last_day: float) -> Floats | None:
        """The days on which a switch changes its value, or None if they are too many to list."""
        pieces, found = self._for_each_kind(np.zeros(1), np.array([last_day])), [np.zeros(0)]
        while len(pieces.start):
            pieces = pieces.cut()
            first, last = self._at(pieces.start, pieces.kind), self._at(pieces.end, pieces.kind)
            has_value = np.isfinite(first) | np.isfinite(last)
            differs = has_value & (first != last)
            unsure = has_value & (self._width_over(pieces) != 0)
            kept = differs | unsure if unsure.sum() < _MOST_PIECES else differs
            if differs.sum() > MOST_DATES:
                return None
            # A few pieces that stay unsure to the end hold a value for just an instant.
            dated = kept if kept.sum() < _FEW_PIECES else differs
            found.append(pieces.end[dated & ~pieces.can_be_cut])
            pieces = pieces.where(kept & pieces.can_be_cut)
        return np.unique(np.concatenate(found).round(DECIMALS))

    def _samples(self, pieces: _Pieces) -> tuple[_Pieces, float]:
        """Pieces so short that the tree moves little in any of them, and its whole swing."""
        low, high = np.inf, -np.inf
        found: list[_Pieces] = []
        while 0 < len(pieces.start) < _MOST_PIECES / 4:
            pieces = pieces.cut(4) if found else pieces.cut()
            values = self._at(pieces.start, pieces.kind)
            finite = np.isfinite(values)
            low, high = values[finite].min(initial=low), values[finite].max(initial=high)
            least = max(_DETAIL * (high - low), _ROUNDING * abs(high))
            moves = finite & (self._width_over(pieces) > least) & pieces.can_be_cut
            found.append(pieces.where(finite & ~moves))
            pieces = pieces.where(moves)
        return _Pieces(*map(np.concatenate, zip(*found, pieces, strict=True))), high - low

    def _thinned(self, days: Floats, kind: Ints, swing: float) -> Floats:
        """Fewer of these samples where they are close in both time and value.

        A range is far too wide where a formula reads the day twice, and then has too many samples.
        """
        order = np.lexsort((days, kind))
        days, kind = days[order], kind[order]
        moved = np.abs(np.diff(self._at(days, kind), prepend=0.0)).cumsum()
        cells = np.column_stack([kind, moved // (_DETAIL * swing / 4), days // (_PULSE_DAYS / 8)])
        return np.unique(days[np.unique(cells, axis=0, return_index=True)[1]])

    def pulses(self, starts: Floats, ends: Floats, in_detail: bool) -> Floats:
        """A day inside each brief pulse, or `in_detail`, enough days to trace its shape.

        The tree must be smooth from each of `starts` to its end. It has a pulse where it strays far
        from the straight line across an eighth of a day.
        """
        (days, _, kind), swing = self._samples(self._for_each_kind(starts, ends))
        period, eighth = starts.searchsorted(days, "right") - 1, days // _PULSE_DAYS
        left = np.maximum(eighth * _PULSE_DAYS, starts[period])
        right = np.minimum((eighth + 1) * _PULSE_DAYS, ends[period])
        first, last = self._at(left, kind), self._at(right, kind)
        with np.errstate(all="ignore"):
            line = first + (last - first) * (days - left) / (right - left)
            strays = np.abs(self._at(days, kind) - line)
        rounding = _ROUNDING * np.abs(first)
        far = np.flatnonzero(strays > np.maximum(_PULSE_HEIGHT * swing, rounding))
        if in_detail:
            tails = np.arange(-_TAIL_EIGHTHS, _TAIL_EIGHTHS + 1)
            around = np.add.outer(np.unique(eighth[far]), tails)
            near = np.isin(eighth, around)
            return _graded(self._thinned(days[near], kind[near], swing))
        far = far[np.argsort(-strays[far])]
        return days[far[np.unique(eighth[far], return_index=True)[1]]]
