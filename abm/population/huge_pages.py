"""Arrays that are read at random, placed where the operating system can use huge pages.

With small pages, nearly every such read must first look up its page, which can take as long again.
"""

import math

import numpy as np
from numpy.typing import DTypeLike

_PAGE = 2**21


def empty(shape: tuple[int, ...], kind: DTypeLike) -> np.ndarray:
    """Like `np.empty`. NumPy asks for huge pages from 4 MB up, and only whole ones are given."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    if size < _PAGE // 8:
        return np.empty(shape, kind)
    room = np.empty(size + 2 * _PAGE, np.uint8)
    start = -room.ctypes.data % _PAGE
    return room[start : start + size].view(kind).reshape(shape)


def copy_of(array: np.ndarray, kind: DTypeLike) -> np.ndarray:
    placed = empty(array.shape, kind)
    placed[...] = array
    return placed
