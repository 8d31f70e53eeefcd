"""A formula's tree made ready to be worked out many times, on numbers or on arrays."""

import ctypes
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from epispec.compiled.formula_code import MachineCode, Signature
from epispec.formulas.tree import NAME, NUMBER, OPERATIONS, Node, names_in, walk

_TREES_KEPT = 256
"""A scenario has a few dozen trees at most, so this serves several scenarios in turn."""


class Program:
    """Its inputs are the values of `names`, in that order."""

    def __init__(self, tree: Node) -> None:
        self._tree, self.names = tree, names_in(tree)
        self._array = ctypes.c_double * len(self.names)

    @cached_property
    def _machine_code(self) -> tuple[Any, MachineCode]:
        """The function, and what keeps it alive."""
        code = MachineCode([self._tree], {leaf: (0, n) for n, leaf in enumerate(self.names)})
        return Signature(code.addresses[0]), code

    def on_numbers(self, inputs: Sequence[float]) -> float:
        return self._machine_code[0](self._array(*inputs), None)

    @cached_property
    def _steps(self) -> tuple[list[Any], list[tuple[Callable[..., Any], list[int]]]]:
        """The tree's numbers, and its operations in order, each with the places of its parts.

        The places are in a list of the inputs, then those numbers, then each operation's result.
        """
        nodes = list(walk(self._tree))
        numbers = [node for node in nodes if node.operation == NUMBER]
        operations = [node for node in nodes if node.parts]
        places = {node: self.names.index(node.value) for node in nodes if node.operation == NAME}
        places |= {node: n for n, node in enumerate([*numbers, *operations], len(self.names))}
        steps = [(OPERATIONS[n.operation], [places[part] for part in n.parts]) for n in operations]
        return [np.asarray(node.value, float) for node in numbers], steps

    def on_arrays(self, inputs: Sequence[Any]) -> Any:
        """What `evaluate` gives, without walking the tree, which would take most of the time."""
        numbers, steps = self._steps
        values = [np.asarray(each, float) for each in inputs] + numbers
        if steps:
            with np.errstate(all="ignore"):
                for operation, parts in steps:
                    values.append(operation(*[values[place] for place in parts]))
        return values[-1]


@lru_cache(_TREES_KEPT)
def program_of(tree: Node) -> Program:
    """All the runs of a system have the same trees, and so share their programs."""
    return Program(tree)
