"""The kinds of value that a scenario key can hold, and the base class of its sections."""

import math
import numbers
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from datetime import date, time
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, model_validator
from pydantic_core import core_schema

from epispec.errors import InputError, suggestion
from epispec.readers.tables.ratios import read_ratio


class BadKey(ValueError):
    """A fault in one key, raised from the section around it. The loader adds the section's path."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key, self.problem = key, problem

    def __str__(self) -> str:
        return f"{self.key} {self.problem}"


def shown(value: Any, spell: Callable[[Any], str] = repr) -> str:
    """A value as a message quotes it. A long one is cut short."""
    try:
        text = str(value) if isinstance(value, date) else spell(value)
    except ValueError:  # Python refuses to spell out a whole number of thousands of digits
        return "(a number with thousands of digits)"
    return text if len(text) < 120 else text[:117] + "..."


def number(value: Any) -> float:
    """Read a finite number, which may be text such as ``"1/7"`` or ``"0.1%"``."""
    result = math.nan
    try:
        if isinstance(value, str):
            result = read_ratio(value.strip(), float)
        elif isinstance(value, numbers.Real) and not isinstance(value, bool):
            result = float(value)
    except (ValueError, ZeroDivisionError, OverflowError):
        pass
    if not math.isfinite(result):
        raise ValueError('must be a finite number, such as 0.25, "1/7" or "0.1%"')
    return result


class Checked:
    """An annotation that reads a field with its `read` method alone."""

    def read(self, value: Any) -> Any:
        raise NotImplementedError

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.read)


@dataclass(frozen=True)
class Range(Checked):
    """The values that a number may take. An open end is itself excluded."""

    low: float = -math.inf
    high: float = math.inf
    open_low: bool = False
    open_high: bool = False

    def __contains__(self, value: float) -> bool:
        above = value > self.low if self.open_low else value >= self.low
        below = value < self.high if self.open_high else value <= self.high
        return above and below

    def __str__(self) -> str:
        ends = []
        if self.low > -math.inf:
            ends.append(f"{'above' if self.open_low else 'at least'} {self.low:,.10g}")
        if self.high < math.inf:
            ends.append(f"{'below' if self.open_high else 'at most'} {self.high:,.10g}")
        return " and ".join(ends) or "any number"

    def read(self, value: Any) -> Any:
        result = number(value)
        if result not in self:
            raise ValueError(f"must be {self}")
        return result


@dataclass(frozen=True)
class Whole(Range):
    """A `Range` of whole numbers."""

    def read(self, value: Any) -> int:
        result = super().read(value)
        if not result.is_integer():
            raise ValueError("must be a whole number")
        return value if isinstance(value, int) else int(result)


def checked(name: str, value: Any, allowed: Range) -> Any:
    """An argument as a number, which may be written as in a scenario."""
    try:
        return allowed.read(value)
    except ValueError as error:
        raise InputError(f"{name} = {shown(value, str)[:60]}: {error}") from None


def is_list(value: Any) -> bool:
    """Whether `value` is a list, a tuple or an array."""
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


@dataclass(frozen=True)
class Square(Checked):
    """A square matrix, written row by row."""

    entries: Range

    def read(self, value: Any) -> tuple[tuple[float, ...], ...]:
        if not is_list(value) or not len(value) or not all(is_list(row) for row in value):
            raise ValueError("must be a list of rows, such as [[1.2, 0.5], [0.5, 2.0]]")
        if any(len(row) != len(value) for row in value):
            raise ValueError("must be square, with one row and one column for each type")
        return tuple(tuple(self.entries.read(entry) for entry in row) for row in value)


class Label(Checked):
    """The name of a type or a node.

    A whole number, or a node such as ``(0, 0)``, stands for its text. A fraction or a date does
    not, since its text may differ from what the user wrote.
    """

    def read(self, value: Any) -> str:
        if isinstance(value, bool | float | date | time | None) or not isinstance(value, Hashable):
            raise ValueError("must be text in quotes")
        if not str(value).strip() or any(ord(letter) < 32 for letter in str(value)):
            raise ValueError("must be one line of visible text")
        return str(value)


class NumberOrText(Checked):
    """A formula. It is read once the names that it may use are known."""

    def read(self, value: Any) -> float | str:
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise ValueError('must be a number, or a formula in quotes, such as "1 / 7"')
        return value if isinstance(value, str) else number(value)


NOT_NEGATIVE = Range(0)
POSITIVE = Range(0, open_low=True)
SHARE = Range(0, 1)

Number = Annotated[float, Range()]
NotNegative = Annotated[float, NOT_NEGATIVE]
Positive = Annotated[float, POSITIVE]
Share = Annotated[float, SHARE]
Name = Annotated[str, Label()]
FormulaText = Annotated[float | str, NumberOrText()]
Matrix = tuple[tuple[float, ...], ...]


class Section(BaseModel):
    """An immutable table of a scenario. An unknown key is an error that suggests the nearest."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and cls.model_config["extra"] == "forbid":
            for key in data:
                if key not in cls.written_keys():
                    raise BadKey(key, cls.unknown(key))
        return data

    @classmethod
    def written_keys(cls) -> list[str]:
        return [field.alias or key for key, field in cls.model_fields.items()]

    @classmethod
    def unknown(cls, key: str) -> str:
        """What to say about a key that this section does not have."""
        keys = cls.written_keys()
        if key in ("stages", "transitions"):
            return f"is out of place: {key} belongs at the top, above the first [section]."
        return "is not a known key." + (
            suggestion(str(key), keys) or f" The keys here: {', '.join(keys)}."
        )
