"""A list of people that can be read but not changed."""

from typing import Any, NoReturn, TypeVar

Item = TypeVar("Item")


class FixedList(list[Item]):
    """A list in every way, except that changing it is an error. Slices and sums are plain lists."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        # Not an InputError, which `except ValueError` round `remove` would swallow.
        raise TypeError(
            "This list of people cannot be changed, because the population and its network stay "
            "the same during a run. To make a person meet others less, lower the value of "
            "choose_exposure. For a list of your own to sort or change, write "
            "list(person.neighbours)."
        )

    append = extend = insert = remove = pop = clear = sort = reverse = _refuse
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse

    def __copy__(self) -> list[Item]:
        return list(self)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        """`pickle` and `deepcopy` would otherwise fill the new list by `append`."""
        return type(self), (), list(self)

    def __setstate__(self, items: list[Item]) -> None:
        super().extend(items)
