"""The errors that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, cast


class InputError(ValueError):
    """A scenario, file or argument cannot be used. The message names the cause."""


class NoInitialCase(InputError):
    """The initial cases round to nobody among the agents. The ODE can still be solved."""


class RuleError(InputError):
    """A user's own function raised an error."""

    kind: type[Exception] = Exception

    def __str__(self) -> str:
        return str(self.args[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return RuleError.also, (self.kind, str(self))

    @staticmethod
    def also(kind: type[Exception], message: str) -> "RuleError":
        """An error that is of `kind` too, so that code which catches the original still does."""
        try:
            error = type("RuleError", (RuleError, kind), {"kind": kind, "__module__": __name__})
            return cast(RuleError, error(message))
        except Exception:  # a kind that cannot be subclassed, or not made from a message
            return RuleError(message)


class SolverError(RuntimeError):
    """A numerical method did not converge, so there is no result to trust."""


class Stuck(SolverError):
    """A solver has stopped getting anywhere, as it does at a jump in a rule."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return ``" Did you mean 'x'?"`` for the known word nearest to `word`, or ``""``."""
    by_fold = {name.casefold(): name for name in known}
    near = get_close_matches(word.casefold(), by_fold, n=1, cutoff=0.6)
    return f" Did you mean {by_fold[near[0]]!r}?" if near else ""
