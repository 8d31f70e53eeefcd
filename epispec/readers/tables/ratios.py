"""Fractions and percentages, which scenarios and tables both allow."""

from collections.abc import Callable


def read_ratio(text: str, read_number: Callable[[str], float]) -> float:
    """The value of a text such as ``0.25``, ``1/7`` or ``0.1%``, given how to read its numbers."""
    top, slash, bottom = text.removesuffix("%").partition("/")
    value = read_number(top.strip()) / (read_number(bottom.strip()) if slash else 1.0)
    return value / 100 if text.endswith("%") else value
