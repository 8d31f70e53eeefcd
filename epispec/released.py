"""Names that users' programs may read, although what they stand for has moved into a part."""

from operator import attrgetter


def keep_names(kind: type, **homes: str) -> None:
    """Give a class a read-only attribute for each name, which reads the dotted path given for it.

    Type checkers do not see these attributes, so epichoice's own code cannot come to use them.
    """
    for name, path in homes.items():
        setattr(kind, name, property(attrgetter(path)))
