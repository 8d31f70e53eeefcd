"""The list in which somebody's neighbours are handed out."""

from typing import Any, NoReturn, TypeVar

Item = TypeVar("Item")


class Neighbours(list[Item]):
    """It can be read and put in any order, but changing who is in it is an error.

    Slices, sums and copies are plain lists.
    """

    _members: set[int] | None = None

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        # Not an InputError, which `except ValueError` round `remove` would swallow.
        raise TypeError(
            "A person's neighbours cannot be changed through this list. To change the network, use "
            "person.drop(neighbour) and person.link(other). For a list of your own to change, "
            "write list(person.neighbours)."
        )

    append = extend = insert = remove = pop = clear = _refuse
    __delitem__ = __iadd__ = __imul__ = _refuse

    def __setitem__(self, place: Any, person: Any) -> None:
        """Only a member can be put in a place, as shuffling does."""
        if self._members is None:
            self._members = set(map(id, self))
        if id(person) not in self._members:
            self._refuse()
        super().__setitem__(place, person)

    def __copy__(self) -> list[Item]:
        return list(self)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        """`pickle` and `deepcopy` would otherwise fill the new list by `append`."""
        return type(self), (), list(self)

    def __setstate__(self, items: list[Item]) -> None:
        super().extend(items)
