"""Numbers as people write them in tables."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.readers.tables.ratios import read_ratio

_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?:[ '’\xa0\u202f\u2009]\d{3})+(?:[.,]\d+)?")
_NOT_PLAIN = re.compile(r"[^0-9.eE+-]")
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_STYLES = {
    point: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{2}})*(?:[{group}]\d{{3}})+)"
        rf"(?:[{point}]\d*)?|[{point}]\d+){_EXPONENT}"
    )
    for point, group in (".,", ",.")
}


def _readings(text: str) -> dict[str, float]:
    """Return the value under each decimal mark that makes sense of the text."""
    text = text.replace("\u2212", "-")
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    return {
        point: float(text.replace(group, "").replace(point, "."))
        for point, group in (".,", ",.")
        if _STYLES[point].fullmatch(text)
    }


def _under_mark(point: str, text: str) -> float:
    return _readings(text)[point]


def _ratio_readings(text: str) -> dict[str, float]:
    found = {}
    for point in _STYLES:
        with suppress(KeyError, ZeroDivisionError):
            found[point] = read_ratio(text, partial(_under_mark, point))
    return found


def is_number(text: str) -> bool:
    """Whether the text is a number or a percentage, with either decimal mark."""
    return bool(_readings(text.removesuffix("%").strip()))


def _plain_numbers(texts: NDArray[Any]) -> Floats | None:
    """The values, if all are written as Python writes them. That is far quicker for a long list."""
    if not _NOT_PLAIN.search("".join(texts)):
        with suppress(ValueError):
            values = texts.astype(float)
            return values if np.isfinite(values).all() else None
    return None


def parse_numbers(
    texts: Sequence[str] | NDArray[Any],
    where: Callable[[int], str],
    *,
    decimal_comma: bool = False,
    counts: bool = False,
    ratios: bool = False,
    blank: float | None = None,
) -> Floats:
    """Read numbers that share one decimal mark. `where` names the place of the i-th text.

    ``1,234`` and ``1.234`` are settled by the other values where those allow one mark only.
    Failing that, the file's own mark (a comma if `decimal_comma`) is a decimal mark, and the other
    separates thousands if the values are `counts` and is refused if not.

    `ratios` allows ``10%`` and ``1/2``. `blank` is the value of an empty text, otherwise an error.
    """
    codes, distinct = pd.factorize(np.asarray(texts, dtype=object))

    if not decimal_comma and (plain := _plain_numbers(distinct)) is not None:
        return plain[codes]

    def refuse(position: int, fault: str) -> InputError:
        text = distinct[position]
        subject = repr(text[:60]) if text else "an empty cell"
        return InputError(f"{where(int(np.argmax(codes == position)))}: {subject} {fault}.")

    by_mark = {".": np.empty(len(distinct)), ",": np.empty(len(distinct))}
    witness: dict[str, int] = {}
    for position, text in enumerate(distinct):
        if not text and blank is not None:
            by_mark["."][position] = by_mark[","][position] = blank
            continue
        readings = _ratio_readings(text) if ratios else _readings(text)
        if not readings or not all(map(math.isfinite, readings.values())):
            raise refuse(position, "is not a number")
        for mark, value in readings.items():
            by_mark[mark][position] = value
            if len(readings) == 1:
                witness.setdefault(mark, position)
    if len(witness) == 2:
        earlier, later = witness.values()
        raise refuse(later, f"and {distinct[earlier]!r} use different decimal marks")
    if witness:
        return by_mark[next(iter(witness))][codes]
    own, other = ",." if decimal_comma else ".,"
    for position, text in enumerate(distinct):
        if other in text and not counts:
            whole, fraction = text.replace(other, ""), text.replace(other, own)
            raise refuse(position, f"is ambiguous. Write {whole} or {fraction}")
    return by_mark[own][codes]
