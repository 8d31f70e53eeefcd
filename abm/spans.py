"""For how long one bound on the rates and the forcing is used, in both engines.

Events are drawn at the bound, and most are wasted if it is far above the rate. That happens beside
a tall pulse, and where a steep formula reads the day twice. A shorter span of time mends both.
"""

from epispec.arrays import Floats, Ints
from epispec.compiled import rule_columns as col
from epispec.compiled.call_by_address import call_address
from epispec.compiled.jit import compiled, kernel

_MOST_DRAWS = 2.0
"""A bound that draws fewer events than this for one person in its span is good enough."""
_SHORTEST = 1e-9


@kernel
def _bound(address: int, row: Floats, shared: Floats, start: float, end: float) -> float:
    row[0, col.DAY], row[1, col.DAY] = start, end
    return call_address(address, row.ctypes.data, shared.ctypes.data)


@kernel
def shorten_span(bounds: Ints, row: Floats, shared: Floats) -> float:
    """Halve the range of days in `row` for as long as that pays. Return its new end."""
    start, end = row[0, col.DAY], row[1, col.DAY]
    for address in bounds:
        while end - start > _SHORTEST * max(end, 1.0):
            whole, middle = _bound(address, row, shared, start, end), (start + end) / 2
            if whole * (end - start) <= _MOST_DRAWS:
                break
            early = _bound(address, row, shared, start, middle)
            if not min(early, _bound(address, row, shared, middle, end)) < whole / 2:
                break
            end = middle
    row[0, col.DAY], row[1, col.DAY] = start, end
    return end


@compiled
def shortened_span(bounds: Ints, row: Floats, shared: Floats) -> float:
    """The same, from Python."""
    return shorten_span(bounds, row, shared)
