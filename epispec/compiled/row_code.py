"""The formulas of `epispec.quantities`, worked out on a person's row of numbers."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any

from llvmlite import ir
from numba import extending, types

from epispec.compiled.formula_code import DOUBLE, Places, emit, link
from epispec.compiled.rule_columns import COLUMNS
from epispec.formulas.tree import Node, fold, name, substitute
from epispec.quantities import ROW, Quantity, Reading, Summed

_intrinsic: Any = extending.intrinsic

_IN_ROW = {word: (0, column) for word, column in COLUMNS.items()}
_WORKED_OUT = tuple(quantity for quantity in ROW if quantity.formula)


def value_in(row: Sequence[Node], quantity: Quantity) -> Node:
    """A quantity's formula on a row of trees, as a block of people has."""
    return substitute(quantity.tree, {word: row[column] for word, column in COLUMNS.items()})


def work_out_trees(row: list[Node]) -> None:
    """Do on a row of trees what `work_out` does on a row of numbers."""
    for quantity in _WORKED_OUT:
        row[COLUMNS[quantity.name]] = value_in(row, quantity)


def _store(builder: Any, arrays: Sequence[Any], places: Places, trees: Mapping[str, Node]) -> None:
    """The instructions that put each tree's value, in turn, in the place of its name."""
    for word, tree in trees.items():
        array, index = places[word]
        value = fold(tree, partial(emit, builder, arrays, places))
        builder.store(value, builder.gep(arrays[array], [ir.IntType(64)(index)]))


def _working_out(quantities: Iterable[Quantity]) -> Any:
    """A function for compiled code, which fills in these quantities in the row that it is given."""
    trees = {quantity.name: quantity.tree for quantity in quantities}

    def fill_in(context: Any, row: Any) -> Any:
        def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
            start = target.make_array(row)(target, builder, values[0]).data
            _store(builder, [start], _IN_ROW, trees)
            return target.get_dummy_value()

        return (types.void(row), generate) if row.layout == "C" else None

    return _intrinsic(fill_in)


work_out = _working_out(_WORKED_OUT)
"""Fill in what a person has to weigh, from their own numbers and what surrounds them."""
work_out_cost_factor = _working_out(each for each in _WORKED_OUT if "cost_factor" in each.reads)
"""Fill in anew what depends on the cost factor."""


def _for_all(people: Node, tree: Node) -> Node:
    """``people * tree``. A product is taken from the left, as it would be written by hand."""
    if tree.operation == "*":
        return _for_all(people, tree.parts[0]) * tree.parts[1]
    return people * tree


class Adders:
    """Machine code that adds a row's `people` to a class's readings, given the row and those sums.

    It is called by address, so a new reading needs no change in the ODE or the compiled engine.
    """

    def __init__(self, readings: Sequence[Reading]) -> None:
        module, kind = ir.Module(), ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer()] * 2)
        places = _IN_ROW | {f"sum {place}": (1, place) for place in range(len(readings))}
        for n, summed in enumerate((Summed.OVER_THE_SUSCEPTIBLE, Summed.OVER_THE_DAY)):
            sums = {
                f"sum {place}": name(f"sum {place}") + _for_all(name("people"), reading.tree)
                for place, reading in enumerate(readings)
                if reading.summed is summed
            }
            builder = ir.IRBuilder(ir.Function(module, kind, f"f{n}").append_basic_block())
            _store(builder, builder.function.args, places, sums)
            builder.ret_void()
        self._engine, (self.over_the_susceptible, self.over_the_day) = link(module, 2)


@cache
def adders_of(readings: tuple[Reading, ...]) -> Adders:
    return Adders(readings)
