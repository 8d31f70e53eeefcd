"""A function that is defined by a formula, some of whose parts may have names of their own."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

from epispec.formulas.notation import as_text, reduced
from epispec.formulas.parsing import Formula, as_written
from epispec.formulas.tree import Node, substitute


@dataclass(frozen=True, eq=False)
class Definition:
    """The `value` of a function of its `inputs`."""

    inputs: tuple[str, ...]
    value: Formula
    terms: Mapping[str, Formula]
    """The named parts. Each reads only the inputs and the terms before it."""

    def __post_init__(self) -> None:
        known = list(self.inputs)
        for word, term in self.terms.items():
            term.check_names(known, {})
            known.append(word)
        self.value.check_names(known, {})

    @cached_property
    def tree(self) -> Node:
        """What is computed. Its leaves are the inputs."""
        value, _ = self._written_out(self.terms)
        return reduced(value)

    @property
    def text(self) -> str:
        """The whole function as one formula, such as a scenario can hold."""
        value, _ = self.texts(written_out=self.terms)
        return value

    def texts(self, written_out: Collection[str] = ()) -> tuple[str, dict[str, str]]:
        """The formulas of the value and of each term. Terms that are `written_out` have no name."""
        value, terms = self._written_out(written_out)
        return as_text(value), {word: as_text(term) for word, term in terms.items()}

    def _written_out(self, words: Collection[str]) -> tuple[Node, dict[str, Node]]:
        replaced: dict[str, Node] = {}
        kept: dict[str, Node] = {}
        for word, term in self.terms.items():
            tree = substitute(as_written(term.text), replaced)
            if word in words:
                replaced[word] = tree
            else:
                kept[word] = tree
        return substitute(as_written(self.value.text), replaced), kept
