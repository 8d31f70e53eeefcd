"""Words joined into a command line, for the shells of Linux and macOS and for cmd.exe."""

import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w@%+=:,./\\-]+")
_ACTIVE_IN_DOUBLE_QUOTES = re.compile(r"[$`\\!\n]")
"""What a POSIX shell would still act on."""


def _in_double_quotes(word: str) -> str:
    """As a program on Windows reads them. Backslashes count double only before a quote.

    A quote inside is doubled, since cmd.exe would take one after a backslash to end the quoting.
    """
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", word)
    return '"' + escaped.replace('"', '""') + '"'


def _for_this_machine(word: str) -> str:
    if sys.platform != "win32":
        return shlex.quote(word)
    return word if _PLAIN_ON_WINDOWS.fullmatch(word) else _in_double_quotes(word)


def _for_any_machine(word: str) -> str:
    if shlex.quote(word) == word:
        return word
    ends_quoting = '"' in word and re.search(r"[&|<>^]", word)
    if _ACTIVE_IN_DOUBLE_QUOTES.search(word) or ends_quoting:
        return _for_this_machine(word)
    return '"' + word.replace('"', '\\"') + '"'


def command_line(words: Iterable[str]) -> str:
    """For a message, which is read on this machine."""
    return " ".join(map(_for_this_machine, words))


def portable_command_line(words: Iterable[str]) -> str:
    """For a saved result. A word that no quoting suits in both shells is quoted for this one."""
    return " ".join(map(_for_any_machine, words))
