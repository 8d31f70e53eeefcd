"""The operators and functions that numba may compile in a user's function.

`inspection.py` says on which kinds of value.
"""

import math
import operator
from typing import Any

import numpy as np
from numba.core import inline_closurecall, ir
from numba.np.unsafe.ndarray import empty_inferred

from epispec.compiled.internals import guards


def _from(module: Any, names: str) -> set[Any]:
    return {getattr(module, word) for word in names.split()}


COMPARISONS = _from(operator, "eq ne lt le gt ge")
OPERATORS = COMPARISONS | _from(
    operator, "add sub mul truediv floordiv mod pow neg pos not_ and_ or_ xor invert lshift rshift"
)
ON_NUMBERS: set[Any] = {abs, bool, float, int, guards.guarded_pow, guards.guarded_round}
ON_NUMBERS |= _from(
    math,
    """acos acosh asin asinh atan atan2 atanh ceil copysign cos cosh degrees erf erfc exp exp2 expm1
    fabs floor gamma gcd hypot isfinite isinf isnan lgamma log log10 log1p log2 pow radians sin sinh
    sqrt tan tanh trunc""",
)
ON_NUMBERS |= _from(
    np,
    """abs arccos arccosh arcsin arcsinh arctan arctan2 arctanh cbrt ceil copysign cos cosh deg2rad
    degrees equal exp exp2 expm1 fabs float64 floor fmax fmin greater greater_equal hypot int64
    isfinite isinf isnan less less_equal log log10 log1p log2 logaddexp logical_and logical_not
    logical_or logical_xor maximum minimum not_equal rad2deg radians rint sign sin sinh sqrt tan
    tanh trunc""",
)
_ARITHMETIC = _from(
    np, "add divide float_power floor_divide fmod mod multiply negative power square subtract"
)
ON_NUMBERS |= _ARITHMETIC
WITH_FLOAT_RESULT: set[Any] = {*_ARITHMETIC, operator.matmul, np.dot}
"""These have no guard for whole numbers."""
SEARCHES = {np.digitize, np.interp, np.searchsorted}
"""These only compare the items of a table, or take them as floats."""
ON_ARRAYS = SEARCHES | _from(
    np,
    """all amax amin any append arange argmax argmin argsort around array asarray average clip
    concatenate count_nonzero cumprod cumsum diff dot flip full isclose isin linspace max mean
    median min nan_to_num nanmax nanmean nanmin nansum ones ones_like outer percentile prod
    quantile round sinc sort std sum trapezoid var where zeros zeros_like""",
)
ON_ARRAYS |= _from(np.linalg, "norm solve") | _from(np.polynomial.polynomial, "polyval")
ARRAY_METHODS = {"all", "any", "argmax", "argmin", "copy", "cumsum", "dot", "max", "mean", "min"}
ARRAY_METHODS |= {"prod", "std", "sum", "var"}
PASSING_ON = {list, max, min, sorted, tuple, zip, empty_inferred}
"""The functions whose results are among their arguments' items."""
COUNTING = {len, range, slice, inline_closurecall.length_of_iterator}
MOVES = {"cast", "exhaust_iter", "getiter", "iternext", "pair_first", "phi", "build_tuple"}
MOVES |= {"build_list", "null", "undef"}
"""numba's names for the operations that only move values about."""
STATEMENTS = (ir.Branch, ir.Del, ir.Jump, ir.Raise, ir.StaticRaise, ir.DynamicRaise)

BUILT_INS = {abs, all, any, divmod, len, max, min, pow, round, sorted, sum}
"""Python's own functions that may be named. numba works out others, such as `isinstance`, by its
own types and before the code is inspected."""
