"""What a user can ask of any figure: which panels, how large, and on which axes.

A figure's own code just asks `style.panels` for all its panels. The request that is in force then
decides which of them are shown, and where.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypedDict

from epispec.errors import InputError, suggestion


class Look(TypedDict, total=False):
    panels: str | Sequence[str] | None
    """The panels to draw, by name and in order."""
    size: tuple[float, float] | None
    """The figure's width and height in inches."""
    ax: Any
    """Matplotlib axes of your own, one for each panel."""


@dataclass(frozen=True)
class Layout:
    panels: tuple[str, ...] = ()
    size: tuple[float, float] | None = None
    axes: tuple[Any, ...] = ()
    print_width: float | None = None
    """In inches, if the figure is for a printed page."""
    label: str | None = None
    colour: Any = None
    """Those of the result that is drawn, where several share the same axes."""

    @property
    def has_own_look(self) -> bool:
        return self.label is not None or self.colour is not None


_layout: ContextVar[Layout] = ContextVar("layout", default=Layout())  # noqa: B039 (it is frozen)


def current() -> Layout:
    return _layout.get()


def as_names(what: str, given: Any) -> tuple[str, ...]:
    """One name or several, as a tuple."""
    names = [given] if isinstance(given, str) else given
    if not (hasattr(names, "__len__") and len(names) and all(isinstance(n, str) for n in names)):
        raise InputError(f"{what} = {given!r}: must be a name, or a list of names.")
    return tuple(dict.fromkeys(names))


def check_names(what: str, names: Sequence[str], known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            hint = suggestion(name, known)
            raise InputError(f"{what} has no {name!r} here.{hint} There are: {', '.join(known)}.")


@contextmanager
def _in_force(layout: Layout) -> Iterator[None]:
    token = _layout.set(layout)
    try:
        yield
    finally:
        _layout.reset(token)


def printing(width: float) -> Any:
    """The context in which figures are made for a printed page, so many inches wide."""
    return _in_force(replace(current(), print_width=width))


def refuse_own_look(what: str) -> None:
    """For a figure that needs several colours."""
    if current().has_own_look:
        raise InputError(f"A label or a colour conflicts with {what}.")


def drawing(look: Look, label: str | None = None, colour: Any = None) -> Any:
    """The context in which a figure is made as the user asks."""
    for name in look:
        if name not in Look.__annotations__:
            hint = suggestion(name, Look.__annotations__)
            raise TypeError(f"plot() has no argument {name!r}.{hint}")
    panels, size, ax = look.get("panels"), look.get("size"), look.get("ax")
    is_size = isinstance(size, tuple | list) and len(size) == 2
    if size is not None and not (is_size and all(isinstance(n, Real) and n > 0 for n in size)):
        raise InputError(
            f"size = {size!r}: must be a width and a height in inches, such as (6, 4)."
        )
    if size is not None and ax is not None:
        raise InputError("size conflicts with ax, whose figure already has a size.")
    axes = () if ax is None else tuple(getattr(ax, "flat", ax if hasattr(ax, "__len__") else [ax]))
    if not all(hasattr(each, "plot") for each in axes):
        raise InputError("ax must be matplotlib axes, or a list of them.")
    names = () if panels is None else as_names("panels", panels)
    return _in_force(Layout(names, size, axes, current().print_width, label, colour))
